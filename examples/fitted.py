"""A plug-in whose score was fitted to predict which imports are used, by logistic regression on sampled imports."""

import math

from portfolio.plugin import false_stability, heuristic, lbd, saved_value, true_stability


@heuristic(better="lower", needs="stability, lbd")
def fitted(search, clause):  # type: ignore[no-untyped-def]
    score = 0.5 * math.log(clause.size) + 0.63 * math.log(max(lbd(search), 1))
    for literal in clause:
        true, false = true_stability(search, literal), false_stability(search, literal)
        score += 0.074 * (1 - false + 3 * true) - 0.059 * math.log(max(false, 1e-6))
        score += 0.156 * (saved_value(search, literal) > 0)
    return score
