"""Watching each host's memory, for all the jobs of a launch. Near the limit, workers drop clauses, and then retire."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from portfolio.launch.resources import LOOK_SECONDS, MEGABYTE, HostMemory
from portfolio.query.messages import Envelope, MemoryShort, Remark, ShedRequest, Usage

_EFFECT_SECONDS = 0.5  # until the ranks' reports show what shedding gave


@dataclass
class _Host:
    memory: HostMemory
    usages: dict[int, Usage] = field(default_factory=dict)
    waits_until: float = 0.0

    @property
    def used(self) -> int:
        usages = self.usages.values()
        return sum(usage.own for usage in usages) + max(usage.shared for usage in usages)


class MemoryMonitor:
    """Rank 0 of a launch has one. It sheds on all of a host's jobs, and then tells the latest of them to make room."""

    def __init__(self, post: Callable[[int, object], None]) -> None:
        self.megabytes: float | None = None  # the user's limit for each host
        self._post = post
        self._hosts: dict[str, _Host] = {}
        self._look_at = 0.0
        self.host_of: dict[int, str] = {}  # by rank

    def on_usage(self, usage: Usage) -> None:
        self.host_of[usage.rank] = usage.host
        self._hosts.setdefault(usage.host, _Host(HostMemory(usage.host, math.inf))).usages[usage.rank] = usage

    def memory_of(self, name: str) -> tuple[HostMemory, int] | None:
        """Return a host's limit and the bytes in use there, if any of its ranks has reported."""
        if not (host := self._hosts.get(name)):
            return None
        found = min(usage.limit for usage in host.usages.values())
        host.memory.limit = self.megabytes * MEGABYTE if self.megabytes else found
        return host.memory, host.used

    def step(self, now: float) -> None:
        if now >= self._look_at:
            self._look_at = now + LOOK_SECONDS * math.sqrt(max(len(self._hosts), 1))
            for name, host in self._hosts.items():
                if now >= host.waits_until and (found := self.memory_of(name)):
                    self._relieve(host, *found, now)

    def _relieve(self, host: _Host, memory: HostMemory, used: int, now: float) -> None:
        jobs_here = {on_rank for usage in host.usages.values() for on_rank in usage.jobs_here}
        shedding = [on_rank for on_rank in jobs_here if on_rank.can_shed]
        if shedding and memory.wants_shedding(used):
            host.waits_until = now + _EFFECT_SECONDS
            for query, root, _ in shedding:
                remark = Remark(f"memory: {memory.describe(used)}: its workers drop learnt clauses")
                self._post(root, Envelope(query, remark))
            for rank in host.usages:
                self._post(rank, ShedRequest())
        elif jobs_here and memory.wants_retiring(used):
            query, root, _ = max(jobs_here)
            self._post(
                root, Envelope(query, MemoryShort(memory.name, memory.describe(used), memory.is_exhausted(used)))
            )
