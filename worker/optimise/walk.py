"""Local search with weights on hard and soft clauses (Chu, Cai and Luo, "NuWLS").

It flips a variable that lowers the weight of the false clauses. Where there is none, those clauses grow heavier: the
hard ones if there are any, and else the soft ones in proportion to their cost. A linear constraint, a row, is a
hard clause whose weight counts by how far it is exceeded (Chu, Cai, Luo, Lei and Peng, "Towards More Efficient Local
Search for Pseudo-Boolean Optimization").
"""

from worker.jit import Bytes, Floats, Ints, IntSpan, Record, entry, inline, kernel
from worker.structures.random import Random, random_below

_SAMPLES = 30  # of the improving variables, of which the best is flipped
_NOISE = 10_000  # one in so many steps at a local optimum flips a random literal of the clause
_GAIN = 1e-7  # a smaller score is rounding
_CLAUSES_PER_OPTIMUM = 200  # that are looked at to make all soft ones grow, which so waits for several optima
_LEAST_PENALTY = 0.3  # of a row that is exceeded at all, where one mean coefficient more costs 1


class Pile(Record):
    """A set of small numbers, of which a random one can be drawn."""

    items: Ints
    places: Ints  # -1 for a number that is not in it


class LinearRows(Record):
    """Each row's coefficients are over their mean. Among the hard clauses, a row comes after all clauses."""

    literals: Ints
    coefficients: Floats
    owners: Ints  # the row of each of those
    starts: Ints
    bounds: Floats
    largest: Floats  # of each row's coefficients
    places: Ints  # in `literals`, of each variable
    place_starts: Ints
    excesses: Floats  # of each row's sum over its bound


class Walk(Record):
    rows: LinearRows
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
    keeps_proportions: bool  # the soft clauses' weights stay in proportion to their costs
    owed: int  # local optima for which those have not grown yet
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


@inline
def _is_true(walk: Walk, literal: int) -> bool:
    return walk.values[literal >> 1] == literal & 1


@inline
def _penalty(excess: float) -> float:
    return _LEAST_PENALTY + excess if excess > 0 else 0.0


@kernel
def _score_row(walk: Walk, row: int, weight: float) -> None:
    """Add to each member's score what its flip would gain in this row."""
    rows = walk.rows
    excess, literals, coefficients = rows.excesses[row], rows.literals.span(), rows.coefficients.span()
    if excess + rows.largest[row] > 0:
        walk.ticks += (rows.starts[row + 1] - rows.starts[row]) >> 1
        for place in range(rows.starts[row], rows.starts[row + 1]):
            change = -coefficients[place] if _is_true(walk, literals[place]) else coefficients[place]
            _add_score(walk, literals[place] >> 1, weight * (_penalty(excess) - _penalty(excess + change)))


@kernel
def _enter_row(walk: Walk, row: int) -> None:
    number = walk.costs.size + row
    _score_row(walk, row, walk.weights[number])
    if walk.rows.excesses[row] > 0:
        _put(walk.false_hard, number)
    else:
        _drop(walk.false_hard, number)


@kernel
def _restart_rows(walk: Walk) -> None:
    rows = walk.rows
    rows.excesses.reset(rows.bounds.size, 0.0)
    for row in range(rows.bounds.size):
        rows.excesses[row] = -rows.bounds[row]
        for place in range(rows.starts[row], rows.starts[row + 1]):
            rows.excesses[row] += rows.coefficients[place] * _is_true(walk, rows.literals[place])
        _enter_row(walk, row)


@kernel
def _flip_in_rows(walk: Walk, variable: int) -> None:
    rows = walk.rows
    places = rows.places.part(rows.place_starts[variable], rows.place_starts[variable + 1])
    for place in places:
        _score_row(walk, rows.owners[place], -walk.weights[walk.costs.size + rows.owners[place]])
    walk.values[variable] ^= 1
    for place in places:
        sign = 1.0 if _is_true(walk, rows.literals[place]) else -1.0
        rows.excesses[rows.owners[place]] += sign * rows.coefficients[place]
        _enter_row(walk, rows.owners[place])
    walk.ticks += 2 * places.size


