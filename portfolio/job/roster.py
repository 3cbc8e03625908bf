"""The root's knowledge of the ranks, and the plan that follows from it."""

from itertools import accumulate

from portfolio.job.messages import Hello
from portfolio.launch.resources import Resources, cores_per_rank, default_threads, worker_bytes
from portfolio.query.messages import Plan
from portfolio.settings import Settings
from worker.problem import Problem


class Roster:
    def __init__(self, ranks: int) -> None:
        self.ranks = ranks
        self.plan: Plan | None = None
        self._resources: dict[int, Resources] = {}

    def on_hello(self, hello: Hello) -> None:
        self._resources[hello.rank] = hello.resources

    @property
    def is_complete(self) -> bool:
        return len(self._resources) == self.ranks

    def _in_order(self) -> list[Resources]:
        return [self._resources[rank] for rank in range(self.ranks)]

    def first_workers(self, settings: Settings, bytes_per_worker: int = 1) -> tuple[int, ...]:
        if self.plan:
            return self.plan.first_workers
        threads = [settings.threads or 1] * self.ranks
        if not settings.threads and self.is_complete:
            threads = default_threads(self._in_order(), bytes_per_worker)
        return tuple(accumulate(threads, initial=0))

    def make_plan(self, settings: Settings, problem: Problem, proof_folder: str | None) -> Plan:
        first_workers = self.first_workers(settings, worker_bytes(problem))
        self.plan = Plan(settings, first_workers, tuple(cores_per_rank(self._in_order())), proof_folder)
        return self.plan
