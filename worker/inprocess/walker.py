"""What both local searches keep: the irredundant clauses, a whole assignment, and the clauses that it falsifies."""

from worker.core.clauses import FIRST_CLAUSE, FLAGS, LEARNT, binaries_of, literals_of, next_clause
from worker.core.phases import initial_phase
from worker.core.state import SolverState
from worker.jit import Bytes, Ints, IntSpan, Record, inline, kernel
from worker.structures.literals import append_clause, listed_clause, negate, sign_of, variable_of

TRUE_COUNT, TRUE_VARIABLES = 0, 1  # the second is an exclusive-or: the variable itself when there is one


class Walker(Record):
    clauses: Ints
    starts: Ints
    tallies: Ints  # two per clause
    occurrence_ends: Ints
    occurrences: Ints
    falsified: Ints
    places: Ints  # of clauses in `falsified`
    breaks: Ints
    values: Bytes
    unsaved: Ints  # flips since the saved phases were last the best assignment
    fewest: int  # falsified clauses so far


@inline
def _add_clause(solver: SolverState, walker: Walker) -> None:
    walker.starts.push(walker.clauses.size)
    append_clause(walker.clauses, solver.clause.span())
    for literal in solver.clause:
        walker.occurrence_ends[literal + 2] += 1


@kernel
def _copy_clauses(solver: SolverState, walker: Walker) -> None:
    walker.occurrence_ends.reset(2 * solver.variables + 2, 0)
    for literal in range(2 * solver.variables):
        for word in binaries_of(solver, literal):
            if literal < word >> 1 and not solver.values[literal] and not solver.values[word >> 1]:
                solver.clause.reset(2, literal)
                solver.clause[1] = word >> 1
                _add_clause(solver, walker)
    clause = FIRST_CLAUSE
    while clause < solver.arena.size:
        if not solver.arena[clause + FLAGS] & LEARNT:
            solver.clause.clear()
            satisfied = False
            for literal in literals_of(solver.arena, clause):
                satisfied |= solver.values[literal] > 0
                if not solver.values[literal]:
                    solver.clause.push(literal)
            if not satisfied:
                _add_clause(solver, walker)
        clause = next_clause(solver.arena, clause)


@inline
def falsify(walker: Walker, clause: int) -> None:
    walker.places[clause] = walker.falsified.size
    walker.falsified.push(clause)


@kernel
def _connect(solver: SolverState, walker: Walker) -> None:
    ends = walker.occurrence_ends
    for index in range(1, ends.size):
        ends[index] += ends[index - 1]
    walker.occurrences.resize(ends[ends.size - 1])
    walker.tallies.resize(2 * walker.starts.size)
    walker.places.resize(walker.starts.size)
    walker.breaks.reset(solver.variables, 0)
    for variable in range(solver.variables):
        if not solver.phases.saved[variable]:
            solver.phases.saved[variable] = initial_phase(solver)
        walker.values.push(solver.phases.saved[variable])
    for clause in range(walker.starts.size):
        count = variables = 0
        for literal in listed_clause(walker.clauses.span(), walker.starts[clause]):
            walker.occurrences[ends[literal + 1]] = clause
            ends[literal + 1] += 1
            if walker.values[variable_of(literal)] == sign_of(literal):
                count, variables = count + 1, variables ^ variable_of(literal)
        walker.tallies[2 * clause + TRUE_COUNT], walker.tallies[2 * clause + TRUE_VARIABLES] = count, variables
        if count == 0:
            falsify(walker, clause)
        elif count == 1:
            walker.breaks[variables] += 1
    solver.counters.ticks += walker.clauses.size >> 1


@kernel
def start_walk(solver: SolverState, walker: Walker) -> None:
    """At the root, with a fresh walker, from the saved phases."""
    _copy_clauses(solver, walker)
    _connect(solver, walker)
    walker.fewest = walker.falsified.size


@inline
def satisfy(walker: Walker, clause: int) -> None:
    last = walker.falsified[walker.falsified.size - 1]
    walker.falsified[walker.places[clause]], walker.places[last] = last, walker.places[clause]
    walker.falsified.pop()


@inline
def recount(walker: Walker, clause: int, variable: int, change: int) -> tuple[int, int]:
    """The variable's literal has become true (1) or false (-1). Returns the tallies of the clause's other literals."""
    count, variables = walker.tallies[2 * clause + TRUE_COUNT], walker.tallies[2 * clause + TRUE_VARIABLES]
    walker.tallies[2 * clause + TRUE_COUNT] = count + change
    walker.tallies[2 * clause + TRUE_VARIABLES] = variables ^ variable
    return (count, variables) if change > 0 else (count - 1, variables ^ variable)


@inline
def clauses_with(walker: Walker, literal: int) -> IntSpan:
    return walker.occurrences.part(walker.occurrence_ends[literal], walker.occurrence_ends[literal + 1])


@inline
def literals_in(walker: Walker, clause: int) -> IntSpan:
    return listed_clause(walker.clauses.span(), walker.starts[clause])


@inline
def finish_flip(solver: SolverState, walker: Walker, literal: int) -> None:
    """Once its clauses are recounted. The saved phases follow the assignment that has falsified the fewest clauses."""
    variable = variable_of(literal)
    walker.values[variable] = sign_of(literal)
    visited = clauses_with(walker, literal).size + clauses_with(walker, negate(literal)).size
    solver.counters.ticks += 3 + (visited >> 2)
    solver.counters.flips += 1
    if walker.unsaved.size < solver.variables:
        walker.unsaved.push(variable)
    if walker.falsified.size < walker.fewest:
        walker.fewest = walker.falsified.size
        for index in range(walker.unsaved.size):  # a full list stands for all variables
            changed = index if walker.unsaved.size == solver.variables else walker.unsaved[index]
            solver.phases.saved[changed] = walker.values[changed]
        walker.unsaved.clear()
