"""Local search with weights on hard and soft clauses (Chu, Cai and Luo, "NuWLS").

It flips a variable that lowers the weight of the false clauses. Where there is none, those clauses grow heavier: the
hard ones if there are any, and else the soft ones in proportion to their cost.
"""

from worker.jit import Bytes, Floats, Ints, IntSpan, Record, entry, inline, kernel
from worker.structures.random import Random, random_below

_SAMPLES = 30  # of the improving variables, of which the best is flipped
_NOISE = 10_000  # one in so many steps at a local optimum flips a random literal of the clause
_GAIN = 1e-9  # a smaller score is rounding


class Pile(Record):
    """A set of small numbers, of which a random one can be drawn."""

    items: Ints
    places: Ints  # -1 for a number that is not in it


class Walk(Record):
    literals: Ints
    starts: Ints  # of each clause in `literals`, and their end
    costs: Floats  # of each clause, over the mean of the soft ones; 0 for a hard one
    holders: Ints  # the clauses of each literal
    holder_starts: Ints
    values: Bytes  # per variable: 0 for true and 1 for false, as in its true literal
    best: Bytes
    best_cost: float
    has_improved: bool
    cost: float
    hard_step: float
    weights: Floats
    true_counts: Ints
    true_sums: Ints  # of the variables of its true literals, by exclusive or
    scores: Floats
    flipped_at: Floats
    improving: Pile
    false_hard: Pile
    false_soft: Pile
    random: Random
    flips: int
    ticks: int


@inline
def _put(pile: Pile, item: int) -> None:
    if pile.places[item] < 0:
        pile.places[item] = pile.items.size
        pile.items.push(item)


@inline
def _drop(pile: Pile, item: int) -> None:
    place = pile.places[item]
    if place >= 0:
        last = pile.items.pop()
        if last != item:
            pile.items[place], pile.places[last] = last, place
        pile.places[item] = -1


@inline
def _members(walk: Walk, clause: int) -> IntSpan:
    return walk.literals.part(walk.starts[clause], walk.starts[clause + 1])


@inline
def _add_score(walk: Walk, variable: int, gain: float) -> None:
    walk.scores[variable] += gain
    if walk.scores[variable] > _GAIN:
        _put(walk.improving, variable)
    else:
        _drop(walk.improving, variable)


@kernel
def _add_to_members(walk: Walk, clause: int, gain: float) -> None:
    walk.ticks += 1 + (_members(walk, clause).size >> 1)
    for literal in _members(walk, clause):
        _add_score(walk, literal >> 1, gain)


@inline
def _note_false(walk: Walk, clause: int) -> None:
    walk.cost += walk.costs[clause]
    _put(walk.false_soft if walk.costs[clause] else walk.false_hard, clause)
    _add_to_members(walk, clause, walk.weights[clause])


@entry
def restart_walk(walk: Walk) -> None:
    """Start from `values`, with fresh weights. No clause may have a variable twice."""
    clauses, variables = walk.costs.size, walk.values.size
    walk.weights.reset(clauses, 1.0)
    walk.true_counts.reset(clauses, 0)
    walk.true_sums.reset(clauses, 0)
    walk.scores.reset(variables, 0.0)
    walk.flipped_at.reset(variables, 0.0)
    walk.improving.items.size = walk.false_hard.items.size = walk.false_soft.items.size = 0
    walk.improving.places.reset(variables, -1)
    walk.false_hard.places.reset(clauses, -1)
    walk.false_soft.places.reset(clauses, -1)
    walk.cost, walk.ticks = 0.0, walk.ticks + walk.literals.size
    for clause in range(clauses):
        walk.weights[clause] = 0.0 if walk.costs[clause] else 1.0
        for literal in _members(walk, clause):
            if walk.values[literal >> 1] == literal & 1:
                walk.true_counts[clause] += 1
                walk.true_sums[clause] ^= literal >> 1
        if not walk.true_counts[clause]:
            _note_false(walk, clause)
        elif walk.true_counts[clause] == 1:
            _add_score(walk, walk.true_sums[clause], -walk.weights[clause])


