"""Workers that never wait for each other. Their rounds go by the clock."""

import math

from portfolio.goals.table import GOALS
from portfolio.query.messages import Assignment, Plan
from portfolio.query.tasks import Channel
from portfolio.team.team import Team
from portfolio.team.thread import WorkerThread
from sharing.batch import Batch, combine, pace
from sharing.cubes.messages import Directive, Mode
from sharing.membership import Membership, Place, tree_of

_PATIENCE_PERIODS = 5  # that a node waits for its children's parts
_LEAST_PATIENCE = 0.2  # seconds: a round waits for a poll at each level of the tree
_CALM_PERIODS = 4  # between two rounds that carry no clauses, while no cubes move
_URGENT_PERIODS = 0.25  # while a worker is short of cubes
_LEAST_GAP = 0.002  # seconds between two rounds
_GAP_SHARE = 0.1  # of a young query's time, by which its answer may be late


class Race(Team):
    """Each rank is one node of the tree. It starts a round one period after the last came back."""

    def __init__(self, plan: Plan, channel: Channel) -> None:
        super().__init__(plan, channel)
        self._link = self._new_link(self.rank, plan.ranks, self._place_in, lambda node: node)
        round_limit = self._link.round_limit(plan.workers) if plan.shares else 0
        self.threads = [WorkerThread(index, plan, round_limit, self._runtime) for index in plan.workers_of(self.rank)]
        self._ports = [thread.searcher.port for thread in self.threads if plan.shares]
        self._patience = max(_PATIENCE_PERIODS * self.options.period, _LEAST_PATIENCE * max(1.0, 1 / min(plan.cores)))
        self._round_at = self._hurry_at = math.inf
        self._is_round_open = False
        self._pace, self._started_at = 1.0, 0.0
        self._directive = Directive()
        self._is_ended_by_round = False  # and by no worker's answer

    def _place_in(self, membership: Membership) -> Place:
        return tree_of(self.plan.hosts, membership.absent)[self.rank]

    def start(self, assignment: Assignment) -> None:
        is_first, policy = not self._solving, assignment.policy
        super().start(assignment)
        self._is_ended_by_round = not policy.chooses if policy else not GOALS[assignment.goal].takes_any_answer
        if is_first:
            self._directive, self._started_at = Directive(), self._runtime.now()
        if not self._is_round_open:
            self._plan_round(is_due=self._is_ended_by_round or not is_first)

    def _plan_round(self, is_due: bool = False) -> None:
        """A shorter round has buffers to match."""
        is_splitting = self._directive.mode == Mode.SPLITTING
        self._pace = pace(self.options, self.plan.workers, self.finished_rounds() + 1) if self._ports else 1.0
        for thread in self.threads:
            thread.searcher.pace = self._pace
        if self._directive.is_anyone_hungry:
            self._pace = min(self._pace, _URGENT_PERIODS)
        periods = self._pace if self._ports or is_splitting else _CALM_PERIODS
        now, gap = self._runtime.now(), periods * self.options.period
        if self._is_ended_by_round:
            gap = min(gap, _LEAST_GAP + _GAP_SHARE * (now - self._started_at))
        self._round_at = now if is_due else now + gap

    def follow(self, membership: Membership) -> None:
        self._link.rounds.join(membership)

    @property
    def awaits_round(self) -> bool:
        return self._is_round_open and (bool(self._ports) or self._directive.mode == Mode.SPLITTING)

    def step(self) -> None:
        now = self._runtime.now()
        if now >= self._round_at or (not self._is_round_open and any(own.news.forms for own in self.threads)):
            self._round_at, self._hurry_at, self._is_round_open = math.inf, now + self._patience, True
            batch = combine([port.take(self._pace) for port in self._ports]) if self._ports else Batch()
            self._link.contribute(batch, [thread.news.offer() for thread in self.threads])
        elif now >= self._hurry_at and self._is_round_open:
            self._hurry_at = now + self._patience
            self._link.rounds.hurry()
        for batch, deals, news in self._link.take_results():
            for port in self._ports:
                port.deliver(batch)
            for thread, deal in zip(self.threads, deals, strict=True):
                thread.news.deliver(deal, news)
            self._directive, self._is_round_open = self.threads[0].news.dealt[1].directive, False
            self._plan_round()
        self.due = self._round_at
