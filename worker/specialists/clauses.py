"""Views of a clause list that several specialists need."""

import numpy as np

from worker.jit import ByteSpan, Ints, IntSpan, LongSpan, Record, entry
from worker.specialists.case import Steps
from worker.structures.literals import append_clause, listed_clause, negate
from worker.structures.random import scramble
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

    def of_size(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Those clauses' indices, and their literals as a matrix."""
        indices = np.flatnonzero(self.sizes == size)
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
def _apply_units(clauses: IntSpan, values: ByteSpan) -> int:
    """One pass, in place; returns the words left. Clauses that become units are assigned at once, and go."""
    read = write = 0
    while read < clauses.size:
        literals = listed_clause(clauses, read)
        read += 1 + literals.size
        size, satisfied = 0, False
        for literal in literals:
            satisfied |= values[literal] > 0
            clauses[write + 1 + size] = literal
            size += not values[literal]
        if not satisfied and size == 1:
            values[clauses[write + 1]], values[negate(clauses[write + 1])] = 1, -1
        elif not satisfied:
            clauses[write] = size
            write += 1 + size
    return write


def propagated(clauses: Clauses, true: IntSpan) -> Steps[tuple[Clauses, int]]:
    """What unit propagation leaves, without repeated clauses, and how many variables it assigns."""
    words, before = np.concatenate([np.stack([np.ones_like(true), true], axis=1).ravel(), clauses.words]), -1
    values = np.zeros(2 * clauses.variables, np.int8)
    while len(words) != before:
        before = len(words)
        yield before >> 2
        words = words[: _apply_units(words, values)]
    left = yield from tidied(words, clauses.variables)
    yield _TICKS_PER_WORD * len(words)
    keys = np.add.reduceat(hashes(left.words), left.starts) if len(words) else left.starts
    is_first = np.zeros(len(keys), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    assigned = int(np.count_nonzero(values > 0))
    return left if is_first.all() else Clauses(left.select(is_first), left.variables), assigned
