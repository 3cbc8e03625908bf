"""Prices on the constraints, by which a knapsack's items can be ranked, by Lagrangian relaxation.

Each price rises while the cheapest assignment breaks its constraint, and else falls. Its step halves at each turn.
The prices only guide local search, so they may be rough.
"""

import numpy as np

from portfolio.goals.optimise.oracle import Steps
from worker.jit import FloatSpan
from worker.optimise.walk import Walk

_ROUNDS = 80  # more change the first model little
_FIRST_STEP, _GROWTH = 0.1, 1.2  # in mean costs; and of a step that goes the same way as the last
_TICKS_PER_ENTRY = 2  # in one round


def reduced_costs(walk: Walk, variables: int) -> Steps[FloatSpan]:
    """Return what it costs to make each variable true, with the prices of what that uses up."""
    rows, costs, sizes = walk.rows, walk.costs.span(), np.diff(walk.starts.span())
    clause_owners = np.repeat(np.arange(len(costs)), sizes)
    literals = np.concatenate([walk.literals.span() ^ 1, rows.literals.span()])
    owners = np.concatenate([clause_owners, len(costs) + rows.owners.span()])
    weights = np.concatenate([np.ones(len(clause_owners)), rows.coefficients.span()])
    bounds, signed = np.concatenate([sizes - 1, rows.bounds.span()]), np.where(literals & 1, -weights, weights)
    dearest = np.concatenate([np.where(costs, costs, np.inf), np.full(rows.bounds.size, np.inf)])
    is_fixed = np.concatenate([(sizes == 1) & (costs > 0), np.zeros(rows.bounds.size, bool)])
    prices, steps, ways = np.where(is_fixed, dearest, 0.0), _FIRST_STEP * ~is_fixed, np.zeros(len(bounds))
    for _ in range(_ROUNDS):
        reduced = np.bincount(literals >> 1, signed * prices[owners], variables)
        is_true = (reduced < 0)[literals >> 1] != literals & 1
        before, ways = ways, np.sign(np.bincount(owners, weights * is_true, len(bounds)) - bounds)
        steps *= np.where(before * ways < 0, 0.5, np.where((before == ways) & (prices > 0), _GROWTH, 1.0))
        prices = np.clip(prices + steps * ways, 0, dearest)
        yield _TICKS_PER_ENTRY * len(literals)
    return reduced
