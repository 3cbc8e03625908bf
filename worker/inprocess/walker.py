"""What both local searches keep: the clauses, a whole assignment, and the clauses that it falsifies.

A walker has its own copy of the clauses, so it can outlive any change to the solver that they came from.
"""

from worker.core.clauses import FIRST_CLAUSE, FLAGS, GARBAGE, LEARNT, binaries_of, literals_of, next_clause
from worker.core.decisions import initial_phase
from worker.core.state import SolverState
from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Record, entry, inline
from worker.structures.literals import append_clause, count_clauses, listed_clause, negate, sign_of, variable_of
from worker.structures.occurrences import OccurrenceIndex, holders_of, index_clauses
from worker.structures.random import Random

# A clause is known by the offset of its tallies. TRUE_VARIABLES is an exclusive-or: the variable, when there is one.
TRUE_COUNT, TRUE_VARIABLES, WEIGHT, START, TALLIES = range(5)


class Walker(Record):
    clauses: Ints  # a clause list, without tautologies, repeated literals or an empty clause
    tallies: Ints
    index: OccurrenceIndex
    falsified: Ints
    places: Ints  # of clauses in `falsified`
    values: Bytes
    best: Bytes  # the assignment that has falsified the fewest clauses
    unsaved: Ints  # flips since then
    fewest: int
    random: Random
    ticks: int
    flips: int


@entry
def copy_irredundant(solver: SolverState, clauses: Ints) -> None:
    """At the root. It also gives each variable a saved phase."""
    clauses.clear()
    for literal in range(2 * solver.variables):
        if not solver.phases.saved[variable_of(literal)]:
            solver.phases.saved[variable_of(literal)] = initial_phase(solver)
        for word in binaries_of(solver, literal):
            if literal < word >> 1 and not solver.values[literal] and not solver.values[word >> 1]:
                clauses.push(2)
                clauses.push(literal)
                clauses.push(word >> 1)
    clause = FIRST_CLAUSE
    while clause < solver.arena.size:
        if not solver.arena[clause + FLAGS] & (LEARNT | GARBAGE):
            solver.clause.clear()
            satisfied = False
            for literal in literals_of(solver.arena, clause):
                satisfied |= solver.values[literal] > 0
                if not solver.values[literal]:
                    solver.clause.push(literal)
            if not satisfied:
                append_clause(clauses, solver.clause.span())
        clause = next_clause(solver.arena, clause)


@inline
def literals_in(walker: Walker, clause: int) -> IntSpan:
    return listed_clause(walker.clauses.span(), walker.tallies[clause + START])


@inline
def falsify(walker: Walker, clause: int) -> None:
    walker.places[clause // TALLIES] = walker.falsified.size
    walker.falsified.push(clause)


@inline
def satisfy(walker: Walker, clause: int) -> None:
    last, place = walker.falsified[walker.falsified.size - 1], walker.places[clause // TALLIES]
    walker.falsified[place], walker.places[last // TALLIES] = last, place
    walker.falsified.pop()


@entry
def connect_walker(walker: Walker, variables: int, weight: int) -> None:
    """Call this whenever `clauses` has changed. If their number is the same, they keep their weights."""
    count, start = count_clauses(walker.clauses.span()), 0
    if walker.places.size != count:
        walker.tallies.reset(TALLIES * count, weight)
        walker.places.resize(count)
    for clause in range(0, walker.tallies.size, TALLIES):
        walker.tallies[clause + START] = start
        start += 1 + walker.clauses[start]
    index_clauses(walker.index, walker.clauses.span(), 2 * variables, TALLIES)
    walker.ticks += walker.clauses.size >> 2


@entry
def place_walker(walker: Walker, values: ByteSpan) -> None:
    """Start from this assignment."""
    walker.values.resize(values.size)
    walker.best.resize(values.size)
    for variable in range(values.size):
        walker.values[variable] = walker.best[variable] = values[variable]
    walker.falsified.clear()
    walker.unsaved.clear()
    for clause in range(0, walker.tallies.size, TALLIES):
        count = variables = 0
        for literal in literals_in(walker, clause):
            if values[variable_of(literal)] == sign_of(literal):
                count, variables = count + 1, variables ^ variable_of(literal)
        walker.tallies[clause + TRUE_COUNT], walker.tallies[clause + TRUE_VARIABLES] = count, variables
        if count == 0:
            falsify(walker, clause)
    walker.fewest = walker.falsified.size
    walker.ticks += walker.clauses.size >> 2


@inline
def recount(tallies: IntSpan, clause: int, variable: int, change: int) -> tuple[int, int]:
    """The variable's literal has become true (1) or false (-1). Returns the tallies of the clause's other literals."""
    count, variables = tallies[clause + TRUE_COUNT], tallies[clause + TRUE_VARIABLES]
    tallies[clause + TRUE_COUNT] = count + change
    tallies[clause + TRUE_VARIABLES] = variables ^ variable
    return (count, variables) if change > 0 else (count - 1, variables ^ variable)


@inline
def finish_flip(walker: Walker, literal: int) -> None:
    """Call this once the literal's clauses have been recounted."""
    variable, variables = variable_of(literal), walker.values.size
    walker.values[variable] = sign_of(literal)
    visited = holders_of(walker.index, literal).size + holders_of(walker.index, negate(literal)).size
    walker.ticks += 3 + (visited >> 2)
    walker.flips += 1
    if walker.unsaved.size < variables:
        walker.unsaved.push(variable)
    if walker.falsified.size < walker.fewest:
        walker.fewest = walker.falsified.size
        for index in range(walker.unsaved.size):  # a full list stands for all variables
            changed = index if walker.unsaved.size == variables else walker.unsaved[index]
            walker.best[changed] = walker.values[changed]
        walker.unsaved.clear()
