"""Local search with clause weights, for formulas with structure, on which a random walk does not settle.

It follows Thornton and others, "Additive versus Multiplicative Clause Weighting for SAT": flip what gains the
most weight. Where nothing gains, the falsified clauses get heavier, and now and then all heavy ones get lighter.
"""

from worker.core.state import SolverState
from worker.core.trail import within
from worker.inprocess.walker import (
    TRUE_COUNT,
    TRUE_VARIABLES,
    Walker,
    clauses_with,
    falsify,
    finish_flip,
    literals_in,
    recount,
    satisfy,
    start_walk,
)
from worker.jit import Bytes, Ints, Record, entry, inline, kernel
from worker.structures.literals import NO_LITERAL, negate, variable_of, with_sign
from worker.structures.random import random_below, random_fraction

_SAMPLES = 20  # of the gaining variables, among which the best is flipped
_FLAT_SHARE = 0.15  # of the local minima, which a flip that gains nothing may leave; the paper's
_FEWEST_MINIMA, _MOST_MINIMA = 8, 12  # from one lightening to the next; with 5 or 30, far more clauses stay falsified


class WeightedWalk(Record):
    walker: Walker
    weights: Ints
    heavy: Ints  # the clauses whose weight is above 1
    gains: Ints  # for each variable, the weight that its flip would satisfy, less what it would falsify
    gaining: Ints  # all variables with a gain, and some that have lost it
    is_listed: Bytes


@inline
def _add_gain(walk: WeightedWalk, variable: int, weight: int) -> None:
    walk.gains[variable] += weight
    if walk.gains[variable] > 0 and not walk.is_listed[variable]:
        walk.is_listed[variable] = 1
        walk.gaining.push(variable)


@inline
def _add_to_all(solver: SolverState, walk: WeightedWalk, clause: int, weight: int) -> None:
    literals = literals_in(walk.walker, clause)
    for literal in literals:
        _add_gain(walk, variable_of(literal), weight)
    solver.counters.ticks += 1 + (literals.size >> 2)


@inline
def _add_weight(solver: SolverState, walk: WeightedWalk, clause: int, weight: int) -> None:
    tallies = walk.walker.tallies
    walk.weights[clause] += weight
    if tallies[2 * clause + TRUE_COUNT] == 0:
        _add_to_all(solver, walk, clause, weight)
    elif tallies[2 * clause + TRUE_COUNT] == 1:
        _add_gain(walk, tallies[2 * clause + TRUE_VARIABLES], -weight)


@kernel
def _burden_falsified(solver: SolverState, walk: WeightedWalk) -> None:
    for clause in walk.walker.falsified:
        if walk.weights[clause] == 1:
            walk.heavy.push(clause)
        _add_weight(solver, walk, clause, 1)


@kernel
def _lighten(solver: SolverState, walk: WeightedWalk) -> None:
    kept = 0
    for clause in walk.heavy:
        _add_weight(solver, walk, clause, -1)
        walk.heavy[kept] = clause
        kept += walk.weights[clause] > 1
    solver.counters.ticks += walk.heavy.size >> 1
    walk.heavy.size = kept


@inline
def _gaining_literal(solver: SolverState, walk: WeightedWalk) -> int:
    gaining, best, most, looks = walk.gaining, NO_LITERAL, 0, 0
    while looks < min(gaining.size, _SAMPLES):
        index = random_below(solver.random, gaining.size)
        variable = gaining[index]
        if walk.gains[variable] <= 0:
            walk.is_listed[variable] = 0
            gaining[index] = gaining[gaining.size - 1]
            gaining.pop()
        else:
            looks += 1
            if walk.gains[variable] > most:
                best, most = with_sign(variable, -walk.walker.values[variable]), walk.gains[variable]
    solver.counters.ticks += looks >> 2
    return best


@inline
def _flat_literal(solver: SolverState, walk: WeightedWalk) -> int:
    falsified, chosen, seen = walk.walker.falsified, NO_LITERAL, 0
    for literal in literals_in(walk.walker, falsified[random_below(solver.random, falsified.size)]):
        if walk.gains[variable_of(literal)] == 0:
            seen += 1
            chosen = chosen if random_below(solver.random, seen) else literal
    return chosen


@inline
def _flip(solver: SolverState, walk: WeightedWalk, literal: int) -> None:
    walker, variable = walk.walker, variable_of(literal)
    gain = walk.gains[variable]
    for clause in clauses_with(walker, literal):
        count, others = recount(walker, clause, variable, 1)
        if count == 0:
            satisfy(walker, clause)
            _add_to_all(solver, walk, clause, -walk.weights[clause])
        elif count == 1:
            _add_gain(walk, others, walk.weights[clause])
    for clause in clauses_with(walker, negate(literal)):
        count, others = recount(walker, clause, variable, -1)
        if count == 0:
            falsify(walker, clause)
            _add_to_all(solver, walk, clause, walk.weights[clause])
        elif count == 1:
            walk.gains[others] -= walk.weights[clause]
    _add_gain(walk, variable, -gain - walk.gains[variable])
    finish_flip(solver, walker, literal)


@entry
def walk_with_weights(solver: SolverState, walk: WeightedWalk, ticks_limit: int) -> None:
    walker, minima = walk.walker, 0
    patience = _FEWEST_MINIMA + random_below(solver.random, _MOST_MINIMA - _FEWEST_MINIMA + 1)
    start_walk(solver, walker)
    walk.weights.reset(walker.starts.size, 0)
    walk.gains.reset(solver.variables, 0)
    walk.is_listed.reset(solver.variables, 0)
    for clause in range(walker.starts.size):
        _add_weight(solver, walk, clause, 1)
    while walker.fewest and within(solver, ticks_limit):
        literal = _gaining_literal(solver, walk)
        if literal == NO_LITERAL and random_fraction(solver.random) < _FLAT_SHARE:
            literal = _flat_literal(solver, walk)
        if literal != NO_LITERAL:
            _flip(solver, walk, literal)
        else:
            minima += 1
            _burden_falsified(solver, walk)
            if minima % patience == 0:
                _lighten(solver, walk)
