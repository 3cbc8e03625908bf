"""What a rank keeps from query to query: its plan, its compiled kernels, its workers, and its use of memory."""

from collections import deque
from collections.abc import Callable

from portfolio.job.rank_query import RankQuery
from portfolio.launch.host_memory import LOOK_SECONDS
from portfolio.query.messages import ROOT, Assignment, Envelope, Extension, Finish, Plan, QueryId, Usage
from portfolio.query.tasks import BackgroundTask, Channel, TaskEnded
from portfolio.team.searcher import Adoption
from portfolio.team.table import team_for
from portfolio.team.team import Team
from sharing.transport import Transport

_USAGE_STEP = 0.01  # a smaller relative change is not reported


class Member:
    def __init__(self, first: QueryId, transport: Transport, channel_of: Callable[[QueryId], Channel]) -> None:
        self._transport = transport
        self._channel_of = channel_of
        self._channel = channel = channel_of(first)
        self.plan: Plan | None = None
        self.team: Team | None = None
        self.query = self._new_query(first)  # the latest that this rank has heard of
        self.finish: Finish | None = None
        self.adoption: Adoption | None = None  # its worker takes the place of worker 0
        self._assignments: deque[Envelope] = deque()  # that wait for the compiler
        self._usage = Usage(transport.rank, 0, 0)
        self._usage_at = 0.0
        self._compiled: list[bool] = []  # the compiler's thread appends to it, so it holds no reference to this rank
        compiled, runtime = self._compiled, channel.runtime

        def compile_kernels() -> None:
            runtime.compile()
            compiled.append(True)

        if runtime.is_known_to_be_compiled():
            compiled.append(True)
        else:
            BackgroundTask("compiling", compile_kernels, channel)

    def is_compiled(self) -> bool:
        return bool(self._compiled)

    def _new_query(self, identity: QueryId) -> RankQuery:
        transport = self._transport

        def is_root_behind() -> bool:
            return transport.rank != ROOT and transport.backlog(ROOT) > 0

        return RankQuery(identity, transport.size, self._channel_of(identity), is_root_behind)

    def hear_of(self, identity: QueryId) -> None:
        """Any message about a later query shows that the root has finished the one before."""
        if identity > self.query.identity:
            self.query = self._new_query(identity)
            self._usage_at = 0.0

    def on_plan(self, plan: Plan) -> None:
        self.plan = plan

    def on_assignment(self, envelope: Envelope) -> None:
        self._assignments.append(envelope)
        if envelope.query == self.query.identity:
            self.query.expect(envelope.message)

    def on_task_ended(self, ended: TaskEnded) -> None:
        ended.task.done = True

    def on_finish(self, finish: Finish) -> None:
        self.finish = finish

    def step(self) -> None:
        while self._assignments and self.plan and self.is_compiled():
            self._take(*self._assignments.popleft(), self.plan)
        if self.query.is_open:
            self.report_usage_if_due()
        self.query.step()

    def _take(self, identity: QueryId, assignment: Assignment, plan: Plan) -> None:
        """The workers need an extension even if its query has ended before they could start on it."""
        is_open = identity == self.query.identity and self.query.is_open
        if is_open or isinstance(assignment.formula, Extension):
            channel = self._channel_of(identity)
            self.team = self.team or self._new_team(plan, channel)
            with self.team.starting_together():
                self.team.take(assignment, channel.post)
                if is_open:
                    self.query.start(self.team, assignment)

    def _new_team(self, plan: Plan, channel: Channel) -> Team:
        team = team_for(plan.settings)(plan, channel)
        if self.adoption:
            team.threads[0].searcher.adopt(self.adoption)
        return team

    def report_usage_if_due(self) -> None:
        rank, post, runtime = self._channel
        if runtime.now() >= self._usage_at:
            self._usage_at = runtime.now() + LOOK_SECONDS
            usage, last = Usage(rank, *runtime.resident_memory()), self._usage
            if abs(usage.own - last.own) + abs(usage.shared - last.shared) > _USAGE_STEP * last.own:
                self._usage = usage
                post(ROOT, usage)
