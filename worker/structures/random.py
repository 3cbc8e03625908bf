"""Seeded random numbers and hashing, after Steele, Lea and Flood's SplitMix."""

from worker.jit import IntSpan, Record, inline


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
def random_bits(random: Random) -> int:
    random.state += -0x61C8864680B583EB
    return scramble(random.state)


@inline
def random_below(random: Random, bound: int) -> int:
    return ((random_bits(random) & 0x7FFFFFFF) * bound) >> 31


@inline
def random_fraction(random: Random) -> float:
    return random_below(random, 1 << 31) / 2147483648.0
