"""Driving the exchange protocol on one rank: by the clock, or in lockstep with the workers' ticks."""

import math
import time
from collections.abc import Sequence

from portfolio.job.messages import ROOT, Plan
from portfolio.job.runner import Contribution, LockstepRunner, Post, Runner
from sharing.batch import combine
from sharing.exchange import EXCHANGES, Exchange, Packet, TreeExchange
from worker.options import Options
from worker.state import UNKNOWN


class TimedRounds:
    """One tree node a rank. It starts on a round a period after the last came back, so all start about together."""

    def __init__(self, rank: int, plan: Plan, options: Options, post: Post) -> None:
        kind, ranks = EXCHANGES[plan.settings.exchange], len(plan.cores)
        self._exchange = kind(rank, ranks, options, lambda packet: post(packet.node, packet))
        self.round_limit = self._exchange.round_limit(plan.workers)
        self._period, self.runners = options.period * plan.stretch(rank), list[Runner]()
        self.due = time.monotonic() + self._period

    @property
    def finished(self) -> int:
        return self._exchange.finished

    def receive(self, message: Packet | Contribution) -> None:
        assert isinstance(message, Packet)
        self._exchange.receive(message)

    def step(self) -> None:
        exchange, ports = self._exchange, [runner.port for runner in self.runners if runner.port]
        if time.monotonic() >= self.due:
            self.due = math.inf
            exchange.contribute(combine([port.take() for port in ports]))
        while exchange.results:
            result, self.due = exchange.results.popleft(), time.monotonic() + self._period
            for port in ports:
                port.deliver(result)


class LockstepRounds:
    """One tree node a worker, so that the result does not depend on how the workers are spread over ranks."""

    due = math.inf

    def __init__(self, rank: int, plan: Plan, options: Options, post: Post) -> None:
        kind = EXCHANGES.get(plan.settings.exchange, TreeExchange)  # without sharing, rounds still carry the answers
        self._nodes: dict[int, Exchange] = {
            worker: kind(worker, plan.workers, options, lambda packet: post(plan.rank_of(packet.node), packet))
            for worker in plan.workers_of(rank)
        }
        self._first = self._nodes[plan.first_workers[rank]]
        shares = plan.workers > 1 and plan.settings.exchange != "none"
        self.round_limit = self._first.round_limit(plan.workers) if shares else 0
        self._post, self._decided, self._judged = post, False, 0
        self.runners: Sequence[Runner] = []

    @property
    def finished(self) -> int:
        return self._first.finished

    def receive(self, message: Packet | Contribution) -> None:
        if isinstance(message, Packet):
            self._nodes[message.node].receive(message)
        else:
            self._nodes[message.worker].contribute(message.batch)

    def step(self) -> None:
        for runner in self.runners:
            assert isinstance(runner, LockstepRunner)
            results = self._nodes[runner.index].results
            while results:
                result = results.popleft()
                if runner.index == 0 and not self._decided:
                    self._judge(result.notes, result.workers)
                if not self._decided:  # held back, this keeps all workers within a round or two of the decision
                    runner.results.put(result)

    def _judge(self, answers: tuple, workers: int) -> None:
        self._judged += 1
        real = [answer for answer in answers if answer.status != UNKNOWN]
        if real or len(answers) == workers:
            self._decided = True
            self._post(ROOT, min(real or answers, key=lambda answer: answer[:2])._replace(round=self._judged))
