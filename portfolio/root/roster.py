"""The root's knowledge of the ranks, and the plan that follows from it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

from portfolio.common.settings import Settings
from portfolio.common.wording import some_of
from portfolio.launch.resources import HostMemory, Resources, cores_per_rank, default_threads, worker_bytes
from portfolio.query.messages import Hello, Plan

_THREADS_AT_FULL_RATE = 16  # each holds the interpreter for about 2% of its time
_STRETCHED = ("slice_ticks", "period", "beta", "buffer_limit")


def stretched(settings: Settings, threads: int) -> Settings:
    """A rank's threads take turns at the interpreter between slices. So with many, slices and rounds get
    longer, and buffers as much larger, which keeps the volume that a worker shares for each tick."""
    if settings.deterministic or threads <= _THREADS_AT_FULL_RATE:
        return settings
    given = {name: settings.option(name) for name in _STRETCHED}
    longer = {name: type(value)(float(value) * threads / _THREADS_AT_FULL_RATE) for name, value in given.items()}
    return replace(settings, options=settings.options | longer)


class Roster:
    """What the root knows of its job's ranks and workers, from query to query."""

    def __init__(self, ranks: int, memory_of: Callable[[str], tuple[HostMemory, int] | None]) -> None:
        """`memory_of` gives a host's limit and use, where this rank knows them."""
        self.memory_of = memory_of
        self.ranks = ranks
        self.plan: Plan | None = None
        self.workers_by_host: dict[str, list[int]] = {}  # once there is a plan
        self.absent: frozenset[int] = frozenset()  # ranks that have fallen silent
        self.has_caller = False  # worker 0 is an incremental solver's own, which needs it back after each query
        self.retired: set[int] = set()  # workers
        self.resources: dict[int, Resources] = {}

    def on_hello(self, hello: Hello) -> None:
        self.resources[hello.rank] = hello.resources

    def working(self) -> Iterator[int]:
        """Yield the workers that have not retired, on the ranks that are there."""
        for rank in range(self.ranks):
            if self.plan and rank not in self.absent:
                yield from (worker for worker in self.plan.workers_of(rank) if worker not in self.retired)

    def named(self, ranks: Iterable[int]) -> str:
        """Name those ranks and their hosts, for the user."""
        numbers = sorted(ranks)
        hosts = list(dict.fromkeys(self.resources[rank].host for rank in numbers if rank in self.resources))
        return f"rank{'s' * (len(numbers) > 1)} {some_of(numbers)}" + (f" on {some_of(hosts)}" if hosts else "")

    @property
    def is_complete(self) -> bool:
        return len(self.resources) == self.ranks

    def _in_order(self, settings: Settings) -> list[Resources]:
        ordered = (self.resources[rank] for rank in range(self.ranks))
        return [own._replace(memory=HostMemory.of(own, settings).limit) for own in ordered]

    def first_workers(self, settings: Settings, bytes_per_worker: int = 1) -> tuple[int, ...]:
        if self.plan:
            return self.plan.first_workers
        threads = [settings.threads or 1] * self.ranks
        if not settings.threads and self.is_complete:
            threads = default_threads(self._in_order(settings), bytes_per_worker)
        return tuple(accumulate(threads, initial=0))

    def make_plan(self, settings: Settings, size: int) -> Plan:
        """A worker takes `size` bytes once it has loaded the formula."""
        first_workers = self.first_workers(settings, worker_bytes(size, float(settings.option("learnt_memory"))))
        settings = stretched(settings, max(end - first for first, end in pairwise(first_workers)))
        ranks = self._in_order(settings)
        self.plan = Plan(settings, first_workers, tuple(cores_per_rank(ranks)), tuple(own.host for own in ranks))
        for rank, host in enumerate(self.plan.hosts):
            self.workers_by_host.setdefault(host, []).extend(self.plan.workers_of(rank))
        return self.plan
