"""Checking a sum of XOR constraints against the clauses, by code that shares nothing with the search for it."""

from itertools import product

from worker.specialists.certificates import ClauseSet
from worker.specialists.context import CertificateError
from worker.specialists.parity.recovery import Xor


def check_xor(clauses: ClauseSet, xor: Xor) -> None:
    for values in product((0, 1), repeat=len(xor.variables)):
        against = frozenset(2 * variable + value for variable, value in zip(xor.variables, values, strict=True))
        if sum(values) % 2 != xor.odd and against not in clauses:
            raise CertificateError("the clauses do not hold a recovered XOR constraint")


def check_row(by_pivot: dict[int, Xor], clause: tuple[int, ...]) -> None:
    """The clause must rule out an assignment that the sum of the XORs with its pivots forbids."""
    variables = tuple(literal >> 1 for literal in clause)
    is_odd_when_false = sum(literal & 1 for literal in clause) % 2 == 1
    check_sum(
        [by_pivot[variable] for variable in variables if variable in by_pivot], Xor(variables, not is_odd_when_false)
    )


def check_sum(xors: list[Xor], total: Xor) -> None:
    variables: set[int] = set()
    for xor in xors:
        variables ^= set(xor.variables)
    if variables != set(total.variables) or sum(xor.odd for xor in xors) % 2 != total.odd:
        raise CertificateError("XOR constraints do not have the sum that elimination gave")
