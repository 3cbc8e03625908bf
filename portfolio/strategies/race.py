"""Racing: every worker searches the whole formula, and rounds of sharing go by the clock."""

import math
import time

from portfolio.query.messages import Plan, Post, Query
from portfolio.strategies.runner import Runner
from portfolio.strategies.team import Team
from sharing.batch import combine
from sharing.exchange import EXCHANGES, Packet, TreeExchange
from sharing.pace import pace

_PATIENCE_PERIODS = 5  # that a node waits for its children's batches
_LEAST_PATIENCE = 0.2  # seconds: a batch waits for a poll at each level of the tree


class Race(Team):
    """One tree node a rank. It starts on a round a period after the last came back, so all start about together."""

    runner_kind = Runner
    can_start_early = True
    can_lose_workers = True

    def __init__(self, rank: int, plan: Plan, post: Post) -> None:
        super().__init__(rank, plan, post)
        kind = EXCHANGES.get(plan.settings.exchange, TreeExchange)
        self._exchange = kind(rank, plan.ranks, self.options, lambda packet: post(packet.node, packet))
        round_limit = self._exchange.round_limit(plan.workers) if plan.shares else 0
        self.runners = [self.runner_kind(index, plan, round_limit, post) for index in plan.workers_of(rank)]
        self._ports = [runner.port for runner in self.runners if runner.port]
        self._period = self.options.period
        crowding = max(1.0, 1 / min(plan.cores))
        self._patience = max(_PATIENCE_PERIODS * self._period, _LEAST_PATIENCE * crowding)
        self._patience_with_parent = self._patience * (rank + 1).bit_length()  # so that the highest node acts first
        self._hurry_at = self._alone_at = math.inf
        self._pace = 1.0

    def start(self, query: Query) -> None:
        super().start(query)
        if self._ports and not self._exchange.contributed:
            self._plan_round()

    def _plan_round(self) -> None:
        self._pace = pace(self.options, self.plan.workers, self._exchange.finished + 1)
        self.due = time.monotonic() + self._pace * self._period
        for runner in self.runners:
            runner.pace = self._pace

    def on_packet(self, packet: Packet) -> None:
        self._exchange.receive(packet)

    def finished_rounds(self) -> int:
        return self._exchange.finished

    def step(self) -> None:
        now = time.monotonic()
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
        while self._exchange.results:
            result = self._exchange.results.popleft()
            self._plan_round()
            for port in self._ports:
                port.deliver(result)
