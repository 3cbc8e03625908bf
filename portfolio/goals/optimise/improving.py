"""Solution-improving search: ask for a model below the best cost, until there is none."""

import math

import numpy as np

from portfolio.goals.optimise.bounding import bounding_for
from portfolio.goals.optimise.oracle import Incumbent, Oracle, Steps
from worker.data.objective import Bounds
from worker.data.problem import REFUTED
from worker.encodings.totalizer import Clauses
from worker.structures.literals import from_dimacs, to_dimacs

_LOOK_TICKS = 20_000_000  # of one call, after which it takes up any better bound
_GUIDED_LOOKS = (
    4  # without a model, after which the search chooses its own phases for as long, which suits a refutation
)


def improve(oracle: Oracle, incumbent: Incumbent, boldness: float) -> Steps[None]:
    """It needs a first model. `boldness` is the share of the gap between the bounds that it tries to gain at once."""
    assert incumbent.bounds.upper is not None
    most, clauses = incumbent.bounds.upper - incumbent.offset - 1, Clauses()
    terms = list(zip(map(to_dimacs, incumbent.costs.tolist()), incumbent.weights, strict=True))
    too_dear, terms = [-literal for literal, weight in terms if weight > most], [own for own in terms if own[1] <= most]
    unit = math.gcd(*(weight for _, weight in terms)) or 1
    weights = [weight // unit for _, weight in terms]
    bounding = bounding_for(
        [literal for literal, _ in terms], weights, max(most, 0) // unit, oracle.new_variable, clauses
    )
    bound, assumed, looks = None, list[int](), 0
    while True:
        upper = incumbent.bounds.upper
        wanted = upper - 1 - max(upper - 1 - incumbent.lower, 0) * int(100 * boldness) // 100
        if wanted < incumbent.offset:  # no term is negative
            incumbent.note(Bounds(upper, checked_lower=upper))
            return
        if bound is None or not incumbent.lower <= bound < upper:
            looks *= wanted == bound
            assumed = (
                assumed
                if wanted == bound
                else too_dear + bounding.at_most((wanted - incumbent.offset) // unit, clauses)
            )
            bound = wanted
            yield from oracle.define(clauses)
            clauses.clear()
        if looks // _GUIDED_LOOKS % 2 or incumbent.bounds.have_met:
            oracle.worker.solver.phases.preferred.clear()
        else:
            oracle.prefer(incumbent.bounds.model)
        looks += 1
        if (yield from oracle.solve(np.fromiter(map(from_dimacs, assumed), np.int32), ticks=_LOOK_TICKS)) == REFUTED:
            log = oracle.worker.log
            is_checked = log is not None and log.conclude(oracle.worker.failed())
            incumbent.note(Bounds(bound + 1, checked_lower=bound + 1 if is_checked else None))
            if bound + 1 >= incumbent.bounds.upper:
                return
