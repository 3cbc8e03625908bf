"""Counting the holders of shared clauses while a proof is joined, so that the last to drop one deletes it.

Clauses are known by their keys alone. Two with one key, a chance of one in 2^62, are counted together and deleted late.
"""

import numpy as np

from worker.jit import Bytes, ByteSpan, Longs, LongSpan, Record, entry, inline, kernel
from worker.structures.proof import IS_AUTHOR, KEY_BYTES, LENGTH_BYTES

_KEY, _HOLDERS, _AUTHORS, _SLOT_WORDS = range(4)
_FIRST_SLOTS = 1 << 10


class _Table(Record):
    """Open addressing. A key of 0 marks a free slot."""

    cells: Longs  # _SLOT_WORDS for each slot
    used: int
    spare: Longs
    lines: Bytes


@inline
def _slot_of(table: _Table, key: int) -> int:
    mask = table.cells.size // _SLOT_WORDS - 1
    index = (key >> 2) & mask
    while table.cells[_SLOT_WORDS * index] and table.cells[_SLOT_WORDS * index] != key:
        index = (index + 1) & mask
    return _SLOT_WORDS * index


@kernel
def _rehash(table: _Table) -> None:
    """Forget the clauses without holders, and leave three quarters of the slots free."""
    spare = table.spare
    spare.clear()
    for slot in range(0, table.cells.size, _SLOT_WORDS):
        if table.cells[slot + _HOLDERS]:
            for word in table.cells.part(slot, slot + _SLOT_WORDS):
                spare.push(word)
    table.used = spare.size // _SLOT_WORDS
    slots = _FIRST_SLOTS
    while slots < 4 * table.used:
        slots *= 2
    table.cells.reset(_SLOT_WORDS * slots, 0)
    for start in range(0, spare.size, _SLOT_WORDS):
        slot = _slot_of(table, spare[start])
        for offset in range(_SLOT_WORDS):
            table.cells[slot + offset] = spare[start + offset]


@entry
def _count_holds(table: _Table, holds: LongSpan) -> None:
    for hold in holds:
        if 2 * _SLOT_WORDS * table.used >= table.cells.size:
            _rehash(table)
        key = hold & ~IS_AUTHOR
        slot = _slot_of(table, key)
        table.used += not table.cells[slot + _KEY]
        table.cells[slot + _KEY] = key
        table.cells[slot + _HOLDERS] += 1
        table.cells[slot + _AUTHORS] += hold & IS_AUTHOR


@inline
def _read_number(text: ByteSpan, start: int, length: int) -> int:
    number = 0
    for index in range(length):
        number |= (text[start + index] & 255) << (8 * index)
    return number


@entry
def _count_drops(table: _Table, drops: ByteSpan) -> None:
    """Each author has put a copy into the proof, and each copy takes a deletion."""
    start = 0
    while start < drops.size and table.cells.size:
        slot = _slot_of(table, _read_number(drops, start, KEY_BYTES))
        line = start + KEY_BYTES + LENGTH_BYTES
        start = line + _read_number(drops, start + KEY_BYTES, LENGTH_BYTES)
        table.cells[slot + _HOLDERS] = max(table.cells[slot + _HOLDERS] - 1, 0)
        while table.cells[slot + _AUTHORS] and not table.cells[slot + _HOLDERS]:
            table.cells[slot + _AUTHORS] -= 1
            for byte in drops[line:start]:
                table.lines.push(byte)


class Holders:
    def __init__(self) -> None:
        self._table = _Table()

    def hold(self, holds: bytes) -> None:
        _count_holds(self._table, np.frombuffer(holds, np.int64))

    def drop(self, drops: bytes) -> bytes:
        """Returns the deletion lines that follow."""
        _count_drops(self._table, np.frombuffer(drops, np.int8))
        return self._table.lines.take().tobytes()
