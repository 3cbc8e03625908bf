"""One rank's share of the split tree. A vertex lives on the rank of its first worker."""

from collections import Counter

from portfolio.query.messages import ROOT, Plan, Post, Query, Writer
from portfolio.query.proof import new_proof_log
from portfolio.strategies.dilemma.leaf import LeafRunner
from portfolio.strategies.dilemma.messages import Message, Span, Start
from portfolio.strategies.dilemma.vertex import Vertex
from portfolio.strategies.race import Race
from worker.problem import PREPROCESSING_EPOCH
from worker.proof_log import ProofLog
from worker.structures.counts import Statistics
from worker.structures.proof import Proof


class Splitting(Race):
    """Its workers share clauses as in a race."""

    runner_kind = LeafRunner
    runners: list[LeafRunner]
    can_start_early = False  # the split tree names the variables of one problem
    can_lose_workers = False

    def __init__(self, rank: int, plan: Plan, post: Post) -> None:
        super().__init__(rank, plan, post)
        self._send = lambda message: post(plan.rank_of(message.to[0]), message)
        self._leaves = {runner.index: runner for runner in self.runners}
        self._vertices: dict[Span, Vertex] = {}
        self._counters: Counter[str] = Counter()
        self._log = new_proof_log(plan.settings, plan.proof_folder, PREPROCESSING_EPOCH + 1, shared=True)

    def start(self, query: Query) -> None:
        if self._log:
            self._log.connect(Proof(), query.problem.names)
        super().start(query)
        if self.rank == ROOT:
            whole = (0, self.plan.workers)
            path = tuple(query.problem.assumptions.tolist())
            self._send(Start(whole, whole, 0, path, [], 0, self.options.split_ticks))

    def on_split_message(self, message: Message) -> None:
        first, end = message.to
        if end - first == 1:
            self._leaves[first].orders.put(message)
            return
        if message.to not in self._vertices:
            growth = self.options.split_growth
            self._vertices[message.to] = Vertex(message.to, growth, self._send, self._log, self._counters)
        self._vertices[message.to].receive(message)

    def stop(self) -> None:
        super().stop()
        if self._log:
            self._log.finish()

    def seal_past(self, epoch: int) -> bool:
        if self._log and not self._log.is_finished:
            self._log.advance_past(epoch)
            self._log.seal()
        return super().seal_past(epoch)

    def logs(self) -> dict[Writer, ProofLog]:
        return super().logs() | ({("vertices", self.rank): self._log} if self._log else {})

    def counters(self) -> Statistics:
        return super().counters() | {"dilemma": dict(self._counters)}
