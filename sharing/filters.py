"""A duplicate filter that forgets: two generations of pybloom-live's Bloom filter.

The library's `add` costs microseconds, too much for the root of a large tree. So a kernel probes
each filter's own bit array for a whole buffer at once. The filters are given the kernel's hash
functions, and `clause_key(clause) in bloom` answers as the kernel would.
"""

from collections.abc import Iterator

import numpy as np
from pybloom_live import BloomFilter

from sharing.buffers import copy_clause
from worker.jit import ByteSpan, IntSpan, Record, entry, inline
from worker.structures.literals import listed_clause
from worker.structures.random import hash_below, scramble

ERROR_RATE = 0.001
_LITERALS_PER_CLAUSE = 4  # for sizing; a filter that fills up early just ages early
_MOST_KEYS = 1_000_000  # of one generation, which then takes 2 MB


class _Shape(Record):
    slices: int
    slice_bits: int
    room: int  # keys that the newer filter can still take
    dropped: int


@entry
def clause_key(literals: IntSpan) -> int:
    key = literals.size
    for literal in literals:
        key = scramble(key + literal + 1)
    return key & 0x3FFFFFFFFFFFFFFF


@inline
def _bit_in_slice(key: int, index: int, slice_bits: int) -> int:
    """Kirsch and Mitzenmacher's double hashing."""
    return hash_below(key + index * (key >> 31 | 1), slice_bits)


@inline
def _holds(shape: _Shape, bits: ByteSpan, key: int) -> bool:
    for index in range(shape.slices):
        bit = index * shape.slice_bits + _bit_in_slice(key, index, shape.slice_bits)
        if not (bits[bit >> 3] >> (bit & 7)) & 1:
            return False
    return True


@entry
def _pass_new(shape: _Shape, newer: ByteSpan, older: ByteSpan, clauses: IntSpan, limit: int, result: IntSpan) -> int:
    start = end = 0
    while start < clauses.size and clauses[start] <= limit:
        key = clause_key(listed_clause(clauses, start))
        if _holds(shape, newer, key) or _holds(shape, older, key):
            shape.dropped += 1
        else:
            for index in range(shape.slices if shape.room else 0):
                bit = index * shape.slice_bits + _bit_in_slice(key, index, shape.slice_bits)
                newer[bit >> 3] |= 1 << (bit & 7)
            shape.room -= shape.room > 0
            limit -= clauses[start]
            end = copy_clause(clauses, start, result, end)
        start += 1 + clauses[start]
    return end


class ForgetfulFilter:
    """Remembers a clause for `rounds` to twice as many rounds."""

    def __init__(self, literals_per_round: int, rounds: int) -> None:
        keys = min(literals_per_round * rounds // _LITERALS_PER_CLAUSE, _MOST_KEYS)
        self._capacity = max(keys, literals_per_round, 1000)
        self._rounds, self._age = rounds, 0
        self.newer, self.older = self._empty_filter(), self._empty_filter()
        self._shape = _Shape().update({"slices": self.newer.num_slices, "slice_bits": self.newer.bits_per_slice})

    def _empty_filter(self) -> BloomFilter:
        bloom = BloomFilter(self._capacity, ERROR_RATE)
        slices, slice_bits = bloom.num_slices, bloom.bits_per_slice

        def hashes(key: int) -> Iterator[int]:
            return (_bit_in_slice(key, index, slice_bits) for index in range(slices))

        bloom.make_hashes = hashes
        return bloom

    @property
    def dropped(self) -> int:
        return self._shape.dropped

    def pass_round(self, clauses: IntSpan, limit: int) -> IntSpan:
        """The first `limit` literals' worth of clauses not seen lately. Only those are remembered."""
        if self._age == self._rounds or self.newer.count + limit // 2 > self._capacity:
            self.newer, self.older, self._age = self._empty_filter(), self.newer, 0
        self._age += 1
        self._shape.room, result = self._capacity - self.newer.count, np.empty_like(clauses)
        newer, older = (np.frombuffer(bloom.bitarray, np.int8) for bloom in (self.newer, self.older))
        end = _pass_new(self._shape, newer, older, clauses, limit, result)
        self.newer.count = self._capacity - self._shape.room
        return result[:end]


class UnitFilter:
    """Exact, and never forgets."""

    def __init__(self) -> None:
        self._known = np.zeros(0, np.bool_)

    def known(self) -> IntSpan:
        return np.flatnonzero(self._known).astype(np.int32)

    def pass_new(self, units: IntSpan) -> IntSpan:
        if not len(units):
            return units
        units = np.unique(units)
        if units[-1] >= len(self._known):
            self._known = np.append(self._known, np.zeros(units[-1] + 1, np.bool_))
        units = units[~self._known[units]]
        self._known[units] = True
        return units
