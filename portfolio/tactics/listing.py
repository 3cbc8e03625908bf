"""One worker's part in listing all models. A cube counts as refuted once all its models have been handed in.

Models travel together with the position that they bring their cube to, and the root takes both or neither.
So it can deal a cube again, or save it, and no model is lost or comes twice.
"""

import numpy as np

from portfolio.tactics.searcher import Search, Searcher, SearchTactic
from sharing.cubes.messages import Listing
from sharing.cubes.pool import CubePool
from sharing.cubes.tree import Cube
from worker.cubes.lister import Lister
from worker.data.problem import UNKNOWN
from worker.jit import ByteSpan

_MOST_UNSENT_BYTES = 1 << 23  # of one worker's models; it waits while their reader is behind
ROUND_BYTES = 1 << 26  # of all workers' models in one round, which reach the root as one message
_BYTES_PER_TICK = 4  # of models, at the most


def most_unsent_bytes(workers: int) -> int:
    return min(_MOST_UNSENT_BYTES, ROUND_BYTES // workers)


class ModelListing(SearchTactic):
    """Takes cubes from the pool and lists their models. It gives part of its cube away when another is hungry."""

    def __init__(self, searcher: Searcher, search: Search) -> None:
        super().__init__(searcher, search)
        self._pool = searcher.pool if searcher.shares.lead == search.form.number else CubePool()
        self._counters = searcher.counters["cubes"]
        self._assumptions = search.form.problem.assumptions.tolist()
        self.worker.keep_removed_clauses()
        self._lister = Lister(self.worker)
        self._cube: Cube | None = None  # in hand
        self._generation = 0  # of that cube
        self._most_unsent = most_unsent_bytes(searcher.plan.workers)
        self._pool.open(lends_all=True)

    def update(self) -> None:
        self._pool.note_work(0, 0)
        may_go_on = self._pool is self.searcher.pool and self._pool.unsent_model_bytes < self._most_unsent
        self.share = float(may_go_on and self._find_cube())

    def work(self, ticks: int, conflict_limit: int) -> int:
        """The answer always comes from the root, which knows when all models have arrived."""
        counters, start = self.worker.counters, self.worker.counters.ticks
        room = self._most_unsent - self._pool.unsent_model_bytes
        self._hand_in(self._lister.run(min(ticks, room // _BYTES_PER_TICK + 1), conflict_limit))
        self._pool.note_work(counters.ticks - start + 1, counters.ticks - start + 1)
        return UNKNOWN

    def _find_cube(self) -> bool:
        generation = self._pool.directive.generation
        if not self._cube or generation != self._generation:
            self._cube, self._generation = self._pool.take(generation, 0.0), generation
            if self._cube:
                self._lister.start(
                    np.array([*self._assumptions, *self._cube.literals], np.int32),
                    np.frombuffer(self._cube.position, np.int32),
                )
        return self._cube is not None

    def _hand_in(self, models: ByteSpan) -> None:
        cube, pool, lister = self._cube, self._pool, self._lister
        assert cube is not None
        done, left = list[Cube](), list[Cube]()
        if lister.is_exhausted:
            self._cube, done = None, [cube._replace(position=b"")]
        else:
            for literal, is_listed in lister.narrow() if pool.directive.is_anyone_hungry and len(pool) == 0 else ():
                (done if is_listed else left).append(cube.child(literal ^ 1, 0.5))
                cube = cube.child(literal, 0.5)
            self._cube = cube._replace(position=lister.position().tobytes())
        if len(models) or done or left:
            pool.note_listing(Listing(self._generation, models, tuple(done), self._cube), left)
        self._counters.update(splits=len(left), refuted=len(done))

    def close(self) -> None:
        """The cube in hand is left for the root to deal again, from the last position that was handed in."""
        super().close()
        self._pool.close([])
        if self.searcher.keeps(self.worker):
            self._lister.close()
