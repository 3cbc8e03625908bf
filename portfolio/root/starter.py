"""When the search starts, on which revision of the formula, and with which of the workers that there is memory for."""

import math
from collections.abc import Iterable
from dataclasses import replace

from portfolio.common.wording import counted
from portfolio.launch.resources import loaded_bytes
from portfolio.query.messages import ROOT, Assignment, MemoryShort, Retired, RetireRequest
from portfolio.query.model_check import ModelCheck
from portfolio.query.news import NO_FORM
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext
from portfolio.root.steering import Steering
from worker.data.problem import no_items
from worker.data.revision import Revision
from worker.engine.forms import READ, Form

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
        if not plan or not plan.can_lose_workers:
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
                self._bring_back(everyone, room - size * len(workers), revival_size)

    def readmit(self, size: int, earlier_size: int) -> None:
        """The workers move to a form of another size. Bring back the retired ones for which that leaves room."""
        for host, everyone in self._roster.workers_by_host.items():
            if found := self._roster.memory_of(host):
                moving = sum(worker not in self._roster.retired for worker in everyone if worker)
                self._bring_back(everyone, found[0].room(found[1]) + moving * (earlier_size - size) - size, size)

    def _bring_back(self, workers: list[int], room: float, size: int) -> None:
        retired = self._roster.retired
        retired.difference_update(
            [worker for worker in workers if worker in retired][: max(int(room / max(size, 1)), 0)]
        )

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
    """Starts the search once all ranks are known, and sends them each form that the steering adopts.

    Where preprocessing takes a while, the search starts when the formula as read is the only form.
    """

    def __init__(self, context: QueryContext, steering: Steering, admission: MemoryAdmission) -> None:
        self.revision: Revision | None = None  # if the formula grows
        self.start_at = math.inf
        self._context = context
        self._steering = steering
        self._admission = admission
        self._sent = 0  # forms
        self._has_sent_base = False

    def step(self, deadline: float) -> None:
        context, steering = self._context, self._steering
        if self._sent == len(steering.forms) or not context.roster.is_complete or context.now() < self.start_at:
            return
        is_early = steering.dealer.base == NO_FORM
        if self._sent:
            self._go_on(deadline)
        elif not is_early or context.roster.first_workers(context.settings)[-1] > 1:
            self._start(deadline)

    @property
    def _size(self) -> int:
        """The bytes that a worker takes once it has loaded the base."""
        problem = self._steering.forms[max(self._steering.dealer.base, READ)].problem
        return loaded_bytes(problem.variables, len(problem.clauses))

    def _start(self, deadline: float) -> None:
        context, plan, forms = self._context, self._context.roster.plan, self._steering.forms
        is_first = plan is None
        if not plan:
            plan = context.roster.make_plan(context.settings, self._size)
            context.broadcast(plan)
        growth = loaded_bytes(0, len(self.revision.increment.clauses)) if self.revision and not is_first else self._size
        self._admission.admit(growth, self._size)
        context.move_to(RootState.SEARCHING)
        context.outcome.has_started = True
        context.statistics.start_search(plan.workers)
        assert context.preparation
        has_backup = context.preparation.has_backup and plan.ranks > 1
        self._assign(
            () if self.revision else forms, deadline, context.preparation.model_check() if has_backup else None
        )
        if is_first:
            workers = (
                f"{counted(plan.workers - len(context.roster.retired), 'worker')} on {counted(plan.ranks, 'rank')}"
            )
            variables = forms[max(self._steering.dealer.base, READ)].problem.variables
            self._comment(f"searching {counted(variables, 'variable')} with {workers}")

    def _go_on(self, deadline: float) -> None:
        """With the base, the formula as read comes again for its facts, and retired workers may find room."""
        forms, roster = self._steering.forms, self._context.roster
        new, retired = forms[self._sent :], frozenset(roster.retired)
        for form in (own for own in new if not own.evaluation):  # its specialist has spoken, and it may yet wait
            verb = "moving to" if form.replaces_parent else "also searching"
            self._comment(f"{verb} the {form.kind} form of {counted(form.problem.variables, 'variable')}")
        if not self._has_sent_base and self._steering.dealer.base != NO_FORM:
            read = forms[READ].problem
            self._admission.readmit(self._size, loaded_bytes(read.variables, len(read.clauses)))
            new.insert(0, replace(forms[READ], problem=replace(read, clauses=no_items())))
        if returning := retired - roster.retired:
            self._comment(f"there is room for {counted(len(returning), 'retired worker')} again")
        self._assign(new, deadline, None, returning)

    def _assign(
        self, forms: Iterable[Form], deadline: float, check: ModelCheck | None, returning: frozenset[int] = frozenset()
    ) -> None:
        context, steering, preparation = self._context, self._steering, self._context.preparation
        assert preparation
        steering.deal()
        revision = None if self._sent else self.revision
        self._sent, self._has_sent_base = len(steering.forms), steering.dealer.base != NO_FORM
        asked = context.goal.name, context.goal.policy, preparation.logs.plan, steering.dealer.shares
        limits = preparation.limits(context.statistics.earlier), deadline - context.now()
        workers = frozenset(context.roster.retired), returning
        context.broadcast(Assignment(tuple(forms), revision, *asked, *limits, *workers, check))

    def _comment(self, text: str) -> None:
        self._context.comment(f"{self._context.statistics.elapsed():.2f} s: {text}")
