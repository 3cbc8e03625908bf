"""Views of a clause list that several specialists need."""

import numpy as np

from worker.jit import ByteSpan, Ints, IntSpan, LongSpan, Record, entry
from worker.specialists.context import Steps
from worker.structures.literals import append_clause, listed_clause, negate, unit_clauses
from worker.structures.occurrences import Occurrences, Trail, connect, make_true, propagate_counts
from worker.structures.random import scramble, slot_of, unordered_hash
from worker.structures.sorting import sort_short

_LONGEST_SORTED = 64  # longer clauses keep their order: no specialist compares them literal by literal
_TICKS_PER_WORD = 1


class _Tidy(Record):
    clauses: Ints
    starts: Ints


@entry
def _tidy(clauses: IntSpan, marks: ByteSpan, result: _Tidy) -> None:
    start = 0
    while start < clauses.size:
        place = result.clauses.size
        append_clause(result.clauses, listed_clause(clauses, start))
        literals = listed_clause(result.clauses.span(), place)
        size, tautology = 0, False
        for literal in literals:
            tautology |= marks[negate(literal)] != 0
            if not marks[literal]:
                marks[literal] = 1
                literals[size] = literal
                size += 1
        for literal in literals[0:size]:
            marks[literal] = 0
        if size <= _LONGEST_SORTED:
            sort_short(literals[0:size])
        result.clauses[place] = size
        result.clauses.size = place if tautology else place + 1 + size
        if not tautology:
            result.starts.push(place)
        start += 1 + clauses[start]


@entry
def _scramble_all(numbers: LongSpan) -> None:
    for index in range(numbers.size):
        numbers[index] = scramble(numbers[index] + 1)


def hashes(numbers: np.ndarray) -> LongSpan:
    """Sums of these identify sets."""
    result = np.array(numbers, np.int64, order="C")
    _scramble_all(result.reshape(-1))
    return result


class Clauses:
    """A clause list without tautologies or repeated literals, whose short clauses are sorted."""

    def __init__(self, clauses: IntSpan, variables: int) -> None:
        _tidy(clauses, np.zeros(2 * variables, np.int8), tidy := _Tidy())
        self.variables = variables
        self.words = tidy.clauses.detach()
        self.starts = tidy.starts.detach()
        self.sizes = self.words[self.starts]

    def of_size(self, size: int, among: np.ndarray | bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Those clauses' indices, and their literals as a matrix."""
        indices = np.flatnonzero((self.sizes == size) & among)
        return indices, self.words[self.starts[indices, None] + np.arange(1, size + 1, dtype=np.int32)]

    def clause(self, index: int) -> IntSpan:
        return listed_clause(self.words, self.starts[index])

    def select(self, chosen: np.ndarray) -> IntSpan:
        """A clause list of those with a true flag."""
        return self.words[np.repeat(chosen, self.sizes + 1)]

    def literals(self, chosen: np.ndarray) -> IntSpan:
        """All literals of the clauses with a true flag."""
        wanted = np.repeat(chosen, self.sizes + 1)
        wanted[self.starts] = False
        return self.words[wanted]


def tidied(clauses: IntSpan, variables: int) -> Steps[Clauses]:
    yield _TICKS_PER_WORD * len(clauses)
    return Clauses(clauses, variables)


@entry
def _propagate(formula: Occurrences, trail: Trail, true: IntSpan) -> None:
    """Give values to those literals and to all that they imply. A conflict leaves a clause with only false literals."""
    connect(formula, trail.values.size)
    for literal in true:
        if not trail.values[literal]:
            make_true(trail, literal)
    propagate_counts(formula, trail)


@entry
def _apply_values(clauses: IntSpan, values: ByteSpan) -> int:
    """Drop the satisfied clauses and the false literals, in place. Returns the words left."""
    read = write = 0
    while read < clauses.size:
        literals = listed_clause(clauses, read)
        read += 1 + literals.size
        size, satisfied = 0, False
        for literal in literals:
            satisfied |= values[literal] > 0
            clauses[write + 1 + size] = literal
            size += not values[literal]
        if not satisfied:
            clauses[write] = size
            write += 1 + size
    return write


@entry
def _drop_repeated(clauses: IntSpan, table: LongSpan) -> int:
    """Works in place, and returns the words left. The table is empty, and has more slots than there are clauses."""
    read = write = 0
    while read < clauses.size:
        end, key = read + 1 + clauses[read], unordered_hash(listed_clause(clauses, read)) | 1
        slot = slot_of(table, key)
        for index in range(read, read if table[slot] else end):
            clauses[write] = clauses[index]
            write += 1
        table[slot], read = key, end
    return write


def propagated(clauses: Clauses, true: IntSpan) -> Steps[tuple[Clauses, IntSpan]]:
    """What unit propagation leaves, without repeated clauses, and the literals that it makes true."""
    yield _TICKS_PER_WORD * len(clauses.words)
    words, trail = np.concatenate([unit_clauses(true), clauses.words]), Trail()
    trail.values.reset(2 * clauses.variables, 0)
    if len(units := np.concatenate([true, clauses.of_size(1)[1].ravel()])):
        (formula := Occurrences()).words.assign(clauses.words)
        _propagate(formula, trail, units)
        del formula
        words = words[: _apply_values(words, trail.values.span())]
    yield _TICKS_PER_WORD * len(words)
    words = words[: _drop_repeated(words, np.zeros(3 * (len(clauses.sizes) + len(true)) // 2 + 1, np.int64))]
    return (yield from tidied(words, clauses.variables)), np.sort(trail.literals.span())
