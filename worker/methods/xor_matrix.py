"""XOR constraints as packed rows in reduced echelon form: each row has a pivot column that no other row has.

Column 0 stands for a variable that is always true, so the true columns of a satisfied row are even in number.
"""

from worker.jit import Ints, IntSpan, Longs, LongSpan, Record, count_ones, inline, kernel
from worker.structures.literals import variable_of

NO_COLUMN = 0
_WORDS_PER_TICK = 16  # rows are added with vector instructions


class XorMatrix(Record):
    width: int  # words of a row
    words: Longs
    variables: Ints  # of each column
    columns: Ints  # of each variable
    pivots: Ints  # of each row
    watches: Ints  # of each row: a second column that was free when the row was last looked at
    free: Longs  # these two are masks of columns, for the current assignment
    true: Longs
    unproved: Ints  # with a proof: a clause list of the rows that the search has used
    propagations: int
    conflicts: int
    ticks: int  # that the solver has not counted yet


@inline
def row_at(matrix: XorMatrix, row: int) -> LongSpan:
    return matrix.words.part(row * matrix.width, (row + 1) * matrix.width)


@inline
def has_column(words: LongSpan, column: int) -> int:
    return words[column >> 6] >> (column & 63) & 1


@inline
def toggle(words: LongSpan, column: int) -> None:
    words[column >> 6] ^= 1 << (column & 63)


@inline
def lowest_bit(word: int) -> int:
    return count_ones((word & -word) - 1)


@inline
def _add_row(matrix: XorMatrix, target: LongSpan, source: LongSpan) -> None:
    for index in range(target.size):
        target[index] ^= source[index]
    matrix.ticks += 1 + matrix.width // _WORDS_PER_TICK


@kernel
def make_pivot(matrix: XorMatrix, row: int, column: int) -> None:
    matrix.pivots[row] = column
    for other in range(matrix.pivots.size):
        if has_column(row_at(matrix, other), column) and other != row:
            _add_row(matrix, row_at(matrix, other), row_at(matrix, row))
    matrix.ticks += matrix.pivots.size >> 3


@kernel
def _widen(matrix: XorMatrix) -> None:
    old, rows = matrix.width, matrix.pivots.size
    matrix.width = width = old + 1 + old // 4
    matrix.words.resize(rows * width)
    for place in range(rows * width - 1, -1, -1):
        matrix.words[place] = matrix.words[place // width * old + place % width] if place % width < old else 0


@kernel
def _give_columns(matrix: XorMatrix, literals: IntSpan) -> None:
    matrix.variables.extend(max(matrix.variables.size, 1), 0)
    for literal in literals:
        matrix.columns.extend(max(matrix.columns.size, variable_of(literal) + 1), NO_COLUMN)
        if matrix.columns[variable_of(literal)] == NO_COLUMN:
            matrix.columns[variable_of(literal)] = matrix.variables.size
            matrix.variables.push(variable_of(literal))
    while 64 * matrix.width < matrix.variables.size:
        _widen(matrix)


@kernel
def add_xor(matrix: XorMatrix, literals: IntSpan) -> bool:
    """Require that an odd number of the literals is true. Returns False if that contradicts the other rows."""
    _give_columns(matrix, literals)
    count = matrix.pivots.size
    matrix.words.extend((count + 1) * matrix.width, 0)
    new = row_at(matrix, count)
    new[0] = 1
    for literal in literals:
        toggle(new, matrix.columns[variable_of(literal)])
        new[0] ^= literal & 1
    for row in range(count):
        if has_column(new, matrix.pivots[row]):
            _add_row(matrix, new, row_at(matrix, row))
    for column in range(matrix.variables.size - 1, NO_COLUMN, -1):
        if has_column(new, column):
            matrix.pivots.push(column)
            matrix.watches.push(column)
            make_pivot(matrix, count, column)
            return True
    is_consistent = new[0] == 0
    matrix.words.size = count * matrix.width
    return is_consistent
