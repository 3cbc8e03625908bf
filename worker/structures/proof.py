"""DRAT logging, as text, in the binary format of drat-trim, or as a trace.

A learnt clause that is shared has several holders, and none of them may delete it alone. They note their holds and
drops beside the proof, and `sharing/holders.py` turns the last drop into the deletion.
"""

from worker.jit import Bytes, Ints, IntSpan, Longs, Record, cold, inline, kernel, write_bytes
from worker.structures.literals import variable_of
from worker.structures.random import scramble
from worker.structures.trace import ADDED, DELETED, GIVEN, header_of

NO_FILE = -1
KEY_BYTES, LENGTH_BYTES = 8, 4  # of a drop, before its deletion line
IS_AUTHOR = 1  # a bit in the key of a hold: its holder has added the clause to the proof
_FLUSH_BYTES = 1 << 18


class Proof(Record):
    active: bool
    binary: bool
    is_trace: bool
    shared: bool  # other workers rest on this one's input clauses, so those are never deleted
    descriptor: int  # NO_FILE keeps the lines in `buffer`
    written: int
    buffer: Bytes
    names: Ints  # each variable's number in the user's formula
    last_name: int
    scratch: Ints
    holds: Longs
    drops: Bytes


@inline
def write_decimal(text: Bytes, end: int, number: int) -> int:
    """Put a signed number and a space at `end`; returns the new end."""
    text[end] = 45
    end += number < 0
    number, power = abs(number), 10
    while number >= power:
        end, power = end + 1, power * 10
    digit = end
    while True:
        rest = (number * 0xCCCCCCCD) >> 35  # a tenth, for 31-bit numbers
        text[digit] = 48 + number - 10 * rest
        if not rest:
            break
        number, digit = rest, digit - 1
    text[end + 1] = 32
    return end + 2


@cold
def flush_proof(proof: Proof) -> None:
    """After a failed write the bytes stay buffered, so Python meets the same error and can name it."""
    done = max(write_bytes(proof.descriptor, proof.buffer.span()), 0)
    for index in range(done, proof.buffer.size):
        proof.buffer[index - done] = proof.buffer[index]
    proof.buffer.size -= done
    proof.written += done


@inline
def _line_room(literals: IntSpan) -> int:
    return 12 * literals.size + 8


@cold
def _write_line(proof: Proof, text: Bytes, literals: IntSpan, deleted: bool) -> None:
    end = text.size
    text.resize(end + _line_room(literals))
    if proof.binary:
        text[end] = 100 if deleted else 97
        end += 1
        for literal in literals:
            code = 2 * proof.names[variable_of(literal)] + (literal & 1)
            while code > 127:
                text[end] = code | 128
                end, code = end + 1, code >> 7
            text[end] = code
            end += 1
        text[end] = 0
        text.size = end + 1
    else:
        if deleted:
            text[end], text[end + 1] = 100, 32
            end += 2
        for literal in literals:
            end = write_decimal(text, end, proof.names[variable_of(literal)] * (1 - 2 * (literal & 1)))
        text[end], text[end + 1] = 48, 10
        text.size = end + 2


@inline
def _write_number(text: Bytes, start: int, length: int, number: int) -> None:
    for index in range(length):
        text[start + index] = number >> (8 * index)


@inline
def _write_trace(proof: Proof, literals: IntSpan, kind: int) -> None:
    text, end = proof.buffer, proof.buffer.size
    text.resize(end + 4 * literals.size + 8)
    _write_number(text, end, 4, header_of(kind, literals.size))
    for literal in literals:
        end += 4
        _write_number(text, end, 4, 2 * proof.names[variable_of(literal)] + (literal & 1))
    _write_number(text, end + 4, 4, header_of(kind, literals.size))


@cold
def log_line(proof: Proof, literals: IntSpan, kind: int) -> None:
    if proof.is_trace:
        _write_trace(proof, literals, kind)
    else:
        _write_line(proof, proof.buffer, literals, kind == DELETED)
    if proof.buffer.size > _FLUSH_BYTES and proof.descriptor != NO_FILE:
        flush_proof(proof)


@inline
def _key(proof: Proof, literals: IntSpan) -> int:
    """The same in every worker and for every order. It is never 0, and has no IS_AUTHOR."""
    key = 0
    for literal in literals:
        key += scramble(2 * proof.names[variable_of(literal)] + (literal & 1))
    return key << 2 | 2


@cold
def note_hold(proof: Proof, literals: IntSpan, is_author: bool) -> None:
    if not proof.is_trace:
        proof.holds.push(_key(proof, literals) | IS_AUTHOR * is_author)


@cold
def note_drop(proof: Proof, literals: IntSpan) -> None:
    if proof.is_trace:
        log_line(proof, literals, DELETED)
        return
    start = proof.drops.size
    line = start + KEY_BYTES + LENGTH_BYTES
    proof.drops.resize(line + _line_room(literals))  # a failed allocation must not leave half a note
    proof.drops.size = line
    _write_line(proof, proof.drops, literals, True)
    _write_number(proof.drops, start, KEY_BYTES, _key(proof, literals))
    _write_number(proof.drops, start + KEY_BYTES, LENGTH_BYTES, proof.drops.size - line)


@inline
def log_addition(proof: Proof, literals: IntSpan) -> None:
    if proof.active:
        log_line(proof, literals, ADDED)


@inline
def log_deletion(proof: Proof, literals: IntSpan) -> None:
    if proof.active:
        log_line(proof, literals, DELETED)


@inline
def log_given(proof: Proof, literals: IntSpan) -> None:
    if proof.is_trace:
        log_line(proof, literals, GIVEN)


@kernel
def log_short(proof: Proof, first: int, second: int) -> None:
    """Log the addition of up to two literals; NO_LITERAL stands for none."""
    proof.scratch.clear()
    if first >= 0:
        proof.scratch.push(first)
    if second >= 0:
        proof.scratch.push(second)
    log_addition(proof, proof.scratch.span())
