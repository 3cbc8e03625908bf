"""Buffers: clause lists without duplicates, ordered by size and then by their sorted literals.

A merge therefore meets duplicates side by side, and cutting a buffer short drops the longest clauses.
Limits count literals. A function named `…_into` fills `result`, which must have room, and returns the words used.
"""

import math

import numpy as np

from worker.jit import IntSpan, entry, inline, kernel
from worker.structures.literals import listed_clause
from worker.structures.sorting import sort_short

NO_LIMIT = 2**62
EMPTY: IntSpan = np.empty(0, np.int32)


@inline
def _compare(left: IntSpan, at_left: int, right: IntSpan, at_right: int) -> int:
    """The size comes first in a listed clause, so plain word order is the buffer's order."""
    for offset in range(1 + left[at_left]):
        if left[at_left + offset] != right[at_right + offset]:
            return left[at_left + offset] - right[at_right + offset]
    return 0


@inline
def copy_clause(source: IntSpan, start: int, target: IntSpan, end: int) -> int:
    for offset in range(1 + source[start]):
        target[end + offset] = source[start + offset]
    return end + 1 + source[start]


@kernel
def _merge_sort(clauses: IntSpan, starts: IntSpan, spare: IntSpan) -> None:
    if starts.size < 2:
        return
    middle = starts.size >> 1
    _merge_sort(clauses, starts[0:middle], spare)
    _merge_sort(clauses, starts[middle : starts.size], spare)
    left, right = 0, middle
    for index in range(starts.size):
        if right == starts.size or (left < middle and _compare(clauses, starts[left], clauses, starts[right]) <= 0):
            spare[index], left = starts[left], left + 1
        else:
            spare[index], right = starts[right], right + 1
    for index in range(starts.size):
        starts[index] = spare[index]


@entry
def find_starts(clauses: IntSpan, starts: IntSpan) -> int:
    start = count = 0
    while start < clauses.size:
        starts[count] = start
        start, count = start + 1 + clauses[start], count + 1
    return count


@entry
def sort_into(clauses: IntSpan, starts: IntSpan, result: IntSpan) -> int:
    for start in starts:
        sort_short(listed_clause(clauses, start))
    _merge_sort(clauses, starts, result)
    end = 0
    for index in range(starts.size):
        if not index or _compare(clauses, starts[index - 1], clauses, starts[index]):
            end = copy_clause(clauses, starts[index], result, end)
    return end


@entry
def merge_into(left: IntSpan, right: IntSpan, limit: int, result: IntSpan) -> int:
    at_left = at_right = end = 0
    while at_left < left.size or at_right < right.size:
        order = (
            1 if at_left == left.size else -1 if at_right == right.size else _compare(left, at_left, right, at_right)
        )
        source, start = (left, at_left) if order <= 0 else (right, at_right)
        limit -= source[start]
        if limit < 0:
            break
        end = copy_clause(source, start, result, end)
        at_left += (order <= 0) * (1 + source[start])
        at_right += (order >= 0) * (1 + source[start])
    return end


@entry
def subtract_into(clauses: IntSpan, unwanted: IntSpan, result: IntSpan) -> int:
    start = other = end = 0
    while start < clauses.size:
        while other < unwanted.size and _compare(unwanted, other, clauses, start) < 0:
            other += 1 + unwanted[other]
        if other == unwanted.size or _compare(unwanted, other, clauses, start):
            end = copy_clause(clauses, start, result, end)
        start += 1 + clauses[start]
    return end


def starts_of(clauses: IntSpan) -> IntSpan:
    starts = np.empty(len(clauses), np.int32)
    return starts[: find_starts(clauses, starts)]


def make_buffer(clauses: IntSpan) -> IntSpan:
    """Order a clause list. Its own clauses' literals get sorted on the way."""
    result = np.empty_like(clauses)
    return result[: sort_into(clauses, starts_of(clauses), result)]


def merge(left: IntSpan, right: IntSpan, limit: int = NO_LIMIT) -> IntSpan:
    result = np.empty(len(left) + len(right), np.int32)
    return result[: merge_into(left, right, limit, result)]


def subtree_limit(workers: int, base: int, ceiling: int) -> int:
    """Literals in the buffer of a subtree, by the formula of Schreiber and Sanders's MallobSat."""
    if base >= ceiling:
        return base
    return round(ceiling - (ceiling - base) * math.exp(-base * (workers - 1) / (ceiling - base)))
