"""A trace is one writer's part of a proof, in a form that can be checked alone, and read in both directions.

Each line is 32-bit words: a header, the literals, and the header again. A literal is twice its variable's name,
plus one if it is negated. Besides its own lemmas and deletions, the writer lists the clauses that it was given.
Kernels log it here, and Python takes the lines out between two steps.
"""

from worker.jit import Ints, IntSpan, Record, cold, inline, kernel
from worker.structures.literals import variable_of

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


class Proof(Record):
    active: bool
    lines: Ints
    names: Ints  # each variable's number in the user's formula; without them, that is its own plus one
    last_name: int
    scratch: Ints


@inline
def name_of(proof: Proof, variable: int) -> int:
    return proof.names[variable] if proof.names.size else variable + 1


@cold
def log_line(proof: Proof, literals: IntSpan, kind: int) -> None:
    lines, end = proof.lines, proof.lines.size
    lines.resize(end + literals.size + 2)  # a failed allocation must not leave half a line
    lines[end] = lines[end + literals.size + 1] = header_of(kind, literals.size)
    for literal in literals:
        end += 1
        lines[end] = 2 * name_of(proof, variable_of(literal)) + (literal & 1)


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
    if proof.active:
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
