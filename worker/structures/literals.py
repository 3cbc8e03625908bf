"""Literals and clause lists.

Variables count from 0. Literal 2v is variable v and 2v + 1 is its negation. A *clause list* is one
int32 array in which each clause is its size followed by its literals. Formulas, sharing buffers
and messages all use this form. *Facts* are an array of two columns: pairs of equal literals, or a
true literal and NO_LITERAL.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from worker.jit import Ints, IntSpan, inline

NO_LITERAL = -1
MAX_VARIABLES = 2**28 - 1  # watches and reasons keep a literal, a flag and a sign in 32 bits


@inline
def negate(literal: int) -> int:
    return literal ^ 1


@inline
def variable_of(literal: int) -> int:
    return literal >> 1


@inline
def positive(variable: int) -> int:
    return 2 * variable


@inline
def sign_of(literal: int) -> int:
    """The value, 1 or -1, that the literal's variable has when the literal is true."""
    return 1 - 2 * (literal & 1)


@inline
def with_sign(variable: int, sign: int) -> int:
    return 2 * variable + (sign < 0)


@inline
def listed_clause(clauses: IntSpan, start: int) -> IntSpan:
    """The literals of the clause whose size stands at `start`."""
    return clauses[start + 1 : start + 1 + clauses[start]]


@inline
def append_clause(clauses: Ints, literals: IntSpan) -> None:
    clauses.push(literals.size)
    for literal in literals:
        clauses.push(literal)


@inline
def count_clauses(clauses: IntSpan) -> int:
    start = count = 0
    while start < clauses.size:
        start, count = start + 1 + clauses[start], count + 1
    return count


@inline
def are_equal(first: IntSpan, second: IntSpan) -> bool:
    if first.size != second.size:
        return False
    index = 0
    while index < first.size and first[index] == second[index]:
        index += 1
    return index == first.size


def from_dimacs(literal: int) -> int:
    return 2 * abs(literal) - 2 + (literal < 0)


def to_dimacs(literal: int) -> int:
    return -(literal // 2 + 1) if literal & 1 else literal // 2 + 1


def as_literals(numbers: ArrayLike) -> IntSpan:
    """Return the literals of signed numbers."""
    signed = np.asarray(numbers, np.int32)
    return 2 * np.abs(signed) - 2 + (signed < 0)


def numbers_in(literals: IntSpan) -> IntSpan:
    """Return the signed numbers of literals."""
    return ((literals >> 1) + 1) * (1 - 2 * (literals & 1))


def clause_list(clauses: Iterable[Iterable[int]]) -> IntSpan:
    return np.array([item for clause in map(list, clauses) for item in (len(clause), *clause)], np.int32)


def signed_clause_list(clauses: Sequence[Sequence[int]]) -> IntSpan:
    """Return the clause list of clauses in signed numbers, as encodings make them by the million."""
    sizes = np.fromiter(map(len, clauses), np.int32, len(clauses))
    numbers = np.fromiter(chain.from_iterable(clauses), np.int32)
    return np.insert(as_literals(numbers), np.cumsum(sizes) - sizes, sizes)


def split_clauses(clauses: IntSpan) -> Iterator[tuple[int, ...]]:
    items, start = clauses.data, 0
    while start < len(items):
        yield tuple(items[start + 1 : start + 1 + items[start]])
        start += 1 + items[start]


def no_facts() -> IntSpan:
    return np.empty((0, 2), np.int32)


def unit_clauses(units: IntSpan) -> IntSpan:
    clauses = np.ones(2 * len(units), np.int32)
    clauses[1::2] = units
    return clauses


def fact_clauses(facts: IntSpan) -> IntSpan:
    """A clause list of the units, and of two binary clauses for each equivalence."""
    if not len(facts):
        return np.empty(0, np.int32)
    is_unit = facts[:, 1] == NO_LITERAL
    pairs = facts[~is_unit]
    binaries = np.full((len(pairs), 6), 2, np.int32)
    binaries[:, 1:3] = pairs ^ np.array([0, 1])
    binaries[:, 4:6] = pairs ^ np.array([1, 0])
    return np.concatenate([unit_clauses(facts[is_unit, 0]), binaries.ravel()])
