"""Rephasing: now and then the saved phases are replaced, to leave a region of the search space."""

import numpy as np

from worker.config.options import PHASE_FALSE
from worker.core.budgets import Timer
from worker.core.state import SolverState
from worker.inprocess.probe import return_to_root
from worker.inprocess.walk import RandomWalk, walk_randomly
from worker.inprocess.weighted_walk import WeightedWalk, walk_with_weights

_CYCLE = ("best", "walk", "inverted", "best", "weighted walk", "original")


def _walk(solver: SolverState, with_weights: bool, ticks: int) -> bool:
    if not solver.options.walk or ticks <= solver.watches.pool.size:  # it must first copy the clauses
        return False
    if with_weights and solver.options.walk_weights:
        walk_with_weights(solver, WeightedWalk(), solver.counters.ticks + ticks)
    else:
        walk_randomly(solver, RandomWalk(), solver.counters.ticks + ticks)
    return True


def rephase(solver: SolverState, walk_ticks: int) -> bool:
    """At the root: take the cycle's next step. Returns whether it spent `walk_ticks` on local search."""
    phases, step = solver.phases, _CYCLE[solver.counters.rephasings % len(_CYCLE)]
    solver.counters.rephasings += 1
    saved, best = phases.saved.span(), phases.best.span()
    has_walked = False
    if step == "best":
        np.copyto(saved, best, where=best != 0)
        phases.best_size = 0
    elif step in ("original", "inverted"):
        saved[:] = 1 if (step == "original") != (solver.options.phase == PHASE_FALSE) else -1
    else:
        has_walked = _walk(solver, step == "weighted walk", walk_ticks)
    phases.target.span()[:] = saved
    phases.target_size = 0
    return has_walked


class Rephasing:
    def __init__(self, solver: SolverState) -> None:
        self.timer = Timer(solver, solver.options.rephase_interval, log_power=3)

    def run(self, solver: SolverState) -> None:
        if not solver.options.rephase or not solver.schedule.stable:
            self.timer.postpone()
        elif return_to_root(solver):
            walked = rephase(solver, int(solver.options.walk_effort * self.timer.searched()))
            self.timer.advance(used_ticks=walked)
