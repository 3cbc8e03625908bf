"""Joining traces into one DRAT proof, without checking them.

A clause that some writer is given must stay until the last of them has deleted it. So a first pass counts how often
each is given. Two clauses with one key, a chance of one in 2^62, are counted together and deleted late.
"""

from worker.checking.containers import MISSING, HashTable, enter, forget, look_up
from worker.checking.database import as_key
from worker.jit import Bytes, IntSpan, Record, entry, inline
from worker.structures.proof import ADDED, GIVEN, kind_in, size_in
from worker.structures.proof_files import write_line
from worker.structures.random import scramble

_COPY = 1 << 40  # in a count: one copy in the proof; below it lie the holders, present and to come


class Joining(Record):
    counts: HashTable
    text: Bytes
    is_binary: bool
    has_ended: bool  # with the empty clause


@inline
def _key(codes: IntSpan) -> int:
    """The codes are sorted, but for a pivot."""
    total = previous = 0
    for code in codes:
        total, previous = total + scramble(code) * (code != previous), code
    return as_key(total)


@entry
def count_given(joining: Joining, lines: IntSpan) -> None:
    start = 0
    while start < lines.size:
        if kind_in(lines[start]) == GIVEN:
            key = _key(lines[start + 1 : start + 1 + size_in(lines[start])])
            enter(joining.counts, key, max(look_up(joining.counts, key), 0) + 1)
        start += 2 + size_in(lines[start])


@entry
def write_joined(joining: Joining, lines: IntSpan) -> None:
    """Units are never deleted, since checkers differ about that."""
    start = 0
    while start < lines.size and not joining.has_ended:
        kind, codes = kind_in(lines[start]), lines[start + 1 : start + 1 + size_in(lines[start])]
        key, start = _key(codes), start + 2 + codes.size
        count = look_up(joining.counts, key)
        if kind == ADDED:
            write_line(joining.text, codes, False, joining.is_binary)
            joining.has_ended = not codes.size
            if count != MISSING:
                enter(joining.counts, key, count + _COPY + 1)
        elif kind == GIVEN or codes.size < 2:
            pass
        elif count == MISSING:
            write_line(joining.text, codes, True, joining.is_binary)
        elif count % _COPY > 1:
            enter(joining.counts, key, count - 1)
        else:
            forget(joining.counts, key)
            for _ in range(max(count // _COPY, 1)):
                write_line(joining.text, codes, True, joining.is_binary)