@kernel
def _flip(walk: Walk, variable: int) -> None:
    walk.values[variable] ^= 1
    walk.flips += 1
    walk.flipped_at[variable] = walk.flips
    true, starts = 2 * variable + walk.values[variable], walk.holder_starts
    walk.ticks += 2 + starts[2 * variable + 2] - starts[2 * variable]
    for clause in walk.holders.part(starts[true], starts[true + 1]):
        if not walk.true_counts[clause]:
            walk.cost -= walk.costs[clause]
            _drop(walk.false_soft if walk.costs[clause] else walk.false_hard, clause)
            _add_to_members(walk, clause, -walk.weights[clause])
            _add_score(walk, variable, -walk.weights[clause])
        elif walk.true_counts[clause] == 1:
            _add_score(walk, walk.true_sums[clause], walk.weights[clause])
        walk.true_counts[clause] += 1
        walk.true_sums[clause] ^= variable
    for clause in walk.holders.part(starts[true ^ 1], starts[(true ^ 1) + 1]):
        walk.true_counts[clause] -= 1
        walk.true_sums[clause] ^= variable
        if not walk.true_counts[clause]:
            _add_score(walk, variable, walk.weights[clause])
            _note_false(walk, clause)
        elif walk.true_counts[clause] == 1:
            _add_score(walk, walk.true_sums[clause], -walk.weights[clause])


@inline
def _is_better(walk: Walk, variable: int, other: int) -> bool:
    gap = walk.scores[variable] - walk.scores[other]
    return gap > _GAIN or (gap > -_GAIN and walk.flipped_at[variable] < walk.flipped_at[other])


@kernel
def _best_improving(walk: Walk) -> int:
    items = walk.improving.items
    best = items[0 if items.size <= _SAMPLES else random_below(walk.random, items.size)]
    for index in range(1, min(items.size, _SAMPLES)):
        variable = items[index if items.size <= _SAMPLES else random_below(walk.random, items.size)]
        best = variable if _is_better(walk, variable, best) else best
    walk.ticks += min(items.size, _SAMPLES) >> 1
    return best


@kernel
def _escape(walk: Walk) -> int:
    """Make the false clauses heavier, and return the best variable of a random one."""
    hard, soft = walk.false_hard.items, walk.false_soft.items
    for clause in hard:
        walk.weights[clause] += walk.hard_step
        _add_to_members(walk, clause, walk.hard_step)
    for clause in soft.part(0, soft.size * (not hard.size)):
        walk.weights[clause] += walk.costs[clause]
        _add_to_members(walk, clause, walk.costs[clause])
    pile = hard if hard.size else soft
    literals = _members(walk, pile[random_below(walk.random, pile.size)])
    best = literals[random_below(walk.random, literals.size)] >> 1
    for literal in literals[0 : literals.size * (random_below(walk.random, _NOISE) > 0)]:
        best = literal >> 1 if _is_better(walk, literal >> 1, best) else best
    return best


@entry
def run_walk(walk: Walk, ticks_limit: int) -> None:
    """A model is noted at a local optimum, since copying each one on the way down would cost more than the flips."""
    while walk.ticks < ticks_limit:
        if walk.improving.items.size:
            _flip(walk, _best_improving(walk))
            continue
        if not walk.false_hard.items.size and walk.cost < walk.best_cost - _GAIN:
            walk.best_cost, walk.has_improved = walk.cost, True
            for variable in range(walk.values.size):
                walk.best[variable] = walk.values[variable]
            walk.ticks += walk.values.size >> 4
        if walk.false_hard.items.size or walk.false_soft.items.size:
            _flip(walk, _escape(walk))
        else:
            walk.ticks = ticks_limit
