"""Local search with clause weights, for formulas with structure, on which a random walk does not settle.

It follows Chowdhury, Codel and Heule, "TaSSAT: Transfer and Share SAT": flip the variable that gains the most weight.
Where nothing gains, each falsified clause takes weight from its heaviest satisfied neighbour.
"""

from worker.inprocess.walker import (
    TALLIES,
    TRUE_COUNT,
    TRUE_VARIABLES,
    WEIGHT,
    Walker,
    falsify,
    finish_flip,
    literals_in,
    recount,
    satisfy,
)
from worker.jit import Bytes, Ints, IntSpan, Longs, Record, entry, inline, kernel
from worker.structures.literals import NO_LITERAL, negate, sign_of, variable_of, with_sign
from worker.structures.occurrences import holders_of
from worker.structures.random import random_below

FIRST_WEIGHT = 1000  # of each clause; whole numbers keep the gains exact
# A donor that has never moved gives the first amount. Others give the second, and the third per mille of their weight.
_BOLD = 1000, 175, 75  # the paper's, for colourings and random formulas
_GENTLE = 100, 50, 30  # for covers and other formulas with counters, which bold transfers keep tearing apart
_RANDOM_DONORS = 10  # one in so many donors is a random clause, as in the paper
_DONOR_DRAWS = 20  # after which a falsified clause goes without
_MOST_LOOKS = 64  # at gaining variables for one flip; only the first descent has more of them
_MOST_WEIGHT = 2**30
_FIXED = 2**60  # is taken off the gain of a variable that must keep its value
_NO_CLAUSE = -1


class WeightedWalk(Record):
    gains: Longs  # for each variable, the weight that its flip would satisfy, less what it would falsify
    gaining: Ints  # all variables with a gain, and some that have lost it
    listed: int  # the length of that list
    is_listed: Bytes
    is_gentle: bool


@inline
def _add_gain(walk: WeightedWalk, variable: int, weight: int) -> None:
    """Whether the variable joins the list is hard to predict, so there is no branch."""
    gain = walk.gains[variable] + weight
    joins = (gain > 0) & (walk.is_listed[variable] == 0)
    walk.gains[variable], walk.gaining[walk.listed] = gain, variable
    walk.is_listed[variable] |= joins
    walk.listed += joins


@inline
def _add_to_all(walker: Walker, walk: WeightedWalk, clause: int, weight: int) -> None:
    literals = literals_in(walker, clause)
    for literal in literals:
        _add_gain(walk, variable_of(literal), weight)
    walker.ticks += 1 + (literals.size >> 2)


@inline
def _count_weight(walker: Walker, walk: WeightedWalk, clause: int, weight: int) -> None:
    if walker.tallies[clause + TRUE_COUNT] == 0:
        _add_to_all(walker, walk, clause, weight)
    elif walker.tallies[clause + TRUE_COUNT] == 1:
        _add_gain(walk, walker.tallies[clause + TRUE_VARIABLES], -weight)


@inline
def _tie_breaker(walker: Walker) -> int:
    """An exclusive-or with this puts numbers in a random order. Ties are frequent, and a fixed order makes cycles."""
    return random_below(walker.random, 2**30)


@inline
def _heaviest_neighbour(walker: Walker, clause: int) -> int:
    """Returns the heaviest satisfied clause that shares a literal with this one, if it has its first weight."""
    tallies, best = walker.tallies.span(), (FIRST_WEIGHT << 32) - 1
    salt = _tie_breaker(walker)
    for literal in literals_in(walker, clause):
        neighbours = holders_of(walker.index, literal)
        for other in neighbours:
            best = max(best, (tallies[other + WEIGHT] << 32 | other ^ salt) * (tallies[other + TRUE_COUNT] > 0))
        walker.ticks += 1 + (neighbours.size >> 3)
    return (best & 0xFFFFFFFF) ^ salt if best >> 32 >= FIRST_WEIGHT else _NO_CLAUSE


@inline
def _random_donor(walker: Walker) -> int:
    for _ in range(_DONOR_DRAWS):
        clause = TALLIES * random_below(walker.random, walker.places.size)
        walker.ticks += 1
        if walker.tallies[clause + TRUE_COUNT] and walker.tallies[clause + WEIGHT] >= FIRST_WEIGHT:
            return clause
    return _NO_CLAUSE


