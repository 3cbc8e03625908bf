"""The clauses of each literal, and propagation over those by a count of each clause's open literals.

Watched literals do not show which clauses an assignment shortens, and that is what a lookahead measures.
"""

from worker.jit import Bytes, Ints, IntSpan, Record, inline, kernel
from worker.structures.literals import count_clauses, listed_clause, negate

START, SETTLED, OPEN, CLAUSE_WORDS = 0, 1, 2, 4  # SETTLED is what OPEN goes back to after a trial


class OccurrenceIndex(Record):
    ends: Ints  # per literal: where its clauses start in `holders`
    holders: Ints


class Occurrences(Record):
    words: Ints  # a clause list
    clauses: Ints  # CLAUSE_WORDS for each
    index: OccurrenceIndex  # of offsets into `clauses`


class Trail(Record):
    values: Bytes  # per literal
    literals: Ints
    propagated: int
    visits: int  # of occurrences and literals, from which the ticks follow


@inline
def holders_of(index: OccurrenceIndex, literal: int) -> IntSpan:
    return index.holders.part(index.ends[literal], index.ends[literal + 1])


@kernel
def index_clauses(index: OccurrenceIndex, clauses: IntSpan, literals: int, stride: int) -> None:
    """List each literal's clauses. A clause is known by its number times the stride."""
    ends, start = index.ends, 0
    ends.reset(literals + 2, 0)
    while start < clauses.size:
        for literal in listed_clause(clauses, start):
            ends[literal + 2] += 1
        start += 1 + clauses[start]
    for place in range(1, ends.size):
        ends[place] += ends[place - 1]
    index.holders.resize(ends[ends.size - 1])
    start = clause = 0
    while start < clauses.size:
        for literal in listed_clause(clauses, start):
            index.holders[ends[literal + 1]] = clause
            ends[literal + 1] += 1
        start, clause = start + 1 + clauses[start], clause + stride


@inline
def literals_at(formula: Occurrences, clause: int) -> IntSpan:
    return listed_clause(formula.words.span(), formula.clauses[clause + START])


@kernel
def connect(formula: Occurrences, literals: int) -> None:
    """Build the lists for `formula.words`."""
    words, start = formula.words.span(), 0
    formula.clauses.resize(CLAUSE_WORDS * count_clauses(words))
    for clause in range(0, formula.clauses.size, CLAUSE_WORDS):
        formula.clauses[clause + START] = start
        formula.clauses[clause + SETTLED] = formula.clauses[clause + OPEN] = words[start]
        start += 1 + words[start]
    index_clauses(formula.index, words, literals, CLAUSE_WORDS)


@inline
def make_true(trail: Trail, literal: int) -> None:
    trail.values[literal], trail.values[negate(literal)] = 1, -1
    trail.literals.push(literal)


@inline
def _force_last(formula: Occurrences, trail: Trail, clause: int) -> bool:
    """Returns False if the clause has no literal left."""
    for literal in literals_at(formula, clause):
        if trail.values[literal] >= 0:
            if not trail.values[literal]:
                make_true(trail, literal)
            return True
    return False


@kernel
def propagate_counts(formula: Occurrences, trail: Trail) -> bool:
    """Returns False after a conflict."""
    clauses, consistent = formula.clauses.span(), True
    while consistent and trail.propagated < trail.literals.size:
        holders = holders_of(formula.index, negate(trail.literals[trail.propagated]))
        trail.propagated += 1
        trail.visits += 4 + holders.size
        for clause in holders:
            clauses[clause + OPEN] -= 1
            if clauses[clause + OPEN] < 2:
                trail.visits += 4
                consistent &= _force_last(formula, trail, clause)
    return consistent


@kernel
def copy_counts(formula: Occurrences, trail: Trail, start: int, source: int, target: int) -> None:
    """Do that in each clause that the trail has shortened from `start` on."""
    clauses = formula.clauses.span()
    for literal in trail.literals.part(start, trail.propagated):
        trail.visits += holders_of(formula.index, negate(literal)).size
        for clause in holders_of(formula.index, negate(literal)):
            clauses[clause + target] = clauses[clause + source]


@kernel
def unassign_from(trail: Trail, start: int) -> None:
    for literal in trail.literals.part(start, trail.literals.size):
        trail.values[literal] = trail.values[negate(literal)] = 0
    trail.literals.size = trail.propagated = start
