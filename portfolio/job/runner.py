"""Worker threads. They never call MPI: they post messages, which the rank's main thread sends."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import NamedTuple

from portfolio.files import scratch_file
from portfolio.job.messages import ROOT, Answer, Failure, Plan, Statistics
from portfolio.job.statistics import stability_dump, worker_statistics
from sharing.batch import Batch
from sharing.port import Port
from worker.engine import Worker
from worker.problem import Problem
from worker.proof_log import ProofLog
from worker.search.trail import FOREVER
from worker.state import REFUTED, SAT, UNKNOWN

Post = Callable[[int, object], None]
_ROUNDS_AHEAD = 1


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory" if "limit" not in str(error) else str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"cannot write the proof: {error.strerror}"
    return f"{type(error).__name__}: {error}"


def new_proof_log(plan: Plan) -> ProofLog | None:
    if not plan.settings.proof:
        return None
    return ProofLog(scratch_file(plan.proof_folder), plan.settings.binary_proof, shared=plan.workers > 1)


class Runner:
    """A worker that races the others, and never waits for a round."""

    spare_levels = 0

    def __init__(self, index: int, plan: Plan, problem: Problem, round_limit: int, post: Post) -> None:
        """With a `round_limit` of 0 it shares nothing."""
        self.index, self.plan, self.post, self.role = index, plan, post, plan.settings.worker(index)
        self.rank, self._problem = plan.rank_of(index), [problem]
        self.worker = Worker(self.role.options, self.role.seed, self.role.sampling, self.role.snapshots)
        self.port = Port(self.worker, self.role.heuristic, round_limit) if round_limit else None
        self.log = new_proof_log(plan)
        self.stopped = self._loaded = False
        self._dump: Statistics = {}
        self._slice_ticks = int(self.worker.options.slice_ticks * plan.stretch(self.rank))
        self._conflict_limit = FOREVER if plan.settings.conflict_limit is None else plan.settings.conflict_limit
        self._tick_limit = FOREVER if plan.settings.tick_limit is None else plan.settings.tick_limit
        self.thread = threading.Thread(target=self._main, name=f"worker {index}", daemon=True)

    def stop(self) -> None:
        self.stopped = True
        self.worker.interrupt()

    def _main(self) -> None:
        try:
            names = self._problem[0].names
            self.worker.load(self._problem.pop(), self.log, self.spare_levels)  # the last to load frees the clauses
            self._loaded = True
            self.work()
            if self.log:
                self.log.finish()
            if self.plan.settings.dump_stability:
                self._dump = {"stability": stability_dump(self.worker.solver, names)}
        except Exception as error:
            self.post(ROOT, Failure(self.rank, describe(error)))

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
        failed = self.worker.solver.failed.span().copy() if status == REFUTED else None
        return Answer(self.worker.counters.ticks, self.index, status, model, failed)

    def work(self) -> None:
        while not self.stopped:
            status = self.run_slice()
            if (status != UNKNOWN or self.is_exhausted()) and not self.stopped:
                self.post(ROOT, self.answer(status))
                return
            if self.port:
                self.port.import_waiting()

    def current_statistics(self) -> Statistics:
        exported = self.port.exported if self.port else 0
        return worker_statistics(self.rank, self.role, exported, self.worker.solver, self._loaded)

    def statistics(self, after_round: int) -> Statistics:
        return self.current_statistics() | self._dump


class Contribution(NamedTuple):
    """From a lockstep worker to its own rank."""

    worker: int
    batch: Batch


class LockstepRunner(Runner):
    """For `--deterministic`: rounds end at fixed tick counts, and each result is imported at a fixed later one.

    An answer travels with its round, so the root sees all answers of that round and picks the cheapest.
    """

    def __init__(self, index: int, plan: Plan, problem: Problem, round_limit: int, post: Post) -> None:
        super().__init__(index, plan, problem, round_limit, post)
        self.results: SimpleQueue[Batch | None] = SimpleQueue()
        self._snapshots: dict[int, Statistics] = {}

    def stop(self) -> None:
        super().stop()
        self.results.put(None)

    def work(self) -> None:
        counters, number, status = self.worker.counters, 0, UNKNOWN
        while True:
            number += 1
            boundary, ended = number * self.worker.options.period_ticks, False
            while not ended and counters.ticks < boundary:
                status = self.run_slice(boundary - counters.ticks)
                ended = status != UNKNOWN or self.is_exhausted() or self.stopped
            if self.stopped:
                return
            batch = self.port.take() if self.port else Batch()
            self._snapshots[number] = self.current_statistics()
            self._snapshots.pop(number - _ROUNDS_AHEAD - 3, None)
            notes = (self.answer(status),) if ended or self.is_exhausted() else ()
            self.post(self.rank, Contribution(self.index, batch._replace(notes=notes)))
            if status != UNKNOWN:
                return
            if number > _ROUNDS_AHEAD:
                result = self.results.get()
                if result is None:
                    return
                if self.port:
                    self.port.deliver(result)
                    self.port.import_waiting()

    def statistics(self, after_round: int) -> Statistics:
        return self._snapshots.get(after_round, self.current_statistics()) | self._dump
