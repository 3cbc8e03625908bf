"""What a rank keeps from query to query: its plan, its compiled kernels and its workers."""

from collections import deque
from collections.abc import Callable

from portfolio.job.broadcast import Neighbours
from portfolio.job.rank_query import RankQuery
from portfolio.query.messages import ROOT, Assignment, Envelope, Finish, Plan, QueryId
from portfolio.query.tasks import BackgroundTask, Channel, TaskEnded
from portfolio.team.searcher import CallersWorker
from portfolio.team.table import team_for
from portfolio.team.team import Team


class Member:
    """Brings each assignment to the rank's workers, once their kernels are compiled."""

    def __init__(self, first: QueryId, transport: Neighbours, channel_of: Callable[[QueryId], Channel]) -> None:
        self._transport = transport
        self._channel_of = channel_of
        channel = channel_of(first)
        self.plan: Plan | None = None
        self.team: Team | None = None
        self.query = self._new_query(first)  # the latest that this rank has heard of
        self.finish: Finish | None = None
        self.callers: CallersWorker | None = None  # its worker takes the place of worker 0
        self._assignments: deque[Envelope] = deque()  # that wait for the compiler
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
        self.query.step()

    def _take(self, identity: QueryId, assignment: Assignment, plan: Plan) -> None:
        """The workers need an increment even if its query has ended before they could start on it."""
        is_open = identity == self.query.identity and self.query.is_open
        if is_open or not assignment.revision.base:
            channel = self._channel_of(identity)
            self.team = self.team or self._new_team(plan, channel)
            with self.team.starting_together():
                self.team.take(assignment, identity.revision, channel.post)
                if is_open:
                    self.query.start(self.team, assignment)

    def _new_team(self, plan: Plan, channel: Channel) -> Team:
        team = team_for(plan.settings)(plan, channel)
        if self.callers:
            team.threads[0].searcher.take_callers_worker(self.callers)
        return team
