"""Rephasing: now and then the saved phases are replaced, to leave a region of the search space."""

from typing import Any

import numpy as np

from worker.config.options import PHASE_FALSE
from worker.core.budgets import Timer
from worker.core.state import SolverState
from worker.inprocess.probe import return_to_root
from worker.inprocess.walk import RandomWalk, start_random_walk, walk_randomly
from worker.inprocess.walker import Walker, connect_walker, copy_irredundant, place_walker
from worker.inprocess.weighted_walk import FIRST_WEIGHT, WeightedWalk, start_weighted_walk, walk_with_weights
from worker.structures.paging import LARGE_BYTES

_CYCLE = ("best", "walk", "inverted", "best", "weighted walk", "original")
_STRETCH_TICKS = 1_000_000  # of local search between two looks at the interrupt


def improve_phases(solver: SolverState, walker: Walker, with_weights: bool, ticks: int) -> None:
    """At the root, walk from the saved phases. The clauses keep their weights from the walker's last walk."""
    walker.update({"ticks": 0, "flips": 0}).random.state += solver.random.state + solver.counters.ticks
    copy_irredundant(solver, walker.clauses)
    connect_walker(walker, solver.variables, FIRST_WEIGHT)
    place_walker(walker, solver.phases.saved.span())
    walk: Any = WeightedWalk() if with_weights else RandomWalk()
    start, go_on = (start_weighted_walk, walk_with_weights) if with_weights else (start_random_walk, walk_randomly)
    start(walker, walk)
    while walker.fewest and walker.ticks < ticks and not solver.interrupted[0]:
        go_on(walker, walk, min(walker.ticks + _STRETCH_TICKS, ticks))
    solver.phases.saved.assign(walker.best.span())
    solver.counters.ticks += walker.ticks
    solver.counters.flips += walker.flips
    if 4 * walker.clauses.size > LARGE_BYTES or solver.schedule.is_short_of_memory:
        walker.erase()


def rephase(solver: SolverState, walker: Walker, walk_ticks: int) -> bool:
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
    elif solver.options.walk and walk_ticks > solver.watches.pool.size:  # it must first copy the clauses
        improve_phases(solver, walker, step == "weighted walk" and solver.options.walk_weights, walk_ticks)
        has_walked = True
    phases.target.span()[:] = saved
    phases.target_size = 0
    return has_walked


class Rephasing:
    def __init__(self, solver: SolverState) -> None:
        self.timer = Timer(solver, solver.options.rephase_interval, log_power=3)
        self._walker = Walker()

    def run(self, solver: SolverState) -> None:
        if not solver.options.rephase or not solver.schedule.stable:
            self.timer.postpone()
        elif return_to_root(solver):
            walked = rephase(solver, self._walker, int(solver.options.walk_effort * self.timer.searched()))
            self.timer.advance(used_ticks=walked)
