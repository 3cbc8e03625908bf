"""Local search by a SAT solver: make one cost false, and let the solver mend the rest near the best model.

Nadel, "On Optimizing a Generic Function in SAT" and "Anytime Weighted MaxSAT with Improved Polarity Selection and
Bit-Vector Optimization". It needs no encoding of the objective, so it suits any size.
"""

from itertools import cycle

import numpy as np

from portfolio.goals.optimise.oracle import Incumbent, Oracle, Steps
from worker.data.problem import SAT, no_items
from worker.jit import ByteSpan, FloatSpan

_CONFLICTS = 200  # of one call
_FIRST_CONFLICTS = 1_000  # of one attempt at a first model with given phases
_NEIGHBOURHOOD = 0.03, 0.5  # the least and the most share of the false costs that may become true in one pass
_ORDER_NOISE = 0.5  # the standard deviation of the factor on a weight, in its logarithm
_MOST_FLOAT = 10**300


def _greedy_pass(oracle: Oracle, incumbent: Incumbent, order: np.ndarray, model: ByteSpan) -> Steps[ByteSpan]:
    """Try each true cost alone, and go on from any model that is no worse."""
    cost, paid = incumbent.cost_of(model), incumbent.paid(model)
    oracle.prefer(model)
    for index in order[paid[order]].tolist():
        if (
            paid[index]
            and (yield from oracle.solve(incumbent.costs[index : index + 1] ^ 1, _CONFLICTS)) == SAT
            and oracle.cost <= cost
        ):
            model, cost, paid = oracle.model, oracle.cost, incumbent.paid(oracle.model)
            oracle.prefer(model)
    return model


def _ordered_pass(oracle: Oracle, incumbent: Incumbent, order: np.ndarray, model: ByteSpan) -> Steps[ByteSpan]:
    """Make each cost false if it can be, while those before it in the order stay false."""
    paid, best, least = incumbent.paid(model), model, incumbent.cost_of(model)
    oracle.prefer(model)
    place = 0
    while len(later := np.flatnonzero(paid[order[place:]])):
        place += int(later[0]) + 1
        kept = order[: place - 1][~paid[order[: place - 1]]]
        if (yield from oracle.solve(incumbent.costs[np.append(kept, order[place - 1])] ^ 1, _CONFLICTS)) == SAT:
            paid = incumbent.paid(oracle.model)
            oracle.prefer(oracle.model)
            best, least = (oracle.model, oracle.cost) if oracle.cost <= least else (best, least)
    return best


def _order(rng: np.random.Generator, logs: FloatSpan, paid: ByteSpan, is_local: bool) -> np.ndarray:
    """Heavy costs come first. A local order first keeps most of those false that are, and frees the others."""
    keys = logs + _ORDER_NOISE * rng.standard_normal(len(logs))
    if is_local:
        keys[~paid & (rng.random(len(logs)) > np.exp(rng.uniform(*np.log(_NEIGHBOURHOOD))))] = np.inf
    return np.argsort(-keys, kind="stable")


def _find_first_model(oracle: Oracle, incumbent: Incumbent) -> Steps[None]:
    """Decisions prefer all costs false, then all variables false, then all true, and then go their own way."""
    preferred, conflicts = oracle.worker.solver.phases.preferred, _FIRST_CONFLICTS
    for sign in cycle((0, -1, 1, None)):
        if incumbent.bounds.model is not None:
            return
        if sign == 0:
            oracle.prefer(None)
        else:
            preferred.reset(oracle.worker.problem.variables, sign or 0)
        conflicts *= 1 if sign is not None else 4
        yield from oracle.solve(no_items(), conflicts if sign is None else _FIRST_CONFLICTS)


def polish(oracle: Oracle, incumbent: Incumbent, seed: int) -> Steps[None]:
    rng, logs = np.random.default_rng(abs(seed)), np.log([float(min(own, _MOST_FLOAT)) for own in incumbent.weights])
    yield from _find_first_model(oracle, incumbent)
    assert incumbent.bounds.model is not None
    model, turn = incumbent.bounds.model, 0
    while True:
        if incumbent.bounds.model is not None and incumbent.cost_of(incumbent.bounds.model) < incumbent.cost_of(model):
            model = incumbent.bounds.model
        order = _order(rng, logs, incumbent.paid(model), is_local=turn % 4 > 1)
        model = yield from (_greedy_pass if turn % 4 == 1 else _ordered_pass)(oracle, incumbent, order, model)
        turn += 1
        yield 10 * len(order) + 10_000
