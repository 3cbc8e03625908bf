"""Local search over the irredundant clauses, to improve the saved phases.

It follows Balint and Schöning's ProbSAT: pick a falsified clause, and flip one of its variables
with a probability that falls exponentially with the clauses that the flip would break.
"""

from worker.core.clauses import FIRST_CLAUSE, FLAGS, LEARNT, binaries_of, literals_of, next_clause
from worker.core.phases import initial_phase
from worker.core.state import Solver
from worker.core.trail import within
from worker.jit import Bytes, Floats, Ints, Record, entry, inline, kernel
from worker.structures.literals import append_clause, listed_clause, negate, sign_of, variable_of
from worker.structures.random import random_below, random_fraction

_TRUE_COUNT, _TRUE_VARIABLES = 0, 1  # the second is an exclusive-or: the variable itself when there is one
_MOST_BREAKS = 63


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
    weights: Floats


@inline
def _add_clause(solver: Solver, walker: Walker) -> None:
    walker.starts.push(walker.clauses.size)
    append_clause(walker.clauses, solver.clause.span())
    for literal in solver.clause:
        walker.occurrence_ends[literal + 2] += 1


@kernel
def _copy_clauses(solver: Solver, walker: Walker) -> None:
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
def _falsify(walker: Walker, clause: int) -> None:
    walker.places[clause] = walker.falsified.size
    walker.falsified.push(clause)


@kernel
def _connect(solver: Solver, walker: Walker) -> None:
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
        walker.tallies[2 * clause + _TRUE_COUNT], walker.tallies[2 * clause + _TRUE_VARIABLES] = count, variables
        if count == 0:
            _falsify(walker, clause)
        elif count == 1:
            walker.breaks[variables] += 1
    solver.counters.ticks += walker.clauses.size >> 1


@inline
def _pick(solver: Solver, walker: Walker) -> int:
    clause = walker.falsified[random_below(solver.random, walker.falsified.size)]
    literals, total = listed_clause(walker.clauses.span(), walker.starts[clause]), 0.0
    for literal in literals:
        total += walker.weights[min(walker.breaks[variable_of(literal)], _MOST_BREAKS)]
    total *= random_fraction(solver.random)
    for literal in literals:
        total -= walker.weights[min(walker.breaks[variable_of(literal)], _MOST_BREAKS)]
        if total <= 0:
            return literal
    return literals[0]


@inline
def _flip(solver: Solver, walker: Walker, literal: int) -> None:
    variable, tallies, ends = variable_of(literal), walker.tallies.span(), walker.occurrence_ends.span()
    made = walker.occurrences.part(ends[literal], ends[literal + 1])
    broken = walker.occurrences.part(ends[negate(literal)], ends[negate(literal) + 1])
    walker.values[variable] = sign_of(literal)
    for clause in made:
        count, others = tallies[2 * clause + _TRUE_COUNT], tallies[2 * clause + _TRUE_VARIABLES]
        tallies[2 * clause + _TRUE_COUNT], tallies[2 * clause + _TRUE_VARIABLES] = count + 1, others ^ variable
        if count == 0:
            last = walker.falsified[walker.falsified.size - 1]
            walker.falsified[walker.places[clause]], walker.places[last] = last, walker.places[clause]
            walker.falsified.pop()
            walker.breaks[variable] += 1
        else:
            walker.breaks[others if count == 1 else variable] -= count == 1
    for clause in broken:
        count, others = tallies[2 * clause + _TRUE_COUNT] - 1, tallies[2 * clause + _TRUE_VARIABLES] ^ variable
        tallies[2 * clause + _TRUE_COUNT], tallies[2 * clause + _TRUE_VARIABLES] = count, others
        if count == 0:
            _falsify(walker, clause)
            walker.breaks[variable] -= 1
        else:
            walker.breaks[others if count == 1 else variable] += count == 1
    solver.counters.ticks += 3 + ((made.size + broken.size) >> 2)
    solver.counters.flips += 1


@inline
def _break_base(solver: Solver, walker: Walker) -> float:
    """The paper's best bases rise from 2.5 for three literals to 5.4 for seven. Every other walk uses 2."""
    size = walker.occurrences.size / max(walker.starts.size, 1)
    return 2.0 if random_below(solver.random, 2) else min(max(2.5 + 0.7 * (size - 3.0), 2.0), 5.4)


@entry
def walk(solver: Solver, walker: Walker, ticks_limit: int) -> None:
    """At the root, with a fresh walker: save as phases the assignment that falsified the fewest clauses."""
    _copy_clauses(solver, walker)
    _connect(solver, walker)
    base, weight = _break_base(solver, walker), 1.0
    for _ in range(_MOST_BREAKS + 1):
        walker.weights.push(weight)
        weight /= base
    fewest = walker.falsified.size
    while fewest and within(solver, ticks_limit):
        literal = _pick(solver, walker)
        _flip(solver, walker, literal)
        if walker.unsaved.size < solver.variables:
            walker.unsaved.push(variable_of(literal))
        if walker.falsified.size < fewest:
            fewest = walker.falsified.size
            for index in range(walker.unsaved.size):  # a full list stands for all variables
                variable = index if walker.unsaved.size == solver.variables else walker.unsaved[index]
                solver.phases.saved[variable] = walker.values[variable]
            walker.unsaved.clear()
