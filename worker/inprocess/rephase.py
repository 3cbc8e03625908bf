"""Rephasing: now and then the saved phases are replaced, to leave a region of the search space."""

from typing import Any

import numpy as np

from worker.config.options import PHASE_FALSE
from worker.core.budgets import Timer, longest_step
from worker.core.state import SolverState
from worker.inprocess.probe import return_to_root
from worker.inprocess.walk import RandomWalk, start_random_walk, walk_randomly
from worker.inprocess.walker import Walker, connect_walker, copy_irredundant, place_walker
from worker.inprocess.weighted_walk import FIRST_WEIGHT, WeightedWalk, start_weighted_walk, walk_with_weights
from worker.structures.paging import LARGE_BYTES

_CYCLE = ("best", "walk", "inverted", "best", "weighted walk", "original")
_STRETCH_TICKS = 1_000_000  # of local search between two looks at the interrupt


class PhaseWalk:
    """One walk from the saved phases, on a copy of the clauses, so that the search may go on between its steps."""

    def __init__(self, solver: SolverState, walker: Walker, with_weights: bool, ticks: int) -> None:
        """Call this at the root. The clauses keep their weights from the walker's last walk."""
        walker.update({"ticks": 0, "flips": 0}).random.state += solver.random.state + solver.counters.ticks
        copy_irredundant(solver, walker.clauses)
        connect_walker(walker, solver.variables, FIRST_WEIGHT)
        place_walker(walker, solver.phases.saved.span())
        self._walker = walker
        self._walk: Any = WeightedWalk() if with_weights else RandomWalk()
        self._ticks = ticks
        self._counted_ticks = self._counted_flips = 0
        start: Any = start_weighted_walk if with_weights else start_random_walk
        start(walker, self._walk)

    def step(self, solver: SolverState) -> bool:
        """Return whether the walk has ended. Its best assignment is then left in `walker.best`."""
        walker, end = self._walker, min(self._walker.ticks + longest_step(solver), self._ticks)
        go_on = walk_with_weights if isinstance(self._walk, WeightedWalk) else walk_randomly
        while walker.fewest and walker.ticks < end and not solver.interrupted[0]:
            go_on(walker, self._walk, min(walker.ticks + _STRETCH_TICKS, end))
        solver.counters.ticks += walker.ticks - self._counted_ticks
        solver.counters.flips += walker.flips - self._counted_flips
        self._counted_ticks, self._counted_flips = walker.ticks, walker.flips
        return not walker.fewest or walker.ticks >= self._ticks or solver.schedule.is_short_of_memory


class Rephasing:
    """Goes through the cycle of phases, in stable mode. A long walk takes several steps."""

    def __init__(self, solver: SolverState) -> None:
        self.timer = Timer(solver, solver.options.rephase_interval, log_power=3)
        self._walker = Walker()
        self._walk: PhaseWalk | None = None

    def run(self, solver: SolverState) -> None:
        if self._walk:
            self._go_on(solver, self._walk)
        elif not solver.options.rephase or not solver.schedule.stable:
            self.timer.postpone()
        elif return_to_root(solver):
            self._rephase(solver, int(solver.options.walk_effort * self.timer.searched()))

    def _rephase(self, solver: SolverState, walk_ticks: int) -> None:
        phases, step = solver.phases, _CYCLE[solver.counters.rephasings % len(_CYCLE)]
        solver.counters.rephasings += 1
        saved, best = phases.saved.span(), phases.best.span()
        if step == "best":
            np.copyto(saved, best, where=best != 0)
            phases.best_size = 0
        elif step in ("original", "inverted"):
            saved[:] = 1 if (step == "original") != (solver.options.phase == PHASE_FALSE) else -1
        elif solver.options.walk and walk_ticks > solver.watches.pool.size:  # it must first copy the clauses
            with_weights = step == "weighted walk" and solver.options.walk_weights
            self._walk = PhaseWalk(solver, self._walker, with_weights, walk_ticks)
            self._go_on(solver, self._walk)
            return
        self._finish(solver, has_walked=False)

    def _go_on(self, solver: SolverState, walk: PhaseWalk) -> None:
        if not walk.step(solver):
            self.timer.resume_soon()
            return
        walker, self._walk = self._walker, None
        return_to_root(solver)
        solver.phases.saved.span()[: walker.best.size] = walker.best.span()
        if 4 * walker.clauses.size > LARGE_BYTES or solver.schedule.is_short_of_memory:
            walker.erase()
        self._finish(solver, has_walked=True)

    def _finish(self, solver: SolverState, has_walked: bool) -> None:
        solver.phases.target.span()[:] = solver.phases.saved.span()
        solver.phases.target_size = 0
        self.timer.advance(used_ticks=has_walked)
