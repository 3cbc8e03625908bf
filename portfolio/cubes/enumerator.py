"""One worker's part in listing all models. A cube counts as refuted once all its models have been handed in.

Models travel together with the position that they bring their cube to, and the root takes both or neither.
So it can deal a cube again, or save it, and no model is lost or comes twice.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from portfolio.cubes.cube import Cube
from portfolio.cubes.messages import Listing
from portfolio.cubes.pool import CubePool
from worker.cubes.lister import Lister
from worker.data.status import UNKNOWN
from worker.engine.worker import Worker
from worker.jit import ByteSpan

_MOST_UNSENT_BYTES = 1 << 23  # of models; a worker waits while their reader is behind


class Enumerator:
    """Takes cubes from the pool and lists their models. It gives part of its cube away when another is hungry."""

    def __init__(self, worker: Worker, pool: CubePool, wait: Callable[[int], None]) -> None:
        """`wait` passes the time of a slice of so many ticks, for which there is no work."""
        self.counters: Counter[str] = Counter()
        self._worker = worker
        self._pool = pool
        self._wait = wait
        self._lister = Lister(worker)
        self._cube: Cube | None = None  # in hand
        self._generation = 0  # of that cube
        pool.open(lends_all=True)

    def run(self, ticks: int, conflict_limit: int) -> int:
        """Do one slice of work. The answer always comes from the root, which knows when all models have arrived."""
        worker, pool, start = self._worker, self._pool, self._worker.counters.ticks
        while (left := start + ticks - worker.counters.ticks) > 0 and worker.counters.conflicts < conflict_limit:
            if pool.unsent_model_bytes >= _MOST_UNSENT_BYTES or worker.is_interrupted or not self._find_cube():
                self._wait(left)
                break
            self._hand_in(self._lister.run(left, conflict_limit))
            worker.counters.ticks += 1
        pool.note_work(worker.counters.ticks - start, worker.counters.ticks - start)
        return UNKNOWN

    def _find_cube(self) -> bool:
        generation = self._pool.directive.generation
        if not self._cube or generation != self._generation:
            self._cube, self._generation = self._pool.take(generation, 0.0), generation
            if self._cube:
                self._lister.start(
                    np.array(self._cube.literals, np.int32), np.frombuffer(self._cube.position, np.int32)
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
        self.counters.update(splits=len(left), refuted=len(done))

    def retire(self) -> None:
        """The cube in hand is left for the root to deal again, from the last position that was handed in."""
        self._pool.close([])
