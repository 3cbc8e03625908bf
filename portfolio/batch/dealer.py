"""Dealing workers to formulas. This is a state machine that neither blocks nor reads a clock.

A formula runs as a series of jobs, each on its own ranks and workers. To grow, shrink or wait, its job is suspended
with a checkpoint, and the next starts from there.
While formulas wait, those with the least work so far go first, on one
worker each. After that the workers are shared fairly (Schreiber and Sanders, "Scalable SAT Solving in the Cloud").
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from portfolio.job.batch_messages import Placement

_FIRST_SECONDS = 5.0  # that a formula runs before it makes way; most that are easy end within that
_JOB_GROWTH = 3  # each later job is so many times its work before, so that few saves are needed
_UNFAIR = 2  # times the fair share, beyond which a formula gives workers back to one that has too few
_GENEROUS = 1.5  # times the fair share, which a formula may get so that only one job has to end


class FormulaState(Enum):
    WAITING = auto()
    STARTING = auto()  # it would lose its work if it were stopped now
    RUNNING = auto()
    STOPPING = auto()


@dataclass
class Demand:
    formula: int
    size: float  # the bytes that one of its workers is thought to need
    state: FormulaState = FormulaState.WAITING
    core_seconds: float = 0.0  # before this job
    shares: Placement = ()
    workers: int = 0  # in this job, or in the one that has just ended
    target: int = 0  # for the next job; 0 if it makes way
    since: float = 0.0
    is_full: bool = False  # memory has not allowed it more workers


class Start(NamedTuple):
    formula: int
    shares: Placement


class Suspend(NamedTuple):
    formula: int


class Capacity(NamedTuple):
    """What a rank offers."""

    workers: int
    host: str
    memory: float  # bytes that the workers of its host may take


class Dealer:
    """Says which formula starts on which ranks, and which is suspended."""

    def __init__(self, capacities: list[Capacity], next_demand: Callable[[], Demand | None]) -> None:
        """`next_demand` is called only when its formula could start soon."""
        self._capacities = capacities
        self._next_demand = next_demand
        self._total = self._free_count = sum(capacity.workers for capacity in capacities)
        self._free = {rank: capacity.workers for rank, capacity in enumerate(capacities)}
        self._used: Counter[str] = Counter()  # bytes, by host
        self._away: dict[int, int] = {}  # the free workers of each silent rank
        self._is_exhausted = False
        self._waiting: list[Demand] = []
        self.active: dict[int, Demand] = {}

    @property
    def is_done(self) -> bool:
        return self._is_exhausted and not self._waiting and not self.active

    def set_absent(self, absent: frozenset[int]) -> None:
        """Deal nothing to these ranks, until they are back."""
        for rank in absent - self._away.keys():
            self._away[rank] = self._free.pop(rank, 0)
            self._free_count -= self._away[rank]
        for rank in self._away.keys() - absent:
            self._give_back(rank, self._away.pop(rank))
        self._total = sum(own.workers for rank, own in enumerate(self._capacities) if rank not in absent)

    def _give_back(self, rank: int, count: int) -> None:
        if rank in self._away:
            self._away[rank] += count
        elif count:
            self._free[rank] = self._free.get(rank, 0) + count
            self._free_count += count

    def on_ready(self, formula: int) -> None:
        if self.active[formula].state == FormulaState.STARTING:
            self.active[formula].state = FormulaState.RUNNING

    def on_ended(self, formula: int, core_seconds: float, is_finished: bool, needs_memory: bool = False) -> None:
        demand = self.active.pop(formula)
        for rank, count in demand.shares:
            self._give_back(rank, count)
            self._used[self._capacities[rank].host] -= int(count * demand.size)
        if is_finished:
            for other in self.active.values():
                other.is_full = False
        else:
            demand.state, demand.core_seconds = FormulaState.WAITING, core_seconds
            demand.size *= 2 if needs_memory else 1
            self._waiting.append(demand)

    def _look_ahead(self) -> None:
        """Keep one formula waiting that has not started yet, while there is any."""
        if not self._is_exhausted and all(demand.workers for demand in self._waiting):
            demand = self._next_demand()
            self._is_exhausted = demand is None
            self._waiting += [demand] if demand else []

    def _take_workers(self, demand: Demand, count: int) -> Placement:
        """A host that runs nothing takes any formula, so that none waits for ever."""
        shares = []
        for rank, free in self._free.items():
            _, host, memory = self._capacities[rank]
            fitting = max((memory - self._used[host]) // max(demand.size, 1), not self._used[host])
            if taken := int(min(free, count, fitting)):
                shares.append((rank, taken))
                self._used[host] += int(taken * demand.size)
                count -= taken
            if not count:
                break
        for rank, taken in shares:
            self._free_count -= taken
            self._free[rank] -= taken
            if not self._free[rank]:
                del self._free[rank]
        return tuple(shares)

    def _start_waiting(self, now: float) -> list[Start]:
        starts, too_large = [], []
        self._look_ahead()
        while self._free_count and self._waiting:
            demand = min(self._waiting, key=lambda own: (not own.target, own.core_seconds))
            self._waiting.remove(demand)
            even = self._free_count // (len(self._waiting) + 1) if self._is_exhausted and demand.workers else 1
            shares = self._take_workers(demand, demand.target or max(min(even, self._fair_share()), 1))
            if not shares:
                too_large.append(demand)
                continue
            count = sum(taken for _, taken in shares)
            demand.is_full = count <= demand.workers < demand.target
            demand.state, demand.shares, demand.workers = FormulaState.STARTING, shares, count
            demand.target, demand.since, self.active[demand.formula] = 0, now, demand
            starts.append(Start(demand.formula, shares))
            if all(own.workers for own in too_large):
                self._look_ahead()
        self._waiting += too_large
        return starts

    def _fair_share(self) -> int:
        return math.ceil(self._total / max(len(self.active) + len(self._waiting), 1))

    def _in_state(self, state: FormulaState) -> list[Demand]:
        return [demand for demand in self.active.values() if demand.state == state]

    def _make_way(self, now: float) -> list[Demand]:
        least = min(demand.core_seconds for demand in self._waiting)
        wanted = len(self._waiting) if self._is_exhausted else len(self.active)
        due = [
            demand
            for demand in self._in_state(FormulaState.RUNNING)
            if (work := demand.workers * (now - demand.since)) >= max(_FIRST_SECONDS, _JOB_GROWTH * demand.core_seconds)
            and demand.core_seconds + work > 2 * least
        ]
        return due[: max(wanted - len(self._in_state(FormulaState.STOPPING)), 0)]

    def _rebalance(self) -> list[Demand]:
        """The formulas with the fewest workers get the free ones."""
        fair, stopping = self._fair_share(), self._in_state(FormulaState.STOPPING)
        spare = self._free_count - sum(demand.target - demand.workers for demand in stopping if demand.target)
        running = sorted(self._in_state(FormulaState.RUNNING), key=lambda demand: demand.workers)
        growing, changed = [demand for demand in running if not demand.is_full], []
        for demand in growing:
            most = fair if _UNFAIR * demand.workers < fair else math.ceil(_GENEROUS * fair)
            if min(spare, most - demand.workers) > 0:
                demand.target = demand.workers + (spare if spare < most else most - demand.workers)
                spare -= demand.target - demand.workers
                changed.append(demand)
        is_starved = growing and _UNFAIR * growing[0].workers < fair and not changed and not stopping
        if is_starved and running[-1].workers > fair:
            running[-1].target = fair
            changed.append(running[-1])
        return changed

    def step(self, now: float) -> list[Start | Suspend]:
        starts = self._start_waiting(now)
        stopped = self._make_way(now) if self._waiting else []
        if not self._waiting or (self._free_count and not stopped):
            stopped = self._rebalance()
        for demand in stopped:
            demand.state = FormulaState.STOPPING
        return [*starts, *(Suspend(demand.formula) for demand in stopped)]
