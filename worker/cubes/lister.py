"""Listing a cube's models, slice by slice.

Its *position* in the cube is a path of literals, each doubled, plus one if all models with its negation are listed.
"""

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
_MOST_NARROWING = 64  # literals at once, since each makes a cube as long as the path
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


class Lister:
    """Lists one cube at a time on a worker, and keeps its position from slice to slice."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._usual = {name: getattr(worker.options, name) for name in _WHILE_DENSE}
        self._dense_until = 0  # in ticks
        self._ways = _Ways()
        self._depth = 0  # the literals of the cube, which are the first assumptions
        self._listing = Enumeration()
        self._listing.is_projected.reset(worker.problem.variables, 0)
        self._listing.is_projected.span()[worker.problem.projection >> 1] = 1

    def start(self, cube: IntSpan, position: IntSpan) -> None:
        self._worker.assume(np.concatenate([cube, position >> 1]))
        self._listing.is_flipped.assign(position & 1)
        self._listing.is_exhausted = False
        self._depth = len(cube)

    def close(self) -> None:
        self._worker.options.update(self._usual)
        self._worker.assume(self._worker.problem.assumptions[:0])

    @property
    def is_exhausted(self) -> bool:
        return self._listing.is_exhausted

    def position(self) -> IntSpan:
        return 2 * self._worker.solver.assumptions.span()[self._depth :] + self._listing.is_flipped.span()

    def narrow(self) -> list[tuple[int, bool]]:
        """Move down to a smaller cube, just past the first sibling that is not listed yet, which another may take.

        Returns each further literal of the cube, and whether its sibling is listed.
        """
        solver, is_flipped = self._worker.solver, self._listing.is_flipped
        if not is_flipped.size and (free := self._free_literals()):
            self._worker.assume(np.append(solver.assumptions.span(), np.int32(free[0])))
            is_flipped.push(0)
        flags = is_flipped.span()[:_MOST_NARROWING].tolist()
        flags = flags[: flags.index(0) + 1] if 0 in flags else flags
        literals = solver.assumptions.part(self._depth, self._depth + len(flags)).tolist()
        is_flipped.assign(is_flipped.span()[len(flags) :].copy())
        self._depth += len(flags)
        return list(zip(literals, map(bool, flags), strict=True))

    def run(self, ticks: int, conflict_limit: int) -> ByteSpan:
        """Return the models of one slice, one a row."""
        worker, listing, solver = self._worker, self._listing, self._worker.solver
        start = worker.counters.ticks
        is_dense = start < self._dense_until
        listing.is_plain = is_dense and self._ways.is_plain_due and not worker.options.po
        pause = min(conflict_limit, worker.next_inprocessing())
        list_models(solver, worker.methods, listing, start + ticks, pause)
        models = listing.models.take()
        count = len(models) // solver.variables if solver.variables else int(not worker.is_refuted)
        if is_dense:
            self._ways.note(listing.is_plain, count, worker.counters.ticks - start)
        if count:
            self._dense_until = worker.counters.ticks + _DENSE_TICKS
        worker.options.update(_WHILE_DENSE if worker.counters.ticks < self._dense_until else self._usual)
        worker.inprocess()
        return models.reshape(count, solver.variables)

    def _free_literals(self) -> list[int]:
        """The projected literals of the trail above the cube, from the search's first choice on."""
        solver = self._worker.solver
        cube = solver.assumptions.span()
        if solver.level <= len(cube):
            return []
        above = solver.trail.part(solver.level_starts[len(cube) + 1], solver.assigned)
        return above[(self._listing.is_projected.span()[above >> 1] != 0) & ~np.isin(above >> 1, cube >> 1)].tolist()