@entry
def restart_walk(walk: Walk) -> None:
    """Start from `values`, with fresh weights. No clause may have a variable twice."""
    clauses, variables = walk.costs.size, walk.values.size
    walk.weights.reset(clauses + walk.rows.bounds.size, 1.0)
    walk.true_counts.reset(clauses, 0)
    walk.true_sums.reset(clauses, 0)
    walk.scores.reset(variables, 0.0)
    walk.flipped_at.reset(variables, 0.0)
    walk.improving.items.size = walk.false_hard.items.size = walk.false_soft.items.size = 0
    walk.improving.places.reset(variables, -1)
    walk.false_hard.places.reset(walk.weights.size, -1)
    walk.false_soft.places.reset(clauses, -1)
    walk.cost, walk.ticks = 0.0, walk.ticks + walk.literals.size
    for clause in range(clauses):
        walk.weights[clause] = 0.0 if walk.costs[clause] else 1.0
        for literal in _members(walk, clause):
            if _is_true(walk, literal):
                walk.true_counts[clause] += 1
                walk.true_sums[clause] ^= literal >> 1
        if not walk.true_counts[clause]:
            _note_false(walk, clause)
        elif walk.true_counts[clause] == 1:
            _add_score(walk, walk.true_sums[clause], -walk.weights[clause])
    _restart_rows(walk)


@kernel
def _flip(walk: Walk, variable: int) -> None:
    _flip_in_rows(walk, variable)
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
def _best_in_row(walk: Walk, row: int) -> int:
    """Only a true literal can lower its sum. The last one that was flipped is passed over, or it would flip back."""
    literals, best = walk.rows.literals.part(walk.rows.starts[row], walk.rows.starts[row + 1]), -1
    walk.ticks += literals.size >> 2
    for literal in literals:
        is_free = _is_true(walk, literal) and walk.flipped_at[literal >> 1] < walk.flips
        best = literal >> 1 if is_free and (best < 0 or _is_better(walk, literal >> 1, best)) else best
    return best if best >= 0 else literals[random_below(walk.random, literals.size)] >> 1


@kernel
def _grow_all_soft(walk: Walk) -> None:
    """Zheng and others, "Rethinking the Soft Conflict Pseudo Boolean Constraint on MaxSAT Local Search Solvers"."""
    for clause in range(walk.costs.size):
        growth = walk.owed * walk.costs[clause]
        walk.weights[clause] += growth
        if growth and not walk.true_counts[clause]:
            _add_to_members(walk, clause, growth)
        elif growth and walk.true_counts[clause] == 1:
            _add_score(walk, walk.true_sums[clause], -growth)
    walk.owed, walk.ticks = 0, walk.ticks + (walk.costs.size >> 2)


@kernel
def _escape(walk: Walk) -> int:
    """Make the false clauses heavier, and return the best variable of a random one."""
    hard, soft = walk.false_hard.items, walk.false_soft.items
    for clause in hard:
        walk.weights[clause] += walk.hard_step
        if clause < walk.costs.size:
            _add_to_members(walk, clause, walk.hard_step)
        else:
            _score_row(walk, clause - walk.costs.size, walk.hard_step)
    walk.owed += walk.keeps_proportions and walk.cost >= walk.best_cost - _GAIN
    if walk.owed * _CLAUSES_PER_OPTIMUM >= walk.costs.size:
        _grow_all_soft(walk)
    for clause in soft.part(0, soft.size * (not hard.size and not walk.keeps_proportions)):
        walk.weights[clause] += walk.costs[clause]
        _add_to_members(walk, clause, walk.costs[clause])
    pile = hard if hard.size else soft
    chosen = pile[random_below(walk.random, pile.size)]
    if chosen >= walk.costs.size:
        return _best_in_row(walk, chosen - walk.costs.size)
    literals = _members(walk, chosen)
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
