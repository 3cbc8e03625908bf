"""Listing a cube's models for one slice, and saying what is left of the cube."""

from typing import NamedTuple

import numpy as np

from worker.config.options import TARGET_NEVER
from worker.engine.worker import Worker
from worker.jit import ByteSpan, IntSpan
from worker.search.incremental.enumeration import Enumeration, list_models

# Where models are dense, conflicts are shallow, and whatever serves a long search only costs time.
_WHILE_DENSE = dict.fromkeys(("walk", "probe", "vivify", "inprocess", "phase_saving"), False) | {
    "reduce_interval": 20,
    "target": TARGET_NEVER,
}
_DENSE_TICKS = 2_000_000  # without a model, after which the usual options hold again


class Listed(NamedTuple):
    models: ByteSpan  # one a row
    path: list[tuple[int, bool]] | None  # each literal, and whether its sibling is done; None if the whole cube is


class Lister:
    def __init__(self, worker: Worker) -> None:
        """The projection is the frozen literals of the worker's problem."""
        self._worker = worker
        self._usual = {name: getattr(worker.options, name) for name in _WHILE_DENSE}
        self._dense_until = 0  # in ticks
        self._listing = Enumeration()
        self._listing.is_projected.reset(worker.problem.variables, 0)
        self._listing.is_projected.span()[worker.problem.frozen >> 1] = 1

    def run(self, cube: IntSpan, ticks: int, conflict_limit: int, must_split: bool) -> Listed:
        worker, listing, solver = self._worker, self._listing, self._worker.solver
        worker.assume(cube)
        listing.is_flipped.clear()
        listing.is_exhausted = False
        pause = min(conflict_limit, worker.next_interlude())
        list_models(solver, worker.methods, listing, worker.counters.ticks + ticks, pause)
        flags = map(bool, listing.is_flipped)
        path = [] if listing.is_exhausted else list(zip(solver.assumptions.tolist()[len(cube) :], flags, strict=True))
        if must_split and not path:
            path = [(literal, False) for literal in self._free_literals(cube)[:1]]
        models = listing.models.take()
        count = len(models) // solver.variables if solver.variables else int(not worker.is_refuted)
        if count:
            self._dense_until = worker.counters.ticks + _DENSE_TICKS
        worker.options.update(_WHILE_DENSE if worker.counters.ticks < self._dense_until else self._usual)
        worker.run_interludes()
        return Listed(models.reshape(count, solver.variables), None if listing.is_exhausted else path)

    def _free_literals(self, cube: IntSpan) -> list[int]:
        """The projected literals of the trail above the cube, from the search's first choice on."""
        solver = self._worker.solver
        if solver.level <= len(cube):
            return []
        above = solver.trail.part(solver.level_starts[len(cube) + 1], solver.assigned)
        return above[(self._listing.is_projected.span()[above >> 1] != 0) & ~np.isin(above >> 1, cube >> 1)].tolist()
