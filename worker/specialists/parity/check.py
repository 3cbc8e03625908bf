"""Checking a sum of XOR constraints against the clauses, by code that shares nothing with the search for it."""

import operator
from functools import reduce
from itertools import product

from worker.engine.proof_log import ProofLog, trace_of
from worker.engine.worker import Worker
from worker.specialists.certificates import ClauseSet
from worker.specialists.context import CertificateError
from worker.specialists.parity.recovery import Xor
from worker.structures.literals import split_clauses


def check_xor(clauses: ClauseSet, xor: Xor) -> None:
    for values in product((0, 1), repeat=len(xor.variables)):
        against = frozenset(2 * variable + value for variable, value in zip(xor.variables, values, strict=True))
        if sum(values) % 2 != xor.odd and against not in clauses:
            raise CertificateError("the clauses do not hold a recovered XOR constraint")


def check_sum(xors: list[Xor], total: Xor) -> None:
    variables: set[int] = set()
    for xor in xors:
        variables ^= set(xor.variables)
    if variables != set(total.variables) or sum(xor.odd for xor in xors) % 2 != total.odd:
        raise CertificateError("XOR constraints do not have the sum that elimination gave")


def check_rows_in(worker: Worker, log: ProofLog) -> None:
    """Have a log take each clause that the worker's matrix gives on trust, once it is seen to follow from the XORs.

    No other XOR holds an XOR's pivot. So the clause must forbid a value of the sum of the XORs with its pivots.
    """

    def sum_of(literals: tuple[int, ...]) -> int:
        """Return a bit for each variable, above one for the parity of the negations."""
        return reduce(operator.xor, (2 << (literal >> 1) | literal & 1 for literal in literals), 0)

    by_pivot = {own[0] >> 1: sum_of(own) ^ 1 for own in split_clauses(worker.problem.xors)}
    unproved, names = worker.methods.xors.unproved, worker.problem.numbering.names

    def take_rows() -> None:
        rows = unproved.take()
        for row in split_clauses(rows):
            if reduce(operator.xor, (by_pivot.get(literal >> 1, 0) for literal in row), sum_of(row)) != 1:
                raise CertificateError("the matrix has given a clause that does not follow from its XORs")
        log.append(trace_of(rows, names), are_vouched=True)

    log.before_flush = take_rows
