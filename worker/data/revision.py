"""One formula that grows, as the queries of an incremental solver see it."""

from typing import NamedTuple

import numpy as np

from worker.data.problem import Cardinality, Numbering, Problem, no_items
from worker.jit import IntSpan
from worker.structures.proof import VOUCHERS


class Increment(NamedTuple):
    """More variables and constraints for a worker that keeps those that it has."""

    variables: int = 0  # in all
    clauses: IntSpan = no_items()
    phases: IntSpan = no_items()  # literals that decisions make true
    xors: IntSpan = no_items()  # listed as clauses are; of each, an odd number of literals is true
    cardinalities: tuple[Cardinality, ...] = ()  # that the clauses encode
    voucher: int = 0  # of the clauses, under a check
    first: IntSpan = no_items()  # a literal of each variable that is decided before the others, in all

    def followed_by(self, later: "Increment") -> "Increment":
        arrays = zip(self[1:4], later[1:4], strict=True)
        clauses, phases, xors = (np.concatenate(pair) if len(pair[1]) else pair[0] for pair in arrays)
        if len(phases) > 2 * later.variables:  # the latest word on each variable is enough
            phases = phases[::-1][np.unique(phases[::-1] >> 1, return_index=True)[1]]
        cardinalities, voucher = self.cardinalities + later.cardinalities, (self.voucher + later.voucher) % VOUCHERS
        return Increment(later.variables, clauses, phases, xors, cardinalities, voucher, later.first)


class Revision(NamedTuple):
    """What the workers get for one query on a formula that grows."""

    increment: Increment
    assumptions: IntSpan
    projection: IntSpan


class GrowingFormula:
    """A rank's copy of the formula at the latest revision, which its workers share."""

    def __init__(self) -> None:
        self.whole = Increment()  # all increments as one

    def revise(self, revision: Revision) -> Problem:
        self.whole = whole = self.whole.followed_by(revision.increment)
        problem = Problem(whole.variables, whole.clauses, Numbering.plain(whole.variables), revision.assumptions)
        problem.cardinalities, problem.projection, problem.xors = whole.cardinalities, revision.projection, whole.xors
        problem.vouchers = frozenset({whole.voucher})
        problem.promising = frozenset({"circuits"})  # there is no first look to say so
        return problem
