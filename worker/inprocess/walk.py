"""Local search by a random walk, to improve the saved phases.

It follows Balint and Schöning's ProbSAT: pick a falsified clause, and flip one of its variables
with a probability that falls exponentially with the clauses that the flip would break.
"""

from worker.inprocess.walker import (
    TALLIES,
    TRUE_COUNT,
    TRUE_VARIABLES,
    Walker,
    falsify,
    finish_flip,
    literals_in,
    recount,
    satisfy,
)
from worker.jit import Floats, Ints, Record, entry, inline
from worker.structures.literals import negate, variable_of
from worker.structures.occurrences import holders_of
from worker.structures.random import random_below, random_fraction

_MOST_BREAKS = 63


class RandomWalk(Record):
    breaks: Ints  # per variable: the clauses that its flip would falsify
    odds: Floats  # of a flip, by the clauses that it breaks


@inline
def _pick(walker: Walker, walk: RandomWalk) -> int:
    literals = literals_in(walker, walker.falsified[random_below(walker.random, walker.falsified.size)])
    total = 0.0
    for literal in literals:
        total += walk.odds[min(walk.breaks[variable_of(literal)], _MOST_BREAKS)]
    total *= random_fraction(walker.random)
    for literal in literals:
        total -= walk.odds[min(walk.breaks[variable_of(literal)], _MOST_BREAKS)]
        if total <= 0:
            return literal
    return literals[0]


@inline
def _flip(walker: Walker, walk: RandomWalk, literal: int) -> None:
    variable, tallies, breaks = variable_of(literal), walker.tallies.span(), walk.breaks.span()
    for clause in holders_of(walker.index, literal):
        count, others = recount(tallies, clause, variable, 1)
        if count == 0:
            satisfy(walker, clause)
            breaks[variable] += 1
        else:
            breaks[others if count == 1 else variable] -= count == 1
    for clause in holders_of(walker.index, negate(literal)):
        count, others = recount(tallies, clause, variable, -1)
        if count == 0:
            falsify(walker, clause)
            breaks[variable] -= 1
        else:
            breaks[others if count == 1 else variable] += count == 1
    finish_flip(walker, literal)


@inline
def _break_base(walker: Walker) -> float:
    """The paper's best bases rise from 2.5 for three literals to 5.4 for seven. Every other walk uses 2."""
    size = walker.index.holders.size / max(walker.places.size, 1)
    return 2.0 if random_below(walker.random, 2) else min(max(2.5 + 0.7 * (size - 3.0), 2.0), 5.4)


@entry
def start_random_walk(walker: Walker, walk: RandomWalk) -> None:
    walk.breaks.reset(walker.values.size, 0)
    for clause in range(0, walker.tallies.size, TALLIES):
        if walker.tallies[clause + TRUE_COUNT] == 1:
            walk.breaks[walker.tallies[clause + TRUE_VARIABLES]] += 1
    base, odds = _break_base(walker), 1.0
    for _ in range(_MOST_BREAKS + 1):
        walk.odds.push(odds)
        odds /= base


@entry
def walk_randomly(walker: Walker, walk: RandomWalk, ticks_limit: int) -> None:
    while walker.fewest and walker.ticks < ticks_limit:
        _flip(walker, walk, _pick(walker, walk))
