"""For `--deterministic`: rounds end at fixed tick counts, and each result is imported at a fixed later one.

An answer travels with its round, so the root sees all answers of that round and picks the cheapest.
Cubes cannot wait as long as clauses, so a period may be cut into short rounds, of which only the last shares clauses.
"""

import math
from collections import deque
from functools import partial
from typing import NamedTuple

from portfolio.launch.runtime import Runtime
from portfolio.query.messages import Plan, Post
from portfolio.query.news import Answer, TeamNews
from portfolio.query.tasks import Channel
from portfolio.team.link import RoundResult
from portfolio.team.mailbox import Order, Solve, TakeRound
from portfolio.team.team import Team
from portfolio.team.thread import WorkerState, WorkerThread
from sharing.batch import Batch, pace
from sharing.cubes.messages import Offer
from sharing.membership import NO_PARENT, Place, children_of
from worker.data.problem import FOREVER
from worker.structures.counts import Statistics

_ROUNDS_AHEAD = 1  # that a worker searches on while a round travels
_SHORT_ROUNDS = 8  # in a period; each takes about 4 ms, as an urgent round does between real ranks
_KEPT_SNAPSHOTS = _ROUNDS_AHEAD + 3  # no worker gets further past the round that decides


class Contribution(NamedTuple):
    worker: int
    batch: Batch
    offer: tuple[Offer, TeamNews]


class LockstepThread(WorkerThread):
    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime) -> None:
        super().__init__(index, plan, round_limit, runtime)
        self._results: deque[RoundResult] = deque()
        self._has_shared: deque[bool] = deque()  # for each round under way
        self._held: list[Batch] = []  # until the period ends
        self._snapshots: dict[int, Statistics] = {}
        self._round = self._boundary = 0  # the boundary is the tick count at which the round ends
        self._period = self._period_end = 0

    def _open_round(self) -> None:
        searcher, options, policy = self.searcher, self.searcher.options, self.searcher.query.policy
        self._round += 1
        if self._boundary == self._period_end:
            self._period += 1
            searcher.pace = pace(options, self._plan.workers, self._period) if self._plan.shares else 1.0
            self._period_end += math.ceil(searcher.pace * options.period_ticks)
        shares, pool = self.news.dealt
        age = self._boundary - searcher.term_started if pool is searcher.pool else 0
        is_short = policy and policy._replace(workers=len(shares.crew)).is_urgent(pool.directive, age)
        length = math.ceil(options.period_ticks / _SHORT_ROUNDS) if is_short else FOREVER
        self._boundary = min(self._boundary + length, self._period_end)

    def _carry_out(self, order: Order, post: Post) -> None:
        if isinstance(order, TakeRound):
            self._results.append(order.result)
            self._go_on_if_result_is_in()
        else:
            super()._carry_out(order, post)
        if isinstance(order, Solve):
            self._boundary = self._period_end = self.searcher.ticks
            self._open_round()

    def _search(self, post: Post) -> None:
        searcher = self.searcher
        if searcher.ticks < self._boundary:
            searcher.run_slice(self._boundary - searcher.ticks)
        answer = searcher.final_answer()
        if searcher.solvers.is_interrupted or (searcher.ticks < self._boundary and not answer):
            return
        self._contribute(post, answer)
        if searcher.answer:
            self._end_solving(None)
        elif self._round > _ROUNDS_AHEAD:
            self.move_to(WorkerState.AWAITING_ROUND)
            self._go_on_if_result_is_in()
        else:
            self._open_round()

    def _contribute(self, post: Post, answer: Answer | None) -> None:
        searcher, is_sharing = self.searcher, self._plan.shares and self._boundary == self._period_end
        batch = searcher.port.take(searcher.pace) if is_sharing else Batch(query=self.news.query, pace=0.0)
        self._has_shared.append(is_sharing)
        self._snapshots[self._round] = searcher.statistics()
        self._snapshots.pop(self._round - _KEPT_SNAPSHOTS, None)
        post(self._rank, Contribution(self.index, batch, self.news.offer(*filter(None, [answer]))))

    def _go_on_if_result_is_in(self) -> None:
        if self.state == WorkerState.AWAITING_ROUND and self._results:
            self.move_to(WorkerState.SOLVING)
            result = self._results.popleft()
            self.news.deliver(result.deals[0], result.news)
            if self._has_shared.popleft():
                self._held.append(result.batch)
            if self._plan.shares and self._boundary == self._period_end:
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
        self.threads = [LockstepThread(index, plan, round_limit, self._runtime) for index in workers]
        self._results: dict[int, deque[RoundResult]] = {worker: deque() for worker in workers}

    def on_contribution(self, contribution: Contribution) -> None:
        self._links[contribution.worker].contribute(contribution.batch, [contribution.offer])

    def step(self) -> None:
        """A result waits for the forms that it deals. The deciding one is held back, which stops all workers."""
        for thread in self.threads:
            (results := self._results[thread.index]).extend(self._links[thread.index].take_results())
            while results and not results[0].news.is_over and len(results[0].news.shares.weights) <= len(self._forms):
                thread.send(TakeRound(results.popleft()), self._post)
