"""Choosing a split variable by lookahead (Heule, Kullmann, Wieringa and Biere, "Cube and Conquer").

The formula is reduced by the cube. The variables that the search's evidence ranks highest are tried with both values,
and each value is scored by the clauses that it shortens. The variable with the largest product is chosen.
A literal that fails is settled the other way for the rest of the lookahead. Nothing here can make an answer wrong.
"""

from worker.jit import Floats, FloatSpan, IntSpan, Record, entry, inline, kernel
from worker.structures.heap import Heap, heap_insert, heap_pop, reset_heap
from worker.structures.literals import NO_LITERAL, negate, positive
from worker.structures.occurrences import (
    CLAUSE_WORDS,
    OPEN,
    SETTLED,
    Occurrences,
    Trail,
    connect,
    copy_counts,
    holders_of,
    literals_at,
    make_true,
    propagate_counts,
    unassign_from,
)

_FAILED = -1.0
_VISITS_PER_TICK = 6


class Lookahead(Record):
    whole: Occurrences
    rest: Occurrences  # what the cube leaves
    trail: Trail
    size_weights: Floats  # of a clause, by its open literals; longer ones weigh as the last
    assignment_weight: float  # of each literal that a value implies
    needs: Floats  # per literal: the weight of its clauses
    candidates: Heap
    score: float  # of the chosen literal
    other_score: float  # of its negation
    ticks: int


@entry
def prepare_lookahead(look: Lookahead, variables: int) -> None:
    look.trail.values.reset(2 * variables, 0)
    connect(look.whole, 2 * variables)
    look.ticks += look.whole.words.size >> 1


@inline
def _weight(look: Lookahead, size: int) -> float:
    return look.size_weights[min(size, look.size_weights.size - 1)]


@kernel
def _reduce(look: Lookahead) -> None:
    """Copy the open literals of the clauses that are not satisfied."""
    whole, words, values = look.whole, look.rest.words, look.trail.values.span()
    words.resize(whole.words.size)
    end = 0
    for clause in range(0, whole.clauses.size, CLAUSE_WORDS):
        size, highest = 0, -1
        for literal in literals_at(whole, clause):
            words[end + 1 + size] = literal
            size += not values[literal]
            highest = max(highest, values[literal])
        words[end] = size
        end += (1 + size) * (highest == 0)
    words.size = end
    connect(look.rest, values.size)
    look.trail.visits += whole.words.size + 4 * end + values.size


@kernel
def _weigh_literals(look: Lookahead) -> None:
    rest = look.rest
    look.needs.reset(look.trail.values.size, 0.0)
    needs = look.needs.span()
    for clause in range(0, rest.clauses.size, CLAUSE_WORDS):
        weight = _weight(look, rest.clauses[clause + OPEN])
        for literal in literals_at(rest, clause):
            needs[literal] += weight


@kernel
def _preselect(look: Lookahead, evidence: FloatSpan) -> None:
    """Rank the variables that still occur, by the search's evidence, or else by the short clauses that hold them."""
    needs, heap = look.needs.span(), look.candidates
    reset_heap(heap, needs.size >> 1)
    for variable in range(needs.size >> 1):
        first, second = needs[positive(variable)], needs[negate(positive(variable))]
        if first + second > 0:
            heap.scores[variable] = evidence[variable] if evidence.size else first * second + 0.01 * (first + second)
            heap_insert(heap, variable)
    look.trail.visits += look.rest.words.size + 4 * needs.size


@inline
def _shortening(look: Lookahead, clause: int) -> float:
    """The worth of a clause that has lost literals; nothing if it is satisfied."""
    values, size = look.trail.values.span(), 0
    for literal in literals_at(look.rest, clause):
        if values[literal] > 0:
            return 0.0
        size += not values[literal]
    return _weight(look, size)


@kernel
def _try_literal(look: Lookahead, literal: int) -> float:
    """Returns its score, or _FAILED."""
    rest, trail = look.rest, look.trail
    start, clauses, score = trail.literals.size, rest.clauses.span(), _FAILED
    make_true(trail, literal)
    if propagate_counts(rest, trail):
        score = look.assignment_weight * (trail.literals.size - start)
        for implied in trail.literals.part(start, trail.propagated):
            trail.visits += holders_of(rest.index, negate(implied)).size
            for clause in holders_of(rest.index, negate(implied)):
                if 1 < clauses[clause + OPEN] < clauses[clause + SETTLED]:
                    trail.visits += 2 + clauses[clause + SETTLED]
                    score += _shortening(look, clause)
                clauses[clause + OPEN] = clauses[clause + SETTLED]
    else:
        copy_counts(rest, trail, start, SETTLED, OPEN)
    unassign_from(trail, start)
    return score


@kernel
def _settle(look: Lookahead, literal: int) -> bool:
    """Make a literal true for the rest of this lookahead. Returns False after a conflict."""
    start = look.trail.literals.size
    make_true(look.trail, literal)
    consistent = propagate_counts(look.rest, look.trail)
    copy_counts(look.rest, look.trail, start, OPEN, SETTLED)
    return consistent


@kernel
def _choose(look: Lookahead, most_candidates: int, most_visits: int) -> int:
    """If the cube proves to be refuted, the variable that showed it is chosen, with scores of 0."""
    best, best_product, tried = NO_LITERAL, -1.0, 0
    while look.candidates.items.size and tried < most_candidates and (not tried or look.trail.visits < most_visits):
        literal = positive(heap_pop(look.candidates))
        if tried and look.candidates.scores[literal >> 1] < 0 <= look.candidates.scores[best >> 1]:
            break  # a variable with negative evidence is only a last resort
        if look.trail.values[literal]:
            continue
        score = _try_literal(look, literal)
        other_score = _try_literal(look, negate(literal)) if score != _FAILED else 0.0
        if _FAILED in (score, other_score):
            best = literal if best == NO_LITERAL else best
            if not _settle(look, negate(literal) if score == _FAILED else literal):
                look.score = look.other_score = 0.0
                return literal
            continue
        tried += 1
        product = score * other_score
        if product > best_product or look.trail.values[best]:
            best, best_product = literal, product
            look.score, look.other_score = score, other_score
    return best


@entry
def look_ahead(look: Lookahead, true: IntSpan, evidence: FloatSpan, most_candidates: int, most_ticks: int) -> int:
    """Returns a literal to split on, or NO_LITERAL if these true literals leave no clause open, or one falsified."""
    trail, consistent, chosen = look.trail, True, NO_LITERAL
    trail.visits = 0
    look.score = look.other_score = 0.0
    for literal in true:
        consistent &= trail.values[literal] >= 0
        if not trail.values[literal]:
            make_true(trail, literal)
    consistent &= propagate_counts(look.whole, trail)
    copy_counts(look.whole, trail, 0, SETTLED, OPEN)
    if consistent:
        _reduce(look)
        _weigh_literals(look)
        _preselect(look, evidence)
        chosen = _choose(look, most_candidates, trail.visits + _VISITS_PER_TICK * most_ticks)
    unassign_from(trail, 0)
    look.ticks += trail.visits // _VISITS_PER_TICK
    return chosen
