"""The root watches each host's memory. Near the limit, workers first drop clauses, and then retire one by one."""

from dataclasses import dataclass, field

from portfolio.common.wording import counted
from portfolio.launch.host_memory import LOOK_SECONDS, HostMemory
from portfolio.query.messages import ROOT, Retired, RetireRequest, ShedRequest
from portfolio.root.context import QueryContext
from portfolio.team.table import team_for

_EFFECT_SECONDS = 0.5  # until the ranks' reports show what shedding or retiring gave
_RETIRING_SECONDS = 10.0  # after which a worker that has not left is taken to be on a paused rank


@dataclass
class _Host:
    memory: HostMemory
    ranks: list[int] = field(default_factory=list)
    waits_until: float = 0.0


class MemoryMonitor:
    def __init__(self, context: QueryContext) -> None:
        self._context = context
        self._roster = context.roster
        self._hosts: dict[str, _Host] = {}
        self._look_at = 0.0
        self.cause = ""  # once the query must end for lack of memory

    def _find_hosts(self) -> None:
        if self._hosts or not self._roster.is_complete:
            return
        for rank in range(self._roster.ranks):
            memory = HostMemory.of(self._roster.resources[rank], self._context.settings)
            host = self._hosts.setdefault(memory.name, _Host(memory))
            host.memory.limit = min(host.memory.limit, memory.limit)
            host.ranks.append(rank)

    def _used(self, host: _Host) -> int:
        usages = [self._roster.usages[rank] for rank in host.ranks if rank in self._roster.usages]
        return sum(usage.own for usage in usages) + max((usage.shared for usage in usages), default=0)

    def _workers_on(self, host: _Host, retired: bool = False) -> list[int]:
        plan = self._roster.plan
        workers = [worker for rank in host.ranks for worker in plan.workers_of(rank)] if plan else []
        return [worker for worker in workers if (worker in self._roster.retired) == retired]

    def _can_spare(self, worker: int) -> bool:
        """In an incremental call, worker 0 is the caller's own."""
        plan = self._roster.plan
        if not plan or not team_for(plan.settings).can_lose_workers:
            return False
        is_last = len(self._roster.retired | {worker}) == plan.workers
        return not is_last and not (self._context.has_successor and worker == 0)

    def admit(self, size: int, revival_size: float) -> frozenset[int]:
        """Retire the workers that have no room for `size` more bytes, since loading is too quick to be watched.

        Where there is room to spare, workers that retired in an earlier query come back. It returns those.
        """
        self._find_hosts()
        revived: list[int] = []
        for host in self._hosts.values():
            room, workers = host.memory.room(self._used(host)), self._workers_on(host)
            fitting = max(int(room / max(size, 1)), 1)
            if idle := [worker for worker in workers[fitting:] if self._can_spare(worker)]:
                self._roster.retired.update(idle)
                self._comment(host, f"no room for {counted(len(idle), 'worker')}, retired")
            else:
                revived += self._workers_on(host, True)[: max(int((room - size * len(workers)) / revival_size), 0)]
        self._roster.retired.difference_update(revived)
        return frozenset(revived)

    def on_retired(self, retired: Retired) -> None:
        for host in self._hosts.values():
            if self._roster.plan and self._roster.plan.rank_of(retired.worker) in host.ranks:
                host.waits_until = self._context.now() + _EFFECT_SECONDS
        if retired.worker in self._roster.retired:
            return
        if self._can_spare(retired.worker):
            self._context.comment(f"memory: worker {retired.worker} retires: {retired.cause}")
            self._roster.retired.add(retired.worker)
        else:
            self.cause = f"{retired.cause}; worker {retired.worker} cannot go on"

    def step(self) -> None:
        now = self._context.now()
        if now >= self._look_at:
            self._look_at = now + LOOK_SECONDS
            self._find_hosts()
            for host in self._hosts.values():
                if now >= host.waits_until:
                    self._relieve(host, now)

    def _relieve(self, host: _Host, now: float) -> None:
        context, used, workers = self._context, self._used(host), self._workers_on(host)
        if workers and not context.settings.deterministic and host.memory.wants_shedding(used):
            self._comment(host, "its workers drop learnt clauses")
            host.waits_until = now + _EFFECT_SECONDS
            for rank in host.ranks:
                context.post(rank, ShedRequest())
        elif host.memory.wants_retiring(used) and workers and self._can_spare(workers[-1]):
            assert self._roster.plan
            self._comment(host, f"worker {workers[-1]} retires")
            host.waits_until = now + _RETIRING_SECONDS
            self._roster.retired.add(workers[-1])
            context.post(self._roster.plan.rank_of(workers[-1]), RetireRequest(workers[-1]))
        elif host.memory.is_exhausted(used) and (workers or ROOT in host.ranks):
            self.cause = f"out of memory: {host.memory.describe(used)}"

    def _comment(self, host: _Host, text: str) -> None:
        self._context.comment(f"memory: {host.memory.describe(self._used(host))}: {text}")
