"""The root's watch over each host's memory. Near the limit workers first drop clauses, and then retire one by one."""

import math
import time
from dataclasses import dataclass, field

from portfolio.job.messages import Retire, Shed
from portfolio.job.roster import Roster
from portfolio.launch.resources import MEGABYTE, loaded_bytes
from portfolio.query.messages import ROOT, Post, Retired
from portfolio.query.statistics import Ledger
from portfolio.settings import Settings
from portfolio.strategies.table import strategy_for
from portfolio.wording import counted
from worker.problem import Problem

# Shares of the limit
_SHED_SHARE = 0.8
_RETIRE_SHARE = 0.92
_LAST_SHARE = 0.97  # the query ends while there is room to save its work
_REGROWTH_SHARE = 0.03  # before workers shed again, since much of their memory is the formula
# Seconds
_LOOK_SECONDS = 0.1
_EFFECT_SECONDS = 0.5  # until the ranks' reports show what shedding or retiring gave
_RETIRING_SECONDS = 10.0  # after which a worker that has not left is taken to be on a paused rank


@dataclass
class _Host:
    name: str
    limit: float = math.inf
    ranks: list[int] = field(default_factory=list)
    shed_above: float = 0.0
    waits_until: float = 0.0


class Warden:
    def __init__(self, roster: Roster, settings: Settings, is_incremental: bool, post: Post, ledger: Ledger) -> None:
        self._roster = roster
        self._settings = settings
        self._is_incremental = is_incremental  # then worker 0 is the caller's own
        self._post = post
        self._ledger = ledger
        self._hosts: dict[str, _Host] = {}
        self._look_at = 0.0
        self.cause = ""  # once the query must end for lack of memory

    def _find_hosts(self) -> None:
        if self._hosts or not self._roster.is_complete:
            return
        for rank in range(self._roster.ranks):
            resources = self._roster.resources_of(rank, self._settings)
            host = self._hosts.setdefault(resources.host, _Host(resources.host))
            host.limit = min(host.limit, resources.memory)
            host.ranks.append(rank)

    def _used(self, host: _Host) -> int:
        usages = [self._roster.usages[rank] for rank in host.ranks if rank in self._roster.usages]
        return sum(usage.own for usage in usages) + max((usage.shared for usage in usages), default=0)

    def _state_of(self, host: _Host) -> str:
        return f"{host.name} uses {self._used(host) / MEGABYTE:,.0f} of {host.limit / MEGABYTE:,.0f} MB"

    def _workers_on(self, host: _Host) -> list[int]:
        plan = self._roster.plan
        workers = [worker for rank in host.ranks for worker in plan.workers_of(rank)] if plan else []
        return [worker for worker in workers if worker not in self._roster.retired]

    def _can_spare(self, worker: int) -> bool:
        plan = self._roster.plan
        if not plan or not strategy_for(plan.settings, plan.workers).can_lose_workers:
            return False
        is_last = len(self._roster.retired | {worker}) == plan.workers
        return not is_last and not (self._is_incremental and worker == 0)

    def _note_retired(self, workers: list[int]) -> None:
        self._roster.retired.update(workers)
        self._ledger.notes["retired"] = sorted(self._roster.retired)

    def admit(self, problem: Problem) -> frozenset[int]:
        """Before a query starts: the workers that must stay idle. Loading is too quick to be watched."""
        self._find_hosts()
        for host in self._hosts.values():
            room = int((_SHED_SHARE * host.limit - self._used(host)) / max(loaded_bytes(problem), 1))
            if idle := [worker for worker in self._workers_on(host)[max(room, 1) :] if self._can_spare(worker)]:
                self._note_retired(idle)
                self._comment(f"{self._state_of(host)}: no room for {counted(len(idle), 'worker')}, retired")
        return frozenset(self._roster.retired)

    def on_retired(self, retired: Retired) -> None:
        for host in self._hosts.values():
            if self._roster.plan and self._roster.plan.rank_of(retired.worker) in host.ranks:
                host.waits_until = time.monotonic() + _EFFECT_SECONDS
        if retired.cause and self._can_spare(retired.worker):
            self._comment(f"worker {retired.worker} retires: {retired.cause}")
            self._note_retired([retired.worker])
        elif retired.cause:
            self.cause = f"worker {retired.worker} cannot go on: {retired.cause}"

    def step(self) -> None:
        now = time.monotonic()
        if now >= self._look_at:
            self._look_at = now + _LOOK_SECONDS
            self._find_hosts()
            for host in self._hosts.values():
                if now >= host.waits_until:
                    self._relieve(host, now)

    def _relieve(self, host: _Host, now: float) -> None:
        used, workers = self._used(host), self._workers_on(host)
        can_shed = workers and not self._settings.deterministic
        host.shed_above = min(host.shed_above, used + _REGROWTH_SHARE * host.limit)
        if can_shed and max(_SHED_SHARE * host.limit, host.shed_above) < used < host.limit:
            self._comment(f"{self._state_of(host)}: its workers drop learnt clauses")
            host.shed_above = math.inf
            host.waits_until = now + _EFFECT_SECONDS
            for rank in host.ranks:
                self._post(rank, Shed())
        elif used > _RETIRE_SHARE * host.limit and workers and self._can_spare(workers[-1]):
            assert self._roster.plan
            self._comment(f"{self._state_of(host)}: worker {workers[-1]} retires")
            host.waits_until = now + _RETIRING_SECONDS
            self._note_retired(workers[-1:])
            self._post(self._roster.plan.rank_of(workers[-1]), Retire(workers[-1]))
        elif used > _LAST_SHARE * host.limit and (workers or ROOT in host.ranks):
            self.cause = f"out of memory: {self._state_of(host)}"

    def _comment(self, text: str) -> None:
        self._ledger.observer.comment(f"memory: {text}")
