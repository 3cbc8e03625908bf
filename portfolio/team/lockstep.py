"""For `--deterministic`: rounds end at fixed tick counts, and each result is imported at a fixed later one.

An answer travels with its round, so the root sees all answers of that round and picks the cheapest.
Cubes cannot wait as long as clauses, so a period may be cut into short rounds, of which only the last shares clauses.
"""

import math
from collections import deque
from functools import partial
from typing import NamedTuple

from portfolio.goals.table import GOALS
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ROOT, Answer, Plan, Post
from portfolio.query.tasks import Channel
from portfolio.store.logs import ProofLogs
from portfolio.team.mailbox import Order, TakeRound
from portfolio.team.team import Team
from portfolio.team.thread import WorkerState, WorkerThread
from sharing.batch import Batch, pace
from sharing.cubes.messages import Offer
from sharing.membership import NO_PARENT, Place, children_of
from worker.data.problem import FOREVER, UNKNOWN
from worker.structures.counts import Statistics

_ROUNDS_AHEAD = 1  # that a worker searches on while a round travels
_SHORT_ROUNDS = 8  # in a period; each takes about 4 ms, as an urgent round does between real ranks
_KEPT_SNAPSHOTS = _ROUNDS_AHEAD + 3  # no worker gets further past the round that decides


class Contribution(NamedTuple):
    worker: int
    batch: Batch
    offer: Offer


class LockstepThread(WorkerThread):
    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime, logs: ProofLogs) -> None:
        super().__init__(index, plan, round_limit, runtime, logs)
        self._results: deque[TakeRound] = deque()
        self._has_shared: deque[bool] = deque()  # for each round under way
        self._held: list[Batch] = []  # until the period ends
        self._snapshots: dict[int, Statistics] = {}
        self._round = self._boundary = 0  # the boundary is the tick count at which the round ends
        self._period = self._period_end = 0
        self._policy = GOALS[plan.settings.goal].policy(plan.settings, plan.workers)
        self._open_round()

    def _open_round(self) -> None:
        searcher, options = self.searcher, self.searcher.worker.options
        self._round += 1
        if self._boundary == self._period_end:
            self._period += 1
            searcher.pace = pace(options, self._plan.workers, self._period) if searcher.port else 1.0
            self._period_end += math.ceil(searcher.pace * options.period_ticks)
        is_short = self._policy and self._policy.is_urgent(searcher.pool.directive, self._boundary)
        length = math.ceil(options.period_ticks / _SHORT_ROUNDS) if is_short else FOREVER
        self._boundary = min(self._boundary + length, self._period_end)

    def _carry_out(self, order: Order, post: Post) -> None:
        if isinstance(order, TakeRound):
            self._results.append(order)
            self._go_on_if_result_is_in()
        else:
            super()._carry_out(order, post)

    def _search(self, post: Post) -> None:
        searcher, status = self.searcher, UNKNOWN
        if searcher.ticks < self._boundary:
            status = searcher.run_slice(post, self._boundary - searcher.ticks)
        has_ended = status != UNKNOWN or searcher.is_exhausted()
        if searcher.worker.is_interrupted or (searcher.ticks < self._boundary and not has_ended):
            return
        self._contribute(post, searcher.answer(status) if has_ended else None)
        if status != UNKNOWN:
            self._end_solving(None)
        elif self._round > _ROUNDS_AHEAD:
            self.move_to(WorkerState.AWAITING_ROUND)
            self._go_on_if_result_is_in()
        else:
            self._open_round()

    def _contribute(self, post: Post, answer: Answer | None) -> None:
        searcher = self.searcher
        port = searcher.port if self._boundary == self._period_end else None
        batch = port.take(searcher.pace) if port else Batch(pace=0.0)
        self._has_shared.append(bool(port))
        self._snapshots[self._round] = searcher.statistics()
        self._snapshots.pop(self._round - _KEPT_SNAPSHOTS, None)
        batch = batch._replace(notes=(answer,)) if answer else batch
        post(self._rank, Contribution(self.index, batch, searcher.pool.offer()))

    def _go_on_if_result_is_in(self) -> None:
        if self.state == WorkerState.AWAITING_ROUND and self._results:
            self.move_to(WorkerState.SOLVING)
            result = self._results.popleft()
            self.searcher.pool.deliver(result.deal)
            if self._has_shared.popleft():
                self._held.append(result.batch)
            if self.searcher.port and self._boundary == self._period_end:
                while self._held:
                    self.searcher.port.deliver(self._held.pop(0))
                self.searcher.import_waiting()
            self._open_round()

    def statistics(self, after_round: int) -> Statistics:
        return (self._snapshots.get(after_round) or self.searcher.statistics()) | self._dump


def _place_of(worker: int, workers: int, _: object) -> Place:
    return Place((worker - 1) // 2 if worker else NO_PARENT, tuple(children_of(worker, workers)))


class Lockstep(Team):
    """Each worker is one node of the tree, so the result does not depend on how the workers are spread over ranks."""

    def __init__(self, plan: Plan, channel: Channel) -> None:
        super().__init__(plan, channel)
        workers = plan.workers_of(self.rank)
        for worker in workers:
            self._new_link(worker, plan.workers, partial(_place_of, worker, plan.workers), plan.rank_of)
        round_limit = self._links[workers[0]].round_limit(plan.workers) if plan.shares else 0
        self.threads = [LockstepThread(index, plan, round_limit, self._runtime, self.logs) for index in workers]
        self._is_decided = False
        self._judged = 0

    def on_contribution(self, contribution: Contribution) -> None:
        self._links[contribution.worker].contribute(contribution.batch, [contribution.offer])

    def step(self) -> None:
        for thread in self.threads:
            for batch, (deal,) in self._links[thread.index].take_results():
                order = TakeRound(batch, deal)
                if thread.index == 0 and not self._is_decided:
                    self._judge(order)
                if not self._is_decided:  # held back, this keeps all workers within a round or two of the decision
                    thread.send(order, self._post)

    def _judge(self, result: TakeRound) -> None:
        """A complete cover of cubes is known only at the end of its round, so any worker's answer is cheaper."""
        self._judged += 1
        answers: tuple[Answer, ...] = result.batch.notes
        workers = result.batch.workers
        if by_cubes := self._cubes.take_answer() if result.deal.directive.is_complete else None:
            answers = (*answers, by_cubes._replace(ticks=FOREVER))
        real = [answer for answer in answers if answer.status != UNKNOWN]
        if real or len(answers) == workers:
            self._is_decided = True
            cheapest = min(real or answers, key=lambda answer: (answer.ticks, answer.worker))
            self._post(ROOT, cheapest._replace(round=self._judged))
