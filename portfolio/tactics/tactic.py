"""What a worker does in the place of a plain search, when its query has cubes."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, Protocol

from portfolio.launch.runtime import Clock
from sharing.cubes.policy import Policy
from sharing.cubes.pool import CubePool
from worker.data.objective import Bounds
from worker.data.problem import Problem
from worker.engine.worker import Worker


class Workplace(NamedTuple):
    """All that a tactic works with."""

    number: int  # of the worker
    policy: Policy
    worker: Worker
    problem: Problem  # with its clauses
    pool: CubePool
    counters: Counter[str]
    clock: Clock  # gives the thread's processor time
    wait: Callable[[int], None]  # passes the time of a slice of so many ticks, for which there is no work
    started_at: int  # the worker's ticks before this query


class Tactic(Protocol):
    """It lasts for one query, and belongs to the worker's thread."""

    def run(self, ticks: int, conflict_limit: int) -> int:
        """Do one slice of work. Returns a status for the whole query."""

    @property
    def last_words(self) -> Bounds:
        """What the root must know even if no further round brings it there."""

    def close(self) -> None:
        """Leave the worker as a later query expects it."""

    def retire(self) -> None:
        """Hand its cubes to the other workers."""
