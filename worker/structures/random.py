"""Seeded random numbers and hashing, after Steele, Lea and Flood's SplitMix."""

from worker.jit import IntSpan, LongSpan, Record, inline


class Random(Record):
    state: int


@inline
def scramble(bits: int) -> int:
    bits = (bits ^ ((bits >> 30) & 0x3FFFFFFFF)) * -0x40A7B892E31B1A47
    bits = (bits ^ ((bits >> 27) & 0x1FFFFFFFFF)) * -0x6B2FB644ECCEEE15
    return bits ^ ((bits >> 31) & 0x1FFFFFFFF)


@inline
def unordered_hash(literals: IntSpan) -> int:
    key = 0
    for literal in literals:
        key += scramble(literal + 1)
    return key


@inline
def hash_below(key: int, bound: int) -> int:
    """Maps the low 31 bits of a scrambled key evenly onto a range, without a division."""
    return (key & 0x7FFFFFFF) * bound >> 31


@inline
def slot_of(table: LongSpan, key: int) -> int:
    """Returns the slot that holds the key, or the free one where it belongs. A free slot is 0, and there is one."""
    slot = hash_below(key, table.size)
    while table[slot] and table[slot] != key:
        slot = slot + 1 if slot + 1 < table.size else 0
    return slot


@inline
def random_bits(random: Random) -> int:
    random.state += -0x61C8864680B583EB
    return scramble(random.state)


@inline
def random_below(random: Random, bound: int) -> int:
    return hash_below(random_bits(random), bound)


@inline
def random_fraction(random: Random) -> float:
    return random_below(random, 1 << 31) / 2147483648.0
