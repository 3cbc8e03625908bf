"""Workers that never wait for each other. Their rounds of sharing go by the clock."""

import math

from portfolio.cubes.messages import Mode, Parcel
from portfolio.cubes.tree import WorkTree
from portfolio.query.messages import ROOT, Assignment, Plan
from portfolio.query.tasks import Channel
from portfolio.team.team import Team
from portfolio.team.thread import WorkerThread
from sharing.batch import combine
from sharing.exchange import EXCHANGES, Packet, TreeExchange
from sharing.pace import pace

_PATIENCE_PERIODS = 5  # that a node waits for its children's batches
_CALM_PERIODS = 4  # between two rounds of the work tree while no cubes move
_URGENT_PERIODS = 0.25  # and while a worker is short of cubes
_LEAST_PATIENCE = 0.2  # seconds: a batch waits for a poll at each level of the tree


class Race(Team):
    """Each rank is one node of the tree. It starts a round one period after the last came back."""

    can_start_early = True
    can_lose_workers = True

    def __init__(self, plan: Plan, channel: Channel) -> None:
        super().__init__(plan, channel)
        kind = EXCHANGES.get(plan.settings.exchange, TreeExchange)
        self._outgoing: list[Packet] = []
        self._exchange = kind(self.rank, plan.ranks, self.options, self._outgoing.append)
        round_limit = self._exchange.round_limit(plan.workers) if plan.shares else 0
        self.threads = [WorkerThread(index, plan, round_limit, self._runtime) for index in plan.workers_of(self.rank)]
        self._ports = [thread.searcher.port for thread in self.threads if thread.searcher.port]
        self._period = self.options.period
        crowding = max(1.0, 1 / min(plan.cores))
        self._patience = max(_PATIENCE_PERIODS * self._period, _LEAST_PATIENCE * crowding)
        self._patience_with_parent = self._patience * (self.rank + 1).bit_length()  # the highest node acts first
        self._round_at = self._hurry_at = self._alone_at = math.inf
        self._pace = 1.0
        self._pools = [thread.searcher.pool for thread in self.threads]
        self._work = WorkTree(
            self.rank, plan.ranks, lambda parcel: channel.post(parcel.node, parcel), self._cubes.settle
        )
        self._offer_at = self._runtime.now() if self._policy else math.inf
        self._hurry_work_at = math.inf
        self._has_answered = False

    def start(self, assignment: Assignment) -> None:
        super().start(assignment)
        if self._ports and not self._exchange.contributed:
            self._plan_round()

    def _plan_round(self) -> None:
        self._pace = pace(self.options, self.plan.workers, self._exchange.finished + 1)
        self._round_at = self._runtime.now() + self._pace * self._period
        for thread in self.threads:
            thread.searcher.pace = self._pace

    def on_packet(self, packet: Packet) -> None:
        self._exchange.receive(packet)

    def finished_rounds(self) -> int:
        return self._exchange.finished

    def on_parcel(self, parcel: Parcel) -> None:
        self._work.receive(parcel)

    @property
    def awaits_round(self) -> bool:
        awaits_cubes = self._offer_at == math.inf and self._pools[0].directive.mode == Mode.SPLITTING
        return awaits_cubes or (self.plan.shares and self._round_at == math.inf)

    def step(self) -> None:
        now = self._runtime.now()
        self._share_clauses(now)
        self._share_cubes(now)
        self.due = min(self._round_at, self._offer_at)

    def _share_cubes(self, now: float) -> None:
        if now >= self._offer_at:
            self._offer_at, self._hurry_work_at = math.inf, now + self._patience + _CALM_PERIODS * self._period
            self._work.contribute([pool.offer() for pool in self._pools])
        elif now >= self._hurry_work_at:
            self._hurry_work_at = math.inf
            self._work.hurry()
        while self._work.results:
            deals = self._work.results.popleft()
            for pool, deal in zip(self._pools, deals, strict=True):
                pool.deliver(deal)
            directive = deals[0].directive
            periods = 1 if directive.mode == Mode.SPLITTING else _CALM_PERIODS
            self._offer_at = now + self._period * (_URGENT_PERIODS if directive.is_anyone_hungry else periods)
            if directive.is_complete and self.rank == ROOT and not self._has_answered:
                self._has_answered = True
                self._post(ROOT, self._cubes.answer())

    def _share_clauses(self, now: float) -> None:
        if now >= self._round_at:
            self._round_at = math.inf
            self._hurry_at = now + self._patience
            self._alone_at = now + self._patience_with_parent
            self._exchange.contribute(combine([port.take(self._pace) for port in self._ports]))
        elif now >= self._hurry_at:
            self._hurry_at = math.inf
            self._exchange.hurry()
        elif now >= self._alone_at:
            self._alone_at = math.inf
            self._exchange.go_on_alone()
        for packet in self._outgoing:
            self._post(packet.node, packet)
        self._outgoing.clear()
        while self._exchange.results:
            result = self._exchange.results.popleft()
            self._plan_round()
            for port in self._ports:
                port.deliver(result)
