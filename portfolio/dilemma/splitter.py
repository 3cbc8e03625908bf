"""One rank's share of the split tree. A vertex lives on the rank of its first worker."""

from collections import Counter
from collections.abc import Sequence

from portfolio.dilemma.leaf import LeafRunner
from portfolio.dilemma.messages import Message, Span, Start
from portfolio.dilemma.vertex import Vertex
from portfolio.job.messages import ROOT, Plan
from portfolio.job.runner import Post, Runner, new_proof_log
from worker.options import Options
from worker.problem import Problem
from worker.structures.proof import Proof


class Splitter:
    def __init__(
        self, rank: int, plan: Plan, problem: Problem, options: Options, runners: Sequence[Runner], post: Post
    ) -> None:
        self._send = lambda message: post(plan.rank_of(message.to[0]), message)
        self._leaves = {runner.index: runner for runner in runners if isinstance(runner, LeafRunner)}
        self._vertices: dict[Span, Vertex] = {}
        self._growth = options.split_growth
        self.counters: Counter[str] = Counter()
        self.log = new_proof_log(plan)
        if self.log:
            self.log.connect(Proof(), problem)
        if rank == ROOT:
            whole = (0, plan.workers)
            self._send(Start(whole, whole, 0, tuple(problem.assumptions.tolist()), [], 0, options.split_ticks))

    def receive(self, message: Message) -> None:
        first, end = message.to
        if end - first == 1:
            self._leaves[first].orders.put(message)
            return
        if message.to not in self._vertices:
            self._vertices[message.to] = Vertex(message.to, self._growth, self._send, self.log, self.counters)
        self._vertices[message.to].receive(message)
