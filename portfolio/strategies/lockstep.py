"""For `--deterministic`: rounds end at fixed tick counts, and each result is imported at a fixed later one.

An answer travels with its round, so the root sees all answers of that round and picks the cheapest.
"""

import math
from queue import SimpleQueue
from typing import NamedTuple

from portfolio.query.messages import ROOT, Answer, Plan, Post
from portfolio.strategies.runner import Runner
from portfolio.strategies.team import Team
from sharing.batch import Batch
from sharing.exchange import EXCHANGES, Packet, TreeExchange
from sharing.pace import pace
from worker.status import UNKNOWN
from worker.structures.counts import Statistics

_ROUNDS_AHEAD = 1  # that a worker searches on while a round travels
_KEPT_SNAPSHOTS = _ROUNDS_AHEAD + 3  # no worker gets further past the round that decides


class Contribution(NamedTuple):
    worker: int
    batch: Batch


class LockstepRunner(Runner):
    def __init__(self, index: int, plan: Plan, round_limit: int, post: Post) -> None:
        super().__init__(index, plan, round_limit, post)
        self.results: SimpleQueue[Batch | None] = SimpleQueue()
        self._snapshots: dict[int, Statistics] = {}

    def stop(self) -> None:
        super().stop()
        self.results.put(None)

    def _search_until(self, boundary: int) -> int:
        status = UNKNOWN
        while self.ticks < boundary:
            status = self.run_slice(boundary - self.ticks)
            if status != UNKNOWN or self.is_exhausted() or self.stopped:
                break
        return status

    def _contribute(self, number: int, status: int) -> None:
        batch = self.port.take(self.pace) if self.port else Batch()
        self._snapshots[number] = self.current_statistics()
        self._snapshots.pop(number - _KEPT_SNAPSHOTS, None)
        if status != UNKNOWN or self.is_exhausted():
            batch = batch._replace(notes=(self.answer(status),))
        self.post(self.rank, Contribution(self.index, batch))

    def work(self) -> None:
        number = boundary = 0
        while True:
            number += 1
            self.pace = pace(self.worker.options, self.plan.workers, number) if self.port else 1.0
            boundary += math.ceil(self.pace * self.worker.options.period_ticks)
            status = self._search_until(boundary)
            if self.stopped:
                return
            self._contribute(number, status)
            if status != UNKNOWN:
                return
            if number > _ROUNDS_AHEAD:
                result = self.results.get()
                if result is None:
                    return
                if self.port:
                    self.port.deliver(result)
                    self.import_waiting()

    def statistics(self, after_round: int) -> Statistics:
        return self._snapshots.get(after_round, self.current_statistics()) | self._dump


class Lockstep(Team):
    """One tree node a worker, so that the result does not depend on how the workers are spread over ranks."""

    runners: list[LockstepRunner]

    def __init__(self, rank: int, plan: Plan, post: Post) -> None:
        super().__init__(rank, plan, post)
        kind = EXCHANGES.get(plan.settings.exchange, TreeExchange)  # without sharing, rounds still carry the answers
        self._nodes = {
            worker: kind(worker, plan.workers, self.options, lambda packet: post(plan.rank_of(packet.node), packet))
            for worker in plan.workers_of(rank)
        }
        self._first = self._nodes[plan.first_workers[rank]]
        round_limit = self._first.round_limit(plan.workers) if plan.shares else 0
        self.runners = [LockstepRunner(index, plan, round_limit, post) for index in plan.workers_of(rank)]
        self._decided = False
        self._judged = 0

    def on_packet(self, packet: Packet) -> None:
        self._nodes[packet.node].receive(packet)

    def on_contribution(self, contribution: Contribution) -> None:
        self._nodes[contribution.worker].contribute(contribution.batch)

    def finished_rounds(self) -> int:
        return self._first.finished

    def step(self) -> None:
        for runner in self.runners:
            results = self._nodes[runner.index].results
            while results:
                result = results.popleft()
                if runner.index == 0 and not self._decided:
                    self._judge(result.notes, result.workers)
                if not self._decided:  # held back, this keeps all workers within a round or two of the decision
                    runner.results.put(result)

    def _judge(self, answers: tuple[Answer, ...], workers: int) -> None:
        self._judged += 1
        real = [answer for answer in answers if answer.status != UNKNOWN]
        if real or len(answers) == workers:
            self._decided = True
            cheapest = min(real or answers, key=lambda answer: (answer.ticks, answer.worker))
            self.post(ROOT, cheapest._replace(round=self._judged))
