"""A trace is one writer's part of a proof, in a form that can be checked alone, and read in both directions.

Each line is 32-bit words: a header, the literals, and the header again. A literal is twice its variable's name,
plus one if it is negated. Besides its own lemmas and deletions, the writer lists the clauses that it was given.
"""

from worker.jit import inline

ADDED, DELETED, GIVEN = range(3)
VOUCHERS = 2**64  # the voucher for a list of clauses is the sum of their keys, modulo this


@inline
def header_of(kind: int, size: int) -> int:
    return size << 2 | kind


@inline
def kind_in(header: int) -> int:
    return header & 3


@inline
def size_in(header: int) -> int:
    return header >> 2
