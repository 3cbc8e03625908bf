"""Choosing the share of a buffer that a worker imports."""

from collections.abc import Callable

import numpy as np

from sharing.buffers import find_starts
from sharing.heuristics import HEURISTICS, LOWER
from worker.core.stability import settle_stability
from worker.core.state import SolverState
from worker.jit import FloatSpan, IntSpan, LongSpan, entry
from worker.structures.literals import append_clause, listed_clause


def _scoring_entry(name: str, score: Callable[[SolverState, IntSpan], float]) -> Callable[..., int]:
    def score_all(solver: SolverState, clauses: IntSpan, starts: IntSpan, scores: FloatSpan) -> int:
        settle_stability(solver, 0)
        count = find_starts(clauses, starts)
        for index in range(count):
            lbds = solver.sharing.waiting_lbds
            solver.sharing.lbd = lbds[index] if lbds.size == count else clauses[starts[index]]
            scores[index] = score(solver, listed_clause(clauses, starts[index]))
        return count

    score_all.__name__ += f"_{name}"
    return entry(score_all)


_SCORE_ALL = {name: _scoring_entry(name, heuristic.score) for name, heuristic in HEURISTICS.items()}


def score_clauses(solver: SolverState, heuristic: str, clauses: IntSpan) -> tuple[IntSpan, FloatSpan]:
    """Where each clause starts, and its score. Only the worker's own thread may call this."""
    starts, scores = np.empty(len(clauses), np.int32), np.empty(len(clauses))
    count = _SCORE_ALL[heuristic](solver, clauses, starts, scores)
    return starts[:count], scores[:count]


@entry
def _admit_in_order(solver: SolverState, clauses: IntSpan, starts: IntSpan, order: LongSpan) -> None:
    room = solver.options.import_share * (clauses.size - starts.size)
    for index in order:
        if room > 0:
            append_clause(solver.sharing.inbox, listed_clause(clauses, starts[index]))
            room -= clauses[starts[index]]
        else:
            solver.counters.dropped_unselected += 1


def admit(solver: SolverState, heuristic: str, buffer: IntSpan) -> None:
    """Put the best clauses in the inbox, until they make up the imported share. Ties go to the shorter."""
    starts, scores = score_clauses(solver, heuristic, buffer)
    cost = scores if HEURISTICS[heuristic].better == LOWER else -scores
    order = np.lexsort((cost, buffer[starts])) if solver.options.size_first else cost.argsort(kind="stable")
    _admit_in_order(solver, buffer, starts, order)
