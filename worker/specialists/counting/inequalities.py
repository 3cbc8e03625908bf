"""Cardinality constraints as linear inequalities, and the search for a sum of them that cannot hold.

Such a sum exists just if the inequalities have no solution in fractions. That covers Hall's condition and all
that Fourier-Motzkin elimination can show, without its growth. An accelerated gradient descent makes the squared
shortfalls small. Where they cannot reach zero, the shortfalls at the minimum are the weights of the sum.
"""

import numpy as np

from worker.jit import Floats, FloatSpan, IntSpan, Record, entry
from worker.specialists.context import STEP_TICKS, Steps
from worker.structures.literals import listed_clause, sign_of, variable_of

_WEIGHT_SCALE = 2**24  # the largest whole weight
_SMALL_SCALES = (*range(1, 13), 24, 60)  # the size of a proof grows with the square of the weights
_NEGLIGIBLE = 1e-7  # a shortfall; below this the inequalities count as solvable
_MOST_ITERATIONS = 200_000
_FIRST_ITERATIONS = 50
_WORDS_PER_TICK = 6


class _Descent(Record):
    point: Floats  # per variable
    ahead: Floats  # where momentum takes it
    slope: Floats
    shortfalls: Floats  # per inequality, divided by its length
    run: int  # iterations since momentum last turned out wrong


@entry
def _descend(descent: _Descent, rows: IntSpan, bounds: FloatSpan, steps: FloatSpan, iterations: int) -> None:
    """`rows` is a clause list, and `bounds` has the fewest true literals of each."""
    point, ahead, slope = descent.point.span(), descent.ahead.span(), descent.slope.span()
    for _ in range(iterations):
        start = 0
        for row in range(bounds.size):
            literals, shortfall = listed_clause(rows, start), bounds[row]
            start += 1 + literals.size
            for literal in literals:
                shortfall -= (literal & 1) + sign_of(literal) * ahead[variable_of(literal)]
            descent.shortfalls[row] = shortfall = max(shortfall, 0.0) / literals.size
            if shortfall:
                for literal in literals:
                    slope[variable_of(literal)] += sign_of(literal) * shortfall
        descent.run += 1
        momentum, agreement = (descent.run - 1.0) / (descent.run + 2.0), 0.0
        for variable in range(point.size):
            moved = min(max(ahead[variable] + steps[variable] * slope[variable], 0.0), 1.0)
            agreement += (moved - ahead[variable]) * (moved - point[variable]) / steps[variable]
            ahead[variable] = moved + momentum * (moved - point[variable])
            point[variable] = moved
            slope[variable] = 0.0
        if agreement < 0:
            descent.run = 0


def find_contradiction(
    rows: IntSpan, starts: IntSpan, bounds: np.ndarray, variables: int, for_proof: bool
) -> Steps[np.ndarray | None]:
    """Whole weights, one for each inequality, whose sum asks for more than any assignment gives."""
    literals, sizes = np.delete(rows, starts), rows[starts]
    steps = 1 / np.maximum(np.bincount(literals >> 1, minlength=variables), 1)
    descent = _Descent()
    for vector in descent.point, descent.ahead:
        vector.reset(variables, 0.5)
    descent.slope.reset(variables, 0.0)
    descent.shortfalls.reset(len(bounds), 0.0)
    cost, done = (len(rows) + 2 * variables) // _WORDS_PER_TICK + 1, 0
    while done < _MOST_ITERATIONS:
        iterations = max(min(_FIRST_ITERATIONS + done // 4, STEP_TICKS // cost), 10)
        done += iterations
        yield cost * iterations + len(rows)
        _descend(descent, rows, bounds.astype(float), steps, iterations)
        shortfalls = descent.shortfalls.span()
        if shortfalls.max() < _NEGLIGIBLE:
            return None
        for scale in _SMALL_SCALES if for_proof else (_WEIGHT_SCALE,):
            weights = np.rint(shortfalls * (scale / shortfalls.max()))
            totals = np.bincount(literals, np.repeat(weights, sizes), 2 * variables)
            if np.maximum(totals[0::2], totals[1::2]).sum() < weights @ bounds:
                return weights.astype(np.int64)
    return None
