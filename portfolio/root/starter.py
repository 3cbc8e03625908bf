"""When the search starts, on which revision of the formula, and with which of the workers that there is memory for."""

from dataclasses import replace

from portfolio.common.wording import counted
from portfolio.launch.resources import loaded_bytes
from portfolio.query.messages import ROOT, Assignment, MemoryShort, Retired, RetireRequest
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext
from portfolio.team.table import team_for
from worker.data.problem import no_items
from worker.data.revision import Revision

_EFFECT_SECONDS = 0.5  # until the ranks' reports show what retiring gave
_RETIRING_SECONDS = 10.0  # after which a worker that has not left is taken to be on a paused rank


class MemoryAdmission:
    """Retires workers and brings them back. A method that returns a cause says that the query cannot go on."""

    def __init__(self, context: QueryContext) -> None:
        self._context = context
        self._roster = context.roster
        self._waits_until: dict[str, float] = {}  # by host

    def _can_spare(self, worker: int) -> bool:
        """In an incremental call, worker 0 is the caller's own."""
        plan = self._roster.plan
        if not plan or not team_for(plan.settings).can_lose_workers:
            return False
        is_last = len(self._roster.retired | {worker}) == plan.workers
        return not is_last and not (self._roster.has_caller and worker == 0)

    def admit(self, size: int, revival_size: int) -> None:
        """Retire the workers that have no room for `size` more bytes, since loading is too quick to be watched.

        Where there is room to spare, workers that retired in an earlier query come back.
        """
        retired = self._roster.retired
        for host, everyone in self._roster.workers_by_host.items():
            if not (found := self._roster.memory_of(host)):
                continue
            memory, used = found
            room, workers = memory.room(used), [worker for worker in everyone if worker not in retired]
            fitting = max(int(room / max(size, 1)), 1)
            if idle := [worker for worker in workers[fitting:] if self._can_spare(worker)]:
                retired.update(idle)
                self._context.comment(
                    f"memory: {memory.describe(used)}: no room for {counted(len(idle), 'worker')}, retired"
                )
            else:
                returning = max(int((room - size * len(workers)) / max(revival_size, 1)), 0)
                retired.difference_update([worker for worker in everyone if worker in retired][:returning])

    def on_retired(self, retired: Retired) -> str:
        plan = self._roster.plan
        assert plan
        self._waits_until[plan.hosts[plan.rank_of(retired.worker)]] = self._context.now() + _EFFECT_SECONDS
        if retired.worker in self._roster.retired:
            return ""
        if not self._can_spare(retired.worker):
            return f"{retired.cause}; worker {retired.worker} cannot go on"
        self._context.comment(f"worker {retired.worker} retires: {retired.cause}")
        self._roster.retired.add(retired.worker)
        return ""

    def relieve(self, shortage: MemoryShort) -> str:
        context, roster = self._context, self._roster
        if context.now() < self._waits_until.get(shortage.host, 0.0):
            return ""
        workers = [worker for worker in roster.workers_by_host.get(shortage.host, ()) if worker not in roster.retired]
        if roster.plan and workers and self._can_spare(workers[-1]):
            context.comment(f"memory: {shortage.description}: worker {workers[-1]} retires")
            self._waits_until[shortage.host] = context.now() + _RETIRING_SECONDS
            roster.retired.add(workers[-1])
            context.post(roster.plan.rank_of(workers[-1]), RetireRequest(workers[-1]))
        elif shortage.is_exhausted and (workers or shortage.host == roster.resources[ROOT].host):
            return f"out of memory: {shortage.description}"
        return ""


class Starter:
    """Sends the workers a revision once all ranks are known.

    Where preprocessing takes a while, the other workers start on the formula as read, and load again afterwards.
    """

    def __init__(self, context: QueryContext, admission: MemoryAdmission) -> None:
        self._context = context
        self._admission = admission
        self._offer: Revision | None = None
        self._words = 0
        self._start_at = 0.0

    def offer_early(self, revision: Revision) -> None:
        settings = self._context.settings
        if revision.base and settings.option("preprocess") and team_for(settings).can_start_early:
            self.offer(revision, len(revision.base.clauses))
            self._start_at = self._context.now() + float(settings.option("early_start"))

    def offer(self, revision: Revision | None, words: int) -> None:
        self._offer, self._words, self._start_at = revision, words, 0.0

    def step(self, deadline: float) -> None:
        context, revision = self._context, self._offer
        if not revision or not context.roster.is_complete or context.now() < self._start_at:
            return
        self._offer = None
        if context.is_in(RootState.SEARCHING):
            assert revision.base and revision.given
            self._assign(revision._replace(given=replace(revision.given, clauses=no_items())), deadline)
            self._comment(f"moving to the preprocessed formula of {counted(revision.base.variables, 'variable')}")
        elif revision.is_final or context.roster.first_workers(context.settings)[-1] > 1:
            self._start(revision, deadline)

    def _start(self, revision: Revision, deadline: float) -> None:
        context, plan = self._context, self._context.roster.plan
        variables = (revision.base or revision.increment).variables
        size = loaded_bytes(variables, self._words)
        is_first = plan is None
        if not plan:
            assert context.preparation
            plan = context.roster.make_plan(context.settings, size, context.preparation.logs.plan)
            context.broadcast(plan)
        self._admission.admit(size if is_first else loaded_bytes(0, len(revision.increment.clauses)), size)
        context.move_to(RootState.SEARCHING)
        context.outcome.has_started = True
        context.statistics.start_search(plan.workers)
        self._assign(revision, deadline)
        if is_first:
            workers = f"{counted(plan.workers, 'worker')} on {counted(plan.ranks, 'rank')}"
            self._comment(f"searching {counted(variables, 'variable')} with {workers}")

    def _assign(self, revision: Revision, deadline: float) -> None:
        context = self._context
        assert context.preparation
        limits, retired = context.preparation.limits(context.statistics.earlier), frozenset(context.roster.retired)
        context.broadcast(Assignment(revision, context.settings.goal, limits, deadline - context.now(), retired))

    def _comment(self, text: str) -> None:
        self._context.comment(f"{self._context.statistics.elapsed():.2f} s: {text}")
