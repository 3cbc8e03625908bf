"""Workers that never wait for each other. Their rounds of sharing go by the clock."""

import math

from portfolio.query.messages import Assignment, Plan
from portfolio.query.tasks import Channel
from portfolio.team.team import Team
from portfolio.team.thread import WorkerThread
from sharing.batch import combine
from sharing.exchange import EXCHANGES, Packet, TreeExchange
from sharing.pace import pace

_PATIENCE_PERIODS = 5  # that a node waits for its children's batches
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
        self._hurry_at = self._alone_at = math.inf
        self._pace = 1.0

    def start(self, assignment: Assignment) -> None:
        super().start(assignment)
        if self._ports and not self._exchange.contributed:
            self._plan_round()

    def _plan_round(self) -> None:
        self._pace = pace(self.options, self.plan.workers, self._exchange.finished + 1)
        self.due = self._runtime.now() + self._pace * self._period
        for thread in self.threads:
            thread.searcher.pace = self._pace

    def on_packet(self, packet: Packet) -> None:
        self._exchange.receive(packet)

    def finished_rounds(self) -> int:
        return self._exchange.finished

    def step(self) -> None:
        now = self._runtime.now()
        if now >= self.due:
            self.due = math.inf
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
