"""Reading a proof, as text or binary, into one stream of signed numbers and deletion marks."""

from worker.jit import ByteSpan, Ints, IntSpan, Longs, LongSpan, Record, entry, inline
from worker.structures.proof import ADDED, DELETED, header_of

DELETION = -(2**62)
_MOST_NUMBER = 2**56
MOST_NAME = 2**30 - 1  # in a trace
_NEWLINE, _RETURN, _SPACE, _MINUS, _ZERO, _A, _C, _D, _O, _S = 10, 13, 32, 45, 48, 97, 99, 100, 111, 115


class Tokens(Record):
    values: Longs
    words: Ints  # of a trace
    zeros_left: int  # of a binary step
    is_bad: bool
    is_too_large: bool
    is_in_comment: bool


@inline
def code_of(number: int) -> int:
    return 2 * abs(number) + (number < 0)


@inline
def number_of(code: int) -> int:
    return (code >> 1) * (1 - 2 * (code & 1))


@entry
def read_text(tokens: Tokens, text: ByteSpan) -> int:
    """The text must end in white space. Returns how far it was read, which is to its end unless it is bad."""
    position, count = 0, tokens.values.size
    tokens.values.resize(count + text.size // 2 + 1)
    numbers = tokens.values.span()
    while position < text.size and not tokens.is_bad:
        byte, start = text[position], position
        if tokens.is_in_comment or byte in (_C, _O, _S):
            tokens.is_in_comment = byte not in (_NEWLINE, _RETURN)
        elif not 0 < byte <= _SPACE:
            position += byte in (_MINUS, _D)
            digits, number = position, 0
            while 0 <= text[position] - _ZERO <= 9 and number < _MOST_NUMBER:
                number, position = 10 * number + text[position] - _ZERO, position + 1
            numbers[count] = DELETION if byte == _D else -number if byte == _MINUS else number
            tokens.is_bad = not 0 < text[position] <= _SPACE or (position == digits) != (byte == _D)
            count += not tokens.is_bad
        position = start if tokens.is_bad else position + 1
    tokens.values.size = count
    return position


@entry
def read_binary(tokens: Tokens, data: ByteSpan, is_lrat: bool) -> int:
    """The data must end in a zero byte. A deletion of LRAT gets an id, as in the text format."""
    position = 0
    while position < data.size:
        if not tokens.zeros_left:
            if data[position] != _A and data[position] != _D:
                tokens.is_bad = True
                return position
            tokens.zeros_left = 1 + (is_lrat and data[position] == _A)
            if data[position] == _D and is_lrat:
                tokens.values.push(1)
            if data[position] == _D:
                tokens.values.push(DELETION)
            position += 1
        code = shift = 0
        while data[position] < 0 and shift < 49:
            code, shift, position = code | (data[position] & 127) << shift, shift + 7, position + 1
        if data[position] < 0 or (shift and not data[position]) or (not shift and data[position] == 1):
            tokens.is_bad = True
            return position
        code |= data[position] << shift
        tokens.values.push(number_of(code))
        tokens.zeros_left -= code == 0
        position += 1
    return position


@entry
def trace_steps(tokens: Tokens, numbers: LongSpan, kind: int) -> int:
    """Turn the whole clauses into lines of a trace. Returns how many numbers they had, or stops at a bad one."""
    words, start = tokens.words, 0
    for end in range(numbers.size):
        if numbers[end] == DELETION and end == start and kind == ADDED:
            continue
        if abs(numbers[end]) > MOST_NAME:
            tokens.is_bad, tokens.is_too_large = True, numbers[end] != DELETION
            break
        if not numbers[end]:
            is_deletion = numbers[start] == DELETION
            header = header_of(DELETED if is_deletion else kind, end - start - is_deletion)
            words.push(header)
            for number in numbers[start + is_deletion : end]:
                words.push(code_of(number))
            words.push(header)
            start = end + 1
    return start


@entry
def list_numbers(clauses: IntSpan, names: IntSpan, numbers: LongSpan) -> None:
    """Write a clause list as in DIMACS. It takes as many numbers as it has words."""
    start = 0
    while start < clauses.size:
        size = clauses[start]
        for index in range(start, start + size):
            literal = clauses[index + 1]
            numbers[index] = (names[literal >> 1] if names.size else 1 + (literal >> 1)) * (1 - 2 * (literal & 1))
        numbers[start + size] = 0
        start += 1 + size
