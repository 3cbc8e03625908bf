"""One worker's part in listing all models. A cube counts as refuted once all its models have been handed in.

Cubes never overlap and are never dealt twice, so no model comes twice.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from portfolio.cubes.cube import Cube
from portfolio.cubes.pool import CubePool
from worker.cubes.lister import Listed, Lister
from worker.data.status import UNKNOWN
from worker.engine.worker import Worker

_MOST_UNSENT_BYTES = 1 << 23  # of models; a worker waits while their reader is behind


class Enumerator:
    def __init__(self, worker: Worker, pool: CubePool, wait: Callable[[int], None]) -> None:
        """`wait` passes the time of a slice of so many ticks, for which there is no work."""
        self.counters: Counter[str] = Counter()
        self._worker = worker
        self._pool = pool
        self._wait = wait
        self._lister = Lister(worker)
        self._cube: Cube | None = None  # in hand
        pool.open()

    def run(self, ticks: int, conflict_limit: int) -> int:
        """Do one slice of work. The answer always comes from the root, which knows when all models have arrived."""
        worker, pool, start = self._worker, self._pool, self._worker.counters.ticks
        while (left := start + ticks - worker.counters.ticks) > 0 and worker.counters.conflicts < conflict_limit:
            directive = pool.directive
            has_room = pool.unsent_model_bytes < _MOST_UNSENT_BYTES and not worker.is_interrupted
            self._cube = cube = pool.take(directive.generation, 0.0) if has_room else None
            if not cube:
                self._wait(left)
                break
            must_split = directive.is_anyone_hungry and len(pool) == 0
            listed = self._lister.run(np.array(cube.literals, np.int32), left, conflict_limit, must_split)
            self._hand_in(cube, listed, directive.generation)
            worker.counters.ticks += 1
        pool.note_work(worker.counters.ticks - start, worker.counters.ticks - start)
        return UNKNOWN

    def _hand_in(self, cube: Cube, listed: Listed, generation: int) -> None:
        done, left = list[Cube](), list[Cube]()
        for literal, is_sibling_done in listed.path or ():
            (done if is_sibling_done else left).append(cube.child(literal ^ 1, 0.5))
            cube = cube.child(literal, 0.5)
        (done if listed.path is None else left).append(cube)
        self._cube = None
        self._pool.note_refuted(done, frozenset(), 0, (listed.models,) if len(listed.models) else ())
        self._pool.put(generation, left)
        self.counters.update(splits=len(listed.path or ()), refuted=len(done))

    def retire(self) -> None:
        self._pool.close([self._cube] if self._cube else [])