@kernel
def _transfer_weights(walker: Walker, walk: WeightedWalk, ticks_limit: int) -> None:
    tallies = walker.tallies.span()
    first, base, per_mille = _GENTLE if walk.is_gentle else _BOLD
    for clause in walker.falsified.span():
        donor = _heaviest_neighbour(walker, clause) if random_below(walker.random, _RANDOM_DONORS) else _NO_CLAUSE
        donor = donor if donor != _NO_CLAUSE else _random_donor(walker)
        if donor != _NO_CLAUSE and tallies[clause + WEIGHT] < _MOST_WEIGHT:
            held = tallies[donor + WEIGHT]
            weight = first if held == FIRST_WEIGHT else base + per_mille * held // 1000
            tallies[donor + WEIGHT] -= weight
            tallies[clause + WEIGHT] += weight
            _count_weight(walker, walk, donor, -weight)
            _add_to_all(walker, walk, clause, weight)
        if walker.ticks >= ticks_limit:
            return


@inline
def _best_literal(walker: Walker, walk: WeightedWalk) -> int:
    """The variables that have lost their gain leave the list on the way."""
    gaining, gains, best = walk.gaining.span(), walk.gains.span(), 0
    salt = _tie_breaker(walker)
    first = kept = max(walk.listed - _MOST_LOOKS, 0)
    for variable in gaining[first : walk.listed]:
        gaining[kept] = variable
        kept += gains[variable] > 0
        walk.is_listed[variable] = gains[variable] > 0
        best = max(best, min(max(gains[variable], 0), _MOST_WEIGHT) << 32 | variable ^ salt)
    walker.ticks += (walk.listed - first) >> 2
    walk.listed = kept
    variable = (best & 0xFFFFFFFF) ^ salt
    return with_sign(variable, -walker.values[variable]) if best >> 32 else NO_LITERAL


@inline
def _flip(walker: Walker, walk: WeightedWalk, literal: int) -> None:
    variable, tallies, gains = variable_of(literal), walker.tallies.span(), walk.gains.span()
    gain = gains[variable]
    for clause in holders_of(walker.index, literal):
        count, others = recount(tallies, clause, variable, 1)
        if count == 0:
            satisfy(walker, clause)
            for member in literals_in(walker, clause):
                gains[variable_of(member)] -= tallies[clause + WEIGHT]
        else:
            _add_gain(walk, others if count == 1 else variable, tallies[clause + WEIGHT] * (count == 1))
    for clause in holders_of(walker.index, negate(literal)):
        count, others = recount(tallies, clause, variable, -1)
        if count == 0:
            falsify(walker, clause)
            _add_to_all(walker, walk, clause, tallies[clause + WEIGHT])
        else:
            gains[others if count == 1 else variable] -= tallies[clause + WEIGHT] * (count == 1)
    _add_gain(walk, variable, -gain - gains[variable])
    finish_flip(walker, literal)


@entry
def start_weighted_walk(walker: Walker, walk: WeightedWalk) -> None:
    walk.gains.reset(walker.values.size, 0)
    walk.gaining.resize(walker.values.size + 1)
    walk.is_listed.reset(walker.values.size, 0)
    walk.listed = 0
    for clause in range(0, walker.tallies.size, TALLIES):
        _count_weight(walker, walk, clause, walker.tallies[clause + WEIGHT])


@entry
def fix_literals(walker: Walker, walk: WeightedWalk, literals: IntSpan) -> None:
    """Make these literals true for good."""
    for literal in literals:
        if walk.gains[variable_of(literal)] > -_FIXED // 2:
            if walker.values[variable_of(literal)] != sign_of(literal):
                _flip(walker, walk, literal)
            walk.gains[variable_of(literal)] -= _FIXED


@entry
def walk_with_weights(walker: Walker, walk: WeightedWalk, ticks_limit: int) -> None:
    while walker.falsified.size and walker.ticks < ticks_limit:
        literal = _best_literal(walker, walk)
        if literal != NO_LITERAL:
            _flip(walker, walk, literal)
        elif not walk.listed:
            _transfer_weights(walker, walk, ticks_limit)
