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
_TRIAL_SHARE = 0.06  # of the ticks, for the way of listing that has lately been the slower
_HALF_LIFE_TICKS = 4_000_000  # of what is known about the speed of one way


class _Ways:
    """Which lists dense models faster here: plain backtracking, or a search that learns. Both are tried all along."""

    def __init__(self) -> None:
        self._models, self._ticks = [0.0, 0.0], [1.0, 1.0]
        self._trial_credit = 0.0

    @property
    def _is_plain_faster(self) -> bool:
        return self._models[True] / self._ticks[True] > self._models[False] / self._ticks[False]

    @property
    def is_plain_due(self) -> bool:
        return self._is_plain_faster != (self._trial_credit >= 0)

    def note(self, is_plain: bool, models: int, ticks: int) -> None:
        self._trial_credit += _TRIAL_SHARE * ticks if is_plain == self._is_plain_faster else -ticks
        kept = 0.5 ** (ticks / _HALF_LIFE_TICKS)
        self._models[is_plain] = kept * self._models[is_plain] + models
        self._ticks[is_plain] = kept * self._ticks[is_plain] + ticks


class Listed(NamedTuple):
    models: ByteSpan  # one a row
    path: list[tuple[int, bool]] | None  # each literal, and whether its sibling is done; None if the whole cube is


class Lister:
    def __init__(self, worker: Worker) -> None:
        """The projection is the frozen literals of the worker's problem."""
        self._worker = worker
        self._usual = {name: getattr(worker.options, name) for name in _WHILE_DENSE}
        self._dense_until = 0  # in ticks
        self._ways = _Ways()
        self._listing = Enumeration()
        self._listing.is_projected.reset(worker.problem.variables, 0)
        self._listing.is_projected.span()[worker.problem.frozen >> 1] = 1

    def run(self, cube: IntSpan, ticks: int, conflict_limit: int, must_split: bool) -> Listed:
        worker, listing, solver = self._worker, self._listing, self._worker.solver
        worker.assume(cube)
        listing.is_flipped.clear()
        listing.is_exhausted = False
        start = worker.counters.ticks
        is_dense = start < self._dense_until
        listing.is_plain = is_dense and self._ways.is_plain_due and not worker.options.po
        pause = min(conflict_limit, worker.next_interlude())
        list_models(solver, worker.methods, listing, start + ticks, pause)
        flags = map(bool, listing.is_flipped)
        path = [] if listing.is_exhausted else list(zip(solver.assumptions.tolist()[len(cube) :], flags, strict=True))
        if must_split and not path:
            path = [(literal, False) for literal in self._free_literals(cube)[:1]]
        models = listing.models.take()
        count = len(models) // solver.variables if solver.variables else int(not worker.is_refuted)
        if is_dense:
            self._ways.note(listing.is_plain, count, worker.counters.ticks - start)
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
