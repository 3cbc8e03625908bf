"""One worker's part in listing all models. A cube counts as refuted once all its models have been handed in.

Models travel together with the position that they bring their cube to, and the root takes both or neither.
So it can deal a cube again, or save it, and no model is lost or comes twice.
"""

import numpy as np

from portfolio.tactics.tactic import Workplace
from sharing.cubes.messages import Listing
from sharing.cubes.tree import Cube
from worker.cubes.lister import Lister
from worker.data.objective import NO_BOUNDS
from worker.data.problem import UNKNOWN
from worker.jit import ByteSpan

_MOST_UNSENT_BYTES = 1 << 23  # of one worker's models; it waits while their reader is behind
ROUND_BYTES = 1 << 26  # of all workers' models in one round, which reach the root as one message
_BYTES_PER_TICK = 4  # of models, at the most


class Enumerator:
    """Takes cubes from the pool and lists their models. It gives part of its cube away when another is hungry."""

    last_words = NO_BOUNDS

    def __init__(self, workplace: Workplace) -> None:
        self._worker = worker = workplace.worker
        self._pool = pool = workplace.pool
        self._counters = workplace.counters
        self._wait = workplace.wait
        self._assumptions = workplace.problem.assumptions.tolist()
        self._lister = Lister(worker)
        self._cube: Cube | None = None  # in hand
        self._generation = 0  # of that cube
        self._most_unsent = min(_MOST_UNSENT_BYTES, ROUND_BYTES // workplace.policy.workers)
        pool.open(lends_all=True)

    def run(self, ticks: int, conflict_limit: int) -> int:
        """Do one slice of work. The answer always comes from the root, which knows when all models have arrived."""
        worker, pool, start = self._worker, self._pool, self._worker.counters.ticks
        while (left := start + ticks - worker.counters.ticks) > 0 and worker.counters.conflicts < conflict_limit:
            room = self._most_unsent - pool.unsent_model_bytes
            if room <= 0 or worker.is_interrupted or not self._find_cube():
                self._wait(left)
                break
            self._hand_in(self._lister.run(min(left, room // _BYTES_PER_TICK + 1), conflict_limit))
            worker.counters.ticks += 1
        pool.note_work(worker.counters.ticks - start, worker.counters.ticks - start)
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
        self._lister.close()

    def retire(self) -> None:
        """The cube in hand is left for the root to deal again, from the last position that was handed in."""
        self._pool.close([])
