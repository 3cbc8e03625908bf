"""Giving memory back: imported binary clauses that were never used, and under pressure learnt clauses too."""

from worker.core.clauses import first_learnt
from worker.core.collect import rebuild_watches
from worker.core.state import SolverState
from worker.inprocess.probe import return_to_root
from worker.jit import entry
from worker.search.reduce import reduce
from worker.structures.lists import BEGIN, MIDDLE

_FEWEST_WORDS = 50_000  # of learnt clauses: with fewer, a worker is better retired
_BINARY_PART = 4  # unused binary imports, at two words each, may take this part of the budget for learnt clauses


@entry
def _drop_unused_binaries(solver: SolverState) -> None:
    """At the root."""
    heads, pool = solver.watches.heads.span(), solver.watches.pool.span()
    for head in range(0, heads.size, 4):
        begin = heads[head + MIDDLE]
        for read in range(begin - 1, heads[head + BEGIN] - 1, -1):
            if not pool[read] & 1:
                begin -= 1
                pool[begin] = pool[read]
        heads[head + BEGIN] = begin
    solver.counters.ticks += heads.size >> 2


class BinaryForgetting:
    def __init__(self) -> None:
        self._forgotten = 0

    def run(self, solver: SolverState, searched: int) -> None:
        unused = solver.sharing.imported_by_size[2] - solver.sharing.used_by_size[2]
        if 2 * _BINARY_PART * (unused - self._forgotten) > solver.schedule.learnt_words:
            self._forgotten = unused
            _drop_unused_binaries(solver)


@entry
def _halve_learnt(solver: SolverState) -> None:
    schedule = solver.schedule
    words = min(solver.arena.size - first_learnt(solver), schedule.learnt_words)
    schedule.learnt_words = max(words // 2, _FEWEST_WORDS)
    reduce(solver)
    _drop_unused_binaries(solver)
    rebuild_watches(solver)


def shed(solver: SolverState) -> None:
    """The budget stays halved, and the simplifications, which need a second copy of the clauses, end."""
    solver.counters.sheddings += 1
    solver.schedule.is_short_of_memory = True
    if return_to_root(solver):
        _halve_learnt(solver)
        solver.arena.trim()
        solver.watches.pool.trim()
        solver.sorter.entries.release()
        solver.sorter.spare.release()
