"""The compiled part of reading DIMACS: numbers and comments. Anything else is left to Python."""

from worker.jit import ByteSpan, Ints, Longs, Record, entry, inline
from worker.structures.literals import MAX_VARIABLES

_NEWLINE, _RETURN, _SPACE, _MINUS, _PLUS, _ZERO = 10, 13, 32, 45, 43, 48
_LOWER_CASE, _C = 32, 99


class Scanner(Record):
    clauses: Ints  # a clause list, and after it the size slot of the open clause
    open_at: int
    count: int
    largest: int
    line: int
    in_comment: bool
    after_return: bool
    line_has_numbers: bool
    lines_with_numbers: int
    last_number_line: int
    open_lines: int  # lines that end inside a clause
    first_open_line: int
    empty_clauses: Longs  # pairs of a clause's index and its line


@inline
def _end_line(scanner: Scanner) -> None:
    if scanner.line_has_numbers:
        scanner.lines_with_numbers += 1
        scanner.last_number_line = scanner.line
        if scanner.clauses.size > scanner.open_at + 1:
            scanner.open_lines += 1
            scanner.first_open_line = scanner.first_open_line if scanner.first_open_line else scanner.line
    scanner.line += 1
    scanner.line_has_numbers = scanner.in_comment = False


@inline
def _end_clause(scanner: Scanner) -> None:
    size = scanner.clauses.size - scanner.open_at - 1
    if not size:
        scanner.empty_clauses.push(scanner.count)
        scanner.empty_clauses.push(scanner.line)
    scanner.clauses[scanner.open_at], scanner.open_at = size, scanner.clauses.size
    scanner.clauses.push(0)
    scanner.count += 1


@inline
def _is_space(byte: int) -> bool:
    return byte == _SPACE or 9 <= byte <= _RETURN


@entry
def scan(scanner: Scanner, text: ByteSpan, position: int) -> int:
    """Read from `position` on; returns the end of the text, or the start of a word that is no literal.

    The text must not end inside a word.
    """
    while position < text.size:
        byte = text[position]
        if byte in (_NEWLINE, _RETURN):
            if byte == _RETURN or not scanner.after_return:
                _end_line(scanner)
        elif scanner.in_comment or _is_space(byte):
            pass
        elif byte | _LOWER_CASE == _C and (not scanner.line_has_numbers or scanner.clauses.size == scanner.open_at + 1):
            scanner.in_comment = True
        else:
            digits = end = position + (byte in (_MINUS, _PLUS))
            number = 0
            while end < text.size and _ZERO <= text[end] <= _ZERO + 9 and number <= MAX_VARIABLES:
                number, end = 10 * number + text[end] - _ZERO, end + 1
            if end == digits or number > MAX_VARIABLES or end == text.size:
                return position
            comment_follows = not number and text[end] | _LOWER_CASE == _C
            if not _is_space(text[end]) and not comment_follows:
                return position
            if number:
                scanner.clauses.push(2 * number - 2 + (byte == _MINUS))
                scanner.largest = max(scanner.largest, number)
            elif byte == _MINUS:
                return position
            else:
                _end_clause(scanner)
            scanner.line_has_numbers = True
            position = end - (text[end] != _SPACE)
        scanner.after_return = byte == _RETURN
        position += 1
    return position
