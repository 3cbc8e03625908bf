"""One rank as a member of a job: what it keeps from query to query, and how it follows the root through each."""

import math
from collections import deque
from collections.abc import Callable

from portfolio.job.backup import BackupRoot
from portfolio.job.proof_service import ProofService
from portfolio.launch.liveness import RootWatch
from portfolio.query.messages import ROOT, Assignment, Envelope, Finish, Plan, QueryId, Report, Stop, Takeover
from portfolio.query.states import RANK_TRANSITIONS, RankState, StateMachine
from portfolio.query.statistics import report_seconds
from portfolio.query.tasks import BackgroundTask, Channel, TaskEnded
from portfolio.tactics.searcher import CallersWorker
from portfolio.team.lockstep import Lockstep
from portfolio.team.race import Race
from portfolio.team.team import Team
from sharing.transport import BulkSender

_STRAGGLER_SECONDS = 0.3  # unless it must wait, a rank reports its counters even if a worker has not stopped by then


class RankQuery(StateMachine[RankState]):
    """Follows the root's orders for one query."""

    def __init__(self, identity: QueryId, ranks: int, channel: Channel, sender: BulkSender) -> None:
        super().__init__(RankState.WAITING, RANK_TRANSITIONS)
        self.identity = identity
        self.watch = RootWatch(channel.runtime.now)
        self.backup = BackupRoot(ranks, channel)
        self.proof = ProofService(identity, channel, sender)
        self._rank, self._post, self._runtime = channel
        self._team: Team | None = None  # once its workers have started on this query
        self._stop = Stop(0, False, frozenset(), math.inf)
        self._report_at = 0.0

    @property
    def is_open(self) -> bool:
        return self.is_in(RankState.WAITING, RankState.SEARCHING)

    def expect(self, assignment: Assignment) -> None:
        """A large assignment takes its time, so its `Stop` can overtake it."""
        if self.is_open:
            self.backup.take(assignment)
            self.watch.expect_within(assignment.seconds_left)

    def start(self, team: Team, assignment: Assignment) -> None:
        if self.is_in(RankState.WAITING):
            self.move_to(RankState.SEARCHING)
            self._team = team
            self._report_at = self._runtime.now() + report_seconds(team.plan.workers)
        team.start(assignment)

    def on_stop(self, stop: Stop) -> None:
        if not self.is_open:  # it has come both along the tree and directly
            return
        self.move_to(RankState.STOPPING)
        self._stop = stop
        self.watch.expect_within(stop.patience)
        self._report_at = self._runtime.now() + _STRAGGLER_SECONDS
        if self._team:
            self._team.stop(stop.savers)

    def on_takeover(self, _: Takeover) -> None:
        self.watch.expect_within(0)

    def step(self) -> None:
        now = self._runtime.now()
        self.proof.step(self._team)
        if self._team and self.is_in(RankState.SEARCHING) and now >= self._report_at:
            self._report_at = now + report_seconds(self._team.plan.workers)
            self._runtime.return_free_memory()
            self._post(ROOT, self._team.report(final=False))
        if self.is_in(RankState.STOPPING):
            self._report_if_stopped(now)

    def _report_if_stopped(self, now: float) -> None:
        team, stop = self._team, self._stop
        if not team or team.is_idle() or (now >= self._report_at and not stop.must_wait):
            self.move_to(RankState.STOPPED)
            self._post(ROOT, team.report(True, stop.round) if team else Report(self._rank, True, [], {}))


class Member:
    """Brings each assignment to the rank's workers, once their kernels are compiled."""

    def __init__(
        self, first: QueryId, ranks: int, sender: BulkSender, channel_of: Callable[[QueryId], Channel]
    ) -> None:
        self._new_query = lambda identity: RankQuery(identity, ranks, channel_of(identity), sender)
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
        if is_open or assignment.revision:
            channel = self._channel_of(identity)
            self.team = self.team or self._new_team(plan, channel)
            with self.team.starting_together():
                self.team.take(assignment, identity.revision, channel.post)
                if is_open:
                    self.query.start(self.team, assignment)

    def _new_team(self, plan: Plan, channel: Channel) -> Team:
        team = (Lockstep if plan.settings.deterministic else Race)(plan, channel)
        if self.callers:
            team.threads[0].searcher.take_callers_worker(self.callers)
        return team
