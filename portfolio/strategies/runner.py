"""A worker and its thread. It never calls MPI: it posts messages, which the rank's main thread sends."""

import threading
from collections import deque

from portfolio.query.messages import ROOT, Answer, Plan, Post, Query, Writer, failure
from portfolio.query.proof import new_proof_log
from portfolio.query.statistics import worker_statistics
from sharing.port import Port
from worker.engine import Worker
from worker.problem import Problem
from worker.proof_log import ProofLog
from worker.status import FOREVER, REFUTED, SAT, UNKNOWN
from worker.structures.counts import Statistics

_DUMPED_DIGITS = 5


class Runner:
    """It races the others, and never waits for a round. It has a thread only while a query runs."""

    spare_levels = 0

    def __init__(self, index: int, plan: Plan, round_limit: int, post: Post) -> None:
        """With a `round_limit` of 0 it shares nothing."""
        self.index = index
        self.plan = plan
        self.post = post
        self.rank = plan.rank_of(index)
        self.role = role = plan.settings.worker(index)
        self.worker = Worker(role.options, role.seed, role.sampling, role.snapshots)
        self.port = Port(self.worker, role.heuristic, round_limit) if round_limit else None
        self.log = new_proof_log(plan.settings, plan.proof_folder, shared=plan.workers > 1)
        self.logs: dict[Writer, ProofLog] = {("worker", index): self.log} if self.log else {}
        self.problems: deque[Problem] = deque()  # not loaded yet; the last runner to load one frees it
        self.stopped = False
        self._thread: threading.Thread | None = None
        self._dump: Statistics = {}
        self._slice_ticks = int(self.worker.options.slice_ticks * plan.stretch(self.rank))
        self._conflict_limit = self._tick_limit = FOREVER

    def start(self, query: Query) -> None:
        self.stopped = False
        self._conflict_limit = min(self.worker.counters.conflicts + query.conflict_limit, FOREVER)
        self._tick_limit = min(self.worker.counters.ticks + query.tick_limit, FOREVER)
        self._thread = threading.Thread(target=self._main, name=f"worker {self.index}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.stopped = True
        self.worker.interrupt()

    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def _main(self) -> None:
        try:
            self._names = self.problems[0].names
            self.worker.load(self.problems.popleft(), self.log, self.spare_levels)
            self.work()
            for log in self.logs.values():
                log.finish()
            if self.plan.settings.dump_stability:
                self._dump_stability()
        except Exception as error:
            self.post(ROOT, failure(self.rank, error))

    def _dump_stability(self) -> None:
        truth = self.worker.stability().clip(0, 1).round(_DUMPED_DIGITS)
        lists = {"variables": self._names, "true": truth[0::2], "false": truth[1::2]}
        self._dump = {"stability": {name: values.tolist() for name, values in lists.items()}}

    def is_exhausted(self) -> bool:
        counters = self.worker.counters
        return counters.conflicts >= self._conflict_limit or counters.ticks >= self._tick_limit

    def run_slice(self, most_ticks: int = FOREVER) -> int:
        ticks = min(most_ticks, self._slice_ticks, self._tick_limit - self.worker.counters.ticks)
        status = self.worker.run(ticks, self._conflict_limit)
        if self.port:
            self.port.collect()
        return status

    def answer(self, status: int) -> Answer:
        model = self.worker.model() if status == SAT else None
        failed = self.worker.failed() if status == REFUTED else None
        proof_end = (("worker", self.index), self.log.epoch) if self.log else None
        return Answer(self.worker.counters.ticks, self.index, status, model, failed, proof_end)

    def work(self) -> None:
        while not self.stopped:
            status = self.run_slice()
            if (status != UNKNOWN or self.is_exhausted()) and not self.stopped:
                self.post(ROOT, self.answer(status))
                return
            if self.port:
                self.port.import_waiting()

    def current_statistics(self) -> Statistics:
        return worker_statistics(self.rank, self.role, self.port.exported if self.port else 0, self.worker)

    def statistics(self, after_round: int) -> Statistics:
        return self.current_statistics() | self._dump
