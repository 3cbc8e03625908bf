"""Choosing the share of a buffer that a worker imports."""

from collections.abc import Callable

import numpy as np

from sharing.buffers import gather, starts_of
from sharing.heuristics import HEURISTICS
from worker.jit import FloatSpan, IntSpan, entry
from worker.methods.stability import settle_stability, true_stability
from worker.state import Solver
from worker.structures.literals import listed_clause


def _scoring_entry(name: str, score: Callable[[Solver, IntSpan], float]) -> Callable[..., None]:
    def score_all(solver: Solver, clauses: IntSpan, starts: IntSpan, scores: FloatSpan) -> None:
        settle_stability(solver, 0)
        for index in range(starts.size):
            scores[index] = score(solver, listed_clause(clauses, starts[index]))

    score_all.__name__ += f"_{name}"
    return entry(score_all)


_SCORE_ALL = {name: _scoring_entry(name, heuristic.score) for name, heuristic in HEURISTICS.items()}


@entry
def _read_stability(solver: Solver, truth: FloatSpan) -> None:
    settle_stability(solver, 0)
    for literal in range(truth.size):
        truth[literal] = true_stability(solver, literal)


def read_stability(solver: Solver) -> FloatSpan:
    """S^t of every literal. Only the worker's own thread may call this, like `score_clauses`."""
    truth = np.empty(2 * solver.variables)
    _read_stability(solver, truth)
    return truth


def score_clauses(solver: Solver, heuristic: str, clauses: IntSpan, starts: IntSpan) -> FloatSpan:
    scores = np.empty(len(starts))
    _SCORE_ALL[heuristic](solver, clauses, starts, scores)
    return scores


def select(solver: Solver, heuristic: str, buffer: IntSpan) -> IntSpan:
    """The best clauses, until they make up the imported share of the literals. Ties go to the shorter."""
    starts = starts_of(buffer)
    sizes, cost = buffer[starts], score_clauses(solver, heuristic, buffer, starts) * HEURISTICS[heuristic].better
    order = np.lexsort((cost, sizes)) if solver.options.size_first else np.argsort(cost, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    return gather(buffer, starts[order[before < solver.options.import_share * (len(buffer) - len(starts))]])
