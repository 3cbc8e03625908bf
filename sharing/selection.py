"""Choosing the share of a buffer that a worker imports."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from sharing.buffers import find_starts
from sharing.heuristics import HEURISTICS, Heuristic
from worker.core.stability import settle_stability
from worker.core.state import SolverState
from worker.jit import FloatSpan, IntSpan, LongSpan, entry
from worker.jit.kernels import Kernel
from worker.structures.literals import append_clause, listed_clause


class Scorer(NamedTuple):
    """A heuristic as Python calls it, on a whole buffer."""

    score_all: Callable[..., int]
    better: float  # times a score, it gives a cost
    needs: int
    function: Any  # as it was written


class HeuristicFault(Exception):
    """A plug-in's heuristic has failed on a clause."""


def scorer_of(name: str, heuristic: Heuristic, module: str = __name__) -> Scorer:
    """Its kernel is compiled with those of that module."""
    score = heuristic.score

    def score_all(solver: SolverState, clauses: IntSpan, starts: IntSpan, scores: FloatSpan) -> int:
        settle_stability(solver, 0)
        count = find_starts(clauses, starts)
        for index in range(count):
            lbds = solver.sharing.waiting_lbds
            solver.sharing.lbd = lbds[index] if lbds.size == count else clauses[starts[index]]
            scores[index] = score(solver, listed_clause(clauses, starts[index]))
        return count

    score_all.__name__, score_all.__module__ = f"score_all_{name}", module
    return Scorer(entry(score_all), heuristic.better, heuristic.needs, cast(Kernel, score).function)


SCORERS = {name: scorer_of(name, heuristic) for name, heuristic in HEURISTICS.items()}


def score_clauses(solver: SolverState, scorer: Scorer, clauses: IntSpan) -> tuple[IntSpan, FloatSpan]:
    """Where each clause starts, and its score. Only the worker's own thread may call this."""
    starts, scores = np.empty(len(clauses), np.int32), np.empty(len(clauses))
    code = scorer.function.__code__
    try:
        count = scorer.score_all(solver, clauses, starts, scores)
        fault = "returns a score that is no number" if np.isnan(scores[:count]).any() else ""
    except IndexError:
        fault = "uses an index beyond the clause, or a literal that does not exist"
    except TypeError:
        fault = "ends without a score"
    if fault:
        raise HeuristicFault(f"{code.co_filename}: line {code.co_firstlineno}: the heuristic {code.co_name} {fault}")
    return starts[:count], scores[:count]


@entry
def _admit_in_order(solver: SolverState, clauses: IntSpan, starts: IntSpan, order: LongSpan) -> int:
    room, count = solver.options.import_share * (clauses.size - starts.size), 0
    while room > 0 and count < order.size:
        append_clause(solver.sharing.inbox, listed_clause(clauses, starts[order[count]]))
        room, count = room - clauses[starts[order[count]]], count + 1
    solver.counters.dropped_unselected += order.size - count
    return count


def admit(solver: SolverState, scorer: Scorer, buffer: IntSpan) -> LongSpan:
    """Put the best clauses in the inbox, up to the imported share, and return their indices. Ties go to the shorter."""
    starts, scores = score_clauses(solver, scorer, buffer)
    cost = scorer.better * scores
    order = np.lexsort((cost, buffer[starts])) if solver.options.size_first else cost.argsort(kind="stable")
    return order[: _admit_in_order(solver, buffer, starts, order)]
