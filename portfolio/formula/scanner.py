"""The compiled part of reading DIMACS: numbers, weights, queries and comments. Anything else is left to Python."""

from worker.jit import ByteSpan, Ints, Longs, Record, entry, inline, kernel
from worker.structures.literals import MAX_VARIABLES

_TAB, _NEWLINE, _RETURN, _SPACE, _MINUS, _PLUS, _ZERO = 9, 10, 13, 32, 45, 43, 48
_LOWER_CASE, _A, _C, _H, _POINT = 32, 97, 99, 104, 46
NARROW = 10**18  # kernels read numbers below this. The larger ones, which Python reads, are numbered from here on.
HARD = -1  # in the place of a weight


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
    reads_weights: bool
    has_weight: bool  # the open clause has
    weights: Longs
    reads_queries: bool
    xors: int  # that Python has read so far
    queried_words: int  # these two stand before the latest query
    queried_xors: int
    assumptions: Ints  # of the queries, listed as clauses are
    cuts: Longs  # three for each query: the words of the clauses before it, the largest variable, and the XORs


@inline
def _end_line(scanner: Scanner) -> None:
    if scanner.line_has_numbers:
        scanner.lines_with_numbers += 1
        scanner.last_number_line = scanner.line
        if scanner.clauses.size > scanner.open_at + 1 or scanner.has_weight:
            scanner.open_lines += 1
            scanner.first_open_line = scanner.first_open_line if scanner.first_open_line else scanner.line
    scanner.line += 1
    scanner.line_has_numbers = scanner.in_comment = False


@inline
def _end_clause(scanner: Scanner) -> None:
    size = scanner.clauses.size - scanner.open_at - 1
    if not size and not scanner.reads_weights:
        scanner.empty_clauses.push(scanner.count)
        scanner.empty_clauses.push(scanner.line)
    scanner.clauses[scanner.open_at], scanner.open_at = size, scanner.clauses.size
    scanner.clauses.push(0)
    scanner.count += 1
    scanner.has_weight = False


@inline
def is_space(byte: int) -> bool:
    return byte == _SPACE or 9 <= byte <= _RETURN


@inline
def _number_at(text: ByteSpan, start: int) -> tuple[int, int]:
    """Return the literal or the 0 that starts there, as a signed number, and its end. Any other word ends at once."""
    digits = end = start + (text[start] in (_MINUS, _PLUS))
    number = 0
    while end < text.size and _ZERO <= text[end] <= _ZERO + 9 and number <= MAX_VARIABLES:
        number, end = 10 * number + text[end] - _ZERO, end + 1
    if end == digits or number > MAX_VARIABLES or end == text.size or (text[start] == _MINUS and not number):
        return 0, start
    comment_follows = not number and text[end] | _LOWER_CASE == _C
    return -number if text[start] == _MINUS else number, end if is_space(text[end]) or comment_follows else start


@inline
def digits_at(text: ByteSpan, start: int) -> tuple[int, int]:
    """Return the number that starts there, or NARROW if it is not below that, and its end. It may end in `.0`."""
    number, end = 0, start
    while end < text.size and _ZERO <= text[end] <= _ZERO + 9:
        number, end = 10 * number + text[end] - _ZERO if number < NARROW // 10 else NARROW, end + 1
    if start < end < text.size and text[end] == _POINT:
        end += 1
        while end < text.size and text[end] == _ZERO:
            end += 1
    return number, end


@kernel
def _scan_weight(scanner: Scanner, text: ByteSpan, start: int) -> int:
    """Read a clause's weight or `h`. Returns its end, or its start if it is anything else, or large."""
    digits = start + (text[start] == _PLUS)
    weight, end = (HARD, start + 1) if text[start] == _H else digits_at(text, digits)
    if end == digits or weight == NARROW or end == text.size or not is_space(text[end]):
        return start
    scanner.weights.push(weight)
    scanner.has_weight = scanner.line_has_numbers = True
    return end


@inline
def _past_blanks(text: ByteSpan, position: int) -> int:
    while position + 1 < text.size and text[position] in (_SPACE, _TAB):
        position += 1
    return position


@kernel
def _scan_query(scanner: Scanner, text: ByteSpan, start: int) -> int:
    """Read an `a` line. Returns the end of its numbers, or its start if anything is wrong with it."""
    assumptions, first, number, end = scanner.assumptions, scanner.assumptions.size, 1, start + 1
    assumptions.push(0)
    while number and end < text.size:
        position = _past_blanks(text, end)
        number, end = _number_at(text, position)
        if end == position:
            return start
        if number:
            assumptions.push(2 * abs(number) - 2 + (number < 0))
            scanner.largest = max(scanner.largest, abs(number))
    if number or text[_past_blanks(text, end)] not in (_NEWLINE, _RETURN, _C, _C - _LOWER_CASE):
        return start
    assumptions[first] = assumptions.size - first - 1
    scanner.cuts.push(scanner.open_at)
    scanner.cuts.push(scanner.largest)
    scanner.cuts.push(scanner.xors)
    scanner.queried_words, scanner.queried_xors = scanner.open_at, scanner.xors
    return end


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
        elif scanner.in_comment or is_space(byte):
            pass
        elif byte | _LOWER_CASE == _C and (not scanner.line_has_numbers or scanner.clauses.size == scanner.open_at + 1):
            scanner.in_comment = True
        elif byte | _LOWER_CASE == _A and scanner.reads_queries and scanner.clauses.size == scanner.open_at + 1:
            end = _scan_query(scanner, text, position)
            if end == position:
                return position
            position = end - 1
        elif scanner.reads_weights and not scanner.has_weight:
            end = _scan_weight(scanner, text, position)
            if end == position:
                return position
            position = end - 1
        else:
            number, end = _number_at(text, position)
            if end == position:
                return position
            if number:
                scanner.clauses.push(2 * abs(number) - 2 + (number < 0))
                scanner.largest = max(scanner.largest, abs(number))
            else:
                _end_clause(scanner)
            scanner.line_has_numbers = True
            position = end - (text[end] != _SPACE)
        scanner.after_return = byte == _RETURN
        position += 1
    return position
