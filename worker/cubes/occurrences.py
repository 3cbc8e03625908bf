"""Clauses under full occurrence lists, with a count of each one's open literals.

Watched literals do not show which clauses an assignment shortens, and that is what a lookahead measures.
"""

from worker.jit import Bytes, Ints, IntSpan, Record, inline, kernel
from worker.structures.literals import listed_clause, negate

START, SETTLED, OPEN, CLAUSE_WORDS = 0, 1, 2, 4  # SETTLED is what OPEN goes back to after a trial


class Occurrences(Record):
    words: Ints  # a clause list
    clauses: Ints  # CLAUSE_WORDS for each
    ends: Ints  # per literal: where its clauses start in `holders`
    holders: Ints  # offsets into `clauses`


class Trail(Record):
    values: Bytes  # per literal
    literals: Ints
    propagated: int
    visits: int  # of occurrences and literals, from which the ticks follow


@inline
def holders_of(formula: Occurrences, literal: int) -> IntSpan:
    return formula.holders.part(formula.ends[literal], formula.ends[literal + 1])


@inline
def literals_at(formula: Occurrences, clause: int) -> IntSpan:
    return listed_clause(formula.words.span(), formula.clauses[clause + START])


@kernel
def connect(formula: Occurrences, literals: int) -> None:
    """Build the lists for `formula.words`."""
    words, ends, start = formula.words.span(), formula.ends, 0
    ends.reset(literals + 2, 0)
    formula.clauses.clear()
    while start < words.size:
        clause = formula.clauses.size
        formula.clauses.resize(clause + CLAUSE_WORDS)
        formula.clauses[clause + START] = start
        formula.clauses[clause + SETTLED] = formula.clauses[clause + OPEN] = words[start]
        for literal in listed_clause(words, start):
            ends[literal + 2] += 1
        start += 1 + words[start]
    for index in range(1, ends.size):
        ends[index] += ends[index - 1]
    formula.holders.resize(ends[ends.size - 1])
    for clause in range(0, formula.clauses.size, CLAUSE_WORDS):
        for literal in literals_at(formula, clause):
            formula.holders[ends[literal + 1]] = clause
            ends[literal + 1] += 1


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
        holders = holders_of(formula, negate(trail.literals[trail.propagated]))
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
        trail.visits += holders_of(formula, negate(literal)).size
        for clause in holders_of(formula, negate(literal)):
            clauses[clause + target] = clauses[clause + source]


@kernel
def unassign_from(trail: Trail, start: int) -> None:
    for literal in trail.literals.part(start, trail.literals.size):
        trail.values[literal] = trail.values[negate(literal)] = 0
    trail.literals.size = trail.propagated = start
