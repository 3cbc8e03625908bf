"""Local search over the irredundant clauses, to improve the saved phases.

It follows Balint and Schöning's ProbSAT: pick a falsified clause, and flip one of its variables
with a probability that falls exponentially with the clauses that the flip would break.
"""

from worker.core.state import SolverState
from worker.core.trail import within
from worker.inprocess.walker import (
    Walker,
    clauses_with,
    falsify,
    finish_flip,
    literals_in,
    recount,
    satisfy,
    start_walk,
)
from worker.jit import Floats, Record, entry, inline
from worker.structures.literals import negate, variable_of
from worker.structures.random import random_below, random_fraction

_MOST_BREAKS = 63


class RandomWalk(Record):
    walker: Walker
    odds: Floats  # of a flip, by the clauses that it breaks


@inline
def _pick(solver: SolverState, walker: Walker, odds: Floats) -> int:
    literals = literals_in(walker, walker.falsified[random_below(solver.random, walker.falsified.size)])
    total = 0.0
    for literal in literals:
        total += odds[min(walker.breaks[variable_of(literal)], _MOST_BREAKS)]
    total *= random_fraction(solver.random)
    for literal in literals:
        total -= odds[min(walker.breaks[variable_of(literal)], _MOST_BREAKS)]
        if total <= 0:
            return literal
    return literals[0]


@inline
def _flip(solver: SolverState, walker: Walker, literal: int) -> None:
    variable = variable_of(literal)
    for clause in clauses_with(walker, literal):
        count, others = recount(walker, clause, variable, 1)
        if count == 0:
            satisfy(walker, clause)
            walker.breaks[variable] += 1
        else:
            walker.breaks[others if count == 1 else variable] -= count == 1
    for clause in clauses_with(walker, negate(literal)):
        count, others = recount(walker, clause, variable, -1)
        if count == 0:
            falsify(walker, clause)
            walker.breaks[variable] -= 1
        else:
            walker.breaks[others if count == 1 else variable] += count == 1
    finish_flip(solver, walker, literal)


@inline
def _break_base(solver: SolverState, walker: Walker) -> float:
    """The paper's best bases rise from 2.5 for three literals to 5.4 for seven. Every other walk uses 2."""
    size = walker.occurrences.size / max(walker.starts.size, 1)
    return 2.0 if random_below(solver.random, 2) else min(max(2.5 + 0.7 * (size - 3.0), 2.0), 5.4)


@entry
def walk_randomly(solver: SolverState, walk: RandomWalk, ticks_limit: int) -> None:
    walker = walk.walker
    start_walk(solver, walker)
    base, odds = _break_base(solver, walker), 1.0
    for _ in range(_MOST_BREAKS + 1):
        walk.odds.push(odds)
        odds /= base
    while walker.fewest and within(solver, ticks_limit):
        _flip(solver, walker, _pick(solver, walker, walk.odds))
