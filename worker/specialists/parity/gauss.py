"""Gaussian elimination: sparsely while that adds nothing to the rows, then on packed rows."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from worker.jit import LongSpan, Record, entry
from worker.specialists.context import STEP_TICKS, Meter, Steps

_TICKS_PER_ENTRY = 40  # of a sparse row, handled by the interpreter
_ENTRIES_PER_ROW = 4  # what choosing and moving a row costs besides
_WORDS_PER_TICK = 16
_MOST_WORDS = 2**24  # of the packed matrix: 128 MB


@dataclass
class XorSum:
    variables: set[int]
    odd: bool
    origins: set[int]  # the recovered constraints that it is the sum of


def eliminate_sparsely(
    rows: list[XorSum], removable: np.ndarray
) -> Steps[tuple[list[XorSum], list[tuple[int, XorSum]]]]:
    """Take out the removable variables that at most two rows hold.

    Returns the rows that are left, and each such variable with the row that gives its value.
    """
    holders, meter = defaultdict[int, set[int]](set), Meter()
    for index, row in enumerate(rows):
        yield from meter.spend(_TICKS_PER_ENTRY * len(row.variables))
        for variable in row.variables:
            holders[variable].add(index)
    left, solved = dict(enumerate(rows)), []
    waiting = [variable for variable in holders if removable[variable]]
    for variable in waiting:
        if not removable[variable] or not 1 <= len(holders[variable]) <= 2:
            continue
        index, *others = sorted(holders[variable], key=lambda index: (len(left[index].variables), index))
        row = left.pop(index)
        solved.append((variable, row))
        for member in row.variables:
            holders[member] ^= {index, *others}
        for other in map(left.__getitem__, others):
            other.variables ^= row.variables
            other.odd ^= row.odd
            fewer, other.origins = sorted((row.origins, other.origins), key=len)  # a solved row needs none
            other.origins ^= fewer
            yield from meter.spend(len(fewer))
        waiting += row.variables
        yield from meter.spend(_TICKS_PER_ENTRY * (_ENTRIES_PER_ROW + len(row.variables)))
    return list(left.values()), solved


class _Progress(Record):
    width: int  # words of a row
    columns: int  # that may become pivots
    column: int
    rank: int


@entry
def _eliminate(progress: _Progress, matrix: LongSpan, most_words: int) -> None:
    """Towards the reduced row echelon form."""
    width, rows = progress.width, matrix.size // progress.width
    while progress.column < progress.columns and most_words > 0:
        word, bit, top = progress.column >> 6, 1 << (progress.column & 63), progress.rank * width
        progress.column += 1
        most_words -= 4 * rows
        pivot = top
        while pivot < matrix.size and not matrix[pivot + word] & bit:
            pivot += width
        if pivot == matrix.size:
            continue
        for index in range(word, width):
            matrix[top + index], matrix[pivot + index] = matrix[pivot + index], matrix[top + index]
        progress.rank += 1
        for start in range(0, matrix.size, width):
            if start != top and matrix[start + word] & bit:
                most_words -= width - word
                for index in range(word, width):
                    matrix[start + index] ^= matrix[top + index]


class Echelon:
    """Each packed row is its variables, its parity, and the given rows that it is the sum of."""

    def __init__(self, rows: list[XorSum], columns: list[int]) -> None:
        self._rows = rows
        self._columns = np.array(columns, np.int64)
        self._width = (len(columns) + 1 + len(rows) + 63) // 64
        self.fits = len(rows) * self._width <= _MOST_WORDS

    def reduce(self) -> Steps[None]:
        """Earlier columns become pivots first."""
        yield _TICKS_PER_ENTRY * sum(len(row.variables) for row in self._rows) + len(self._rows) * self._width
        count, places = len(self._columns), {variable: place for place, variable in enumerate(self._columns.tolist())}
        self._matrix = np.zeros((len(self._rows), self._width), np.int64)
        for index, row in enumerate(self._rows):
            bits = np.zeros(64 * self._width, np.uint8)
            bits[[places[variable] for variable in row.variables]] = 1
            bits[count] = row.odd
            bits[count + 1 + index] = 1
            self._matrix[index] = np.packbits(bits, bitorder="little").view(np.int64)
        progress = _Progress().update({"width": self._width, "columns": count})
        _eliminate(progress, self._matrix.reshape(-1), STEP_TICKS)
        while progress.column < count:
            yield STEP_TICKS
            _eliminate(progress, self._matrix.reshape(-1), _WORDS_PER_TICK * STEP_TICKS)

    def _bits(self, index: int) -> np.ndarray:
        return np.unpackbits(self._matrix[index].view(np.uint8), bitorder="little").view(bool)

    def equation(self, index: int) -> tuple[np.ndarray, bool]:
        """A reduced row's variables, its pivot first, and its parity."""
        bits, count = self._bits(index), len(self._columns)
        return self._columns[bits[:count]], bool(bits[count])

    def origins(self, index: int) -> list[set[int]]:
        """Those of each given row that a reduced row is the sum of."""
        summed = np.flatnonzero(self._bits(index)[len(self._columns) + 1 :]).tolist()
        return [self._rows[given].origins for given in summed]
