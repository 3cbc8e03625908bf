"""A worker and its thread. It never calls MPI: it posts messages, which the rank's main thread sends."""

import math
import threading
from collections import deque

from portfolio.query.messages import ROOT, Answer, Move, Plan, Post, Query, Retired, failure, memory_cause
from portfolio.query.statistics import worker_statistics
from portfolio.strategies.hosting import Hosting
from portfolio.strategies.records import Records
from sharing.port import Port
from worker.engine import Worker
from worker.jit.memory import return_free_memory
from worker.problem import PREPROCESSING_EPOCH, SPECIALIST_EPOCH, Problem
from worker.specialists.agenda import Engagement
from worker.status import FOREVER, REFUTED, SAT, UNKNOWN
from worker.structures.counts import Statistics
from worker.structures.literals import fact_clauses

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
        self._is_adopted = False
        self.port = Port(self.worker, role.heuristic, round_limit) if round_limit else None
        self.records = Records(index, plan, post)
        self.log = self.records.log
        self.hosting = Hosting(index, plan, post, self.records.logs)
        self._finding: Answer | None = None  # a specialist's
        self._move: Move | None = None
        self._may_start = threading.Event()
        self.problems: deque[Problem] = deque()  # not loaded yet; the last runner to load one frees it
        self.stopped = False
        self.pace = 1.0  # of the current round, which shortens the slices too
        self.must_shed = False
        self.is_retired = False
        self._is_early = False
        self._thread: threading.Thread | None = None
        self._dump: Statistics = {}
        self._slice_ticks = self.worker.options.slice_ticks
        self._conflict_limit = self._tick_limit = FOREVER

    def adopt(self, worker: Worker) -> None:
        self.worker = worker
        self._is_adopted = True
        if self.port:
            self.port.serve(worker)

    def start(self, query: Query) -> None:
        if self.is_retired:
            if self.port:
                self.port.close()
            self.post(ROOT, Answer(self.ticks, self.index, UNKNOWN))
            return
        self.stopped = False
        self._is_early = query.is_early
        self.worker.resume()
        self._conflict_limit = min(self.worker.counters.conflicts + query.conflict_limit, FOREVER)
        self._tick_limit = min(self.ticks + query.tick_limit, FOREVER)
        if query.given:
            self.hosting.begin(query.given, query.is_early)
        if self.index or not query.is_early:
            self._may_start.set()
        self._thread = threading.Thread(target=self._main, name=f"worker {self.index}", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self.stopped = True
        self.worker.interrupt()
        self.hosting.agenda.interrupt()
        self._may_start.set()

    def move(self, move: Move) -> None:
        """The worker's own thread does it, between two slices."""
        self._move = None if self.is_retired else move
        self._may_start.set()

    def retire(self) -> None:
        self.is_retired = True
        self.stop()
        if not self.is_running():
            self._give_memory_back("")

    def seal_past(self, epoch: int) -> bool:
        self.records.wants_sealed = max(self.records.wants_sealed, epoch)
        return self.records.sealed >= epoch or not self.is_running()

    @property
    def ticks(self) -> int:
        return self.worker.counters.ticks + self.hosting.agenda.ticks

    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def join(self) -> None:
        if self._thread:
            self._thread.join()

    def _main(self) -> None:
        try:
            cause = self._search_while_memory_lasts()
            self.records.finish()
            if self.is_retired:
                self._give_memory_back(cause)
                self.post(ROOT, Answer(self.ticks, self.index, UNKNOWN))
            elif self.plan.settings.dump_stability:
                self._dump_stability()
        except Exception as error:
            self.post(ROOT, failure(self.rank, error))

    def _search_while_memory_lasts(self) -> str:
        """Returns the cause if it did not."""
        try:
            self._may_start.wait()
            self._load()
            self.work()
            if not self.is_retired:
                self.records.save(self.worker)
        except MemoryError as error:
            if self._is_adopted or self.log:  # its caller needs the worker, and its proof may end inside a line
                raise
            self.is_retired = True
            return memory_cause(error)
        return ""

    def _give_memory_back(self, cause: str) -> None:
        self.problems.clear()
        self._move = None
        self.hosting.close()
        if self.port:
            self.port.close()
        self.worker.retire()
        return_free_memory()
        self.post(ROOT, Retired(self.index, cause))

    def _meet_wishes(self) -> None:
        if self._move:
            self._load()
        self.records.meet_wishes(self.worker)
        if self.must_shed:
            self.must_shed = False
            self.worker.shed()
            self.hosting.agenda.shed()
            return_free_memory()

    def _load(self) -> None:
        """The latest form of the problem."""
        if self.problems and self.problems[0].is_increment:
            while self.problems:
                increment = self.problems.popleft()
                if not self._is_adopted:
                    self.worker.extend(increment)
            return
        move, self._move = self._move, None
        problem = move.problem if move else self.problems[0]
        self.problems.clear()
        if move:
            self.hosting.on_move(move)
        if self.log and problem.is_preprocessed:
            self.log.advance_past(PREPROCESSING_EPOCH)
        if self.worker.loaded:
            self.worker.move_to(problem)
        else:
            self.worker.load(problem, self.log, self.spare_levels)
        if experiences := problem.experiences:
            self.worker.recall(experiences[self.index % len(experiences)], with_habits=self.index < len(experiences))
        self.records.is_whole = (move is not None or not self._is_early) and not self.stopped

    def _dump_stability(self) -> None:
        truth = self.worker.stability().clip(0, 1).round(_DUMPED_DIGITS)
        lists = {"variables": self.worker.problem.names, "true": truth[0::2], "false": truth[1::2]}
        self._dump = {"stability": {name: values.tolist() for name, values in lists.items()}}

    def is_exhausted(self) -> bool:
        return self.worker.counters.conflicts >= self._conflict_limit or self.ticks >= self._tick_limit

    def _host(self, engagement: Engagement) -> int:
        self._finding, new_facts = self.hosting.take_turn(engagement)
        for facts in new_facts:
            self.worker.offer(self.worker.from_shared(fact_clauses(facts)), SPECIALIST_EPOCH)
            self.records.keep_facts(facts)
            if self.port:
                self.port.add_facts(facts)
        return self._finding.status if self._finding else UNKNOWN

    def import_waiting(self) -> None:
        if self.port:
            for facts in self.port.import_waiting():
                self.hosting.agenda.hear(facts)
                self.records.keep_facts(facts)

    def run_slice(self, most_ticks: int = FOREVER) -> int:
        """Of search, or of a specialist's work."""
        self._meet_wishes()
        ticks = min(most_ticks, math.ceil(self.pace * self._slice_ticks), self._tick_limit - self.ticks)
        end = self.ticks + ticks
        while engagement := self.hosting.agenda.due(self.worker.counters.ticks):
            status = self._host(engagement)
            if status != UNKNOWN or self.ticks >= end or self.stopped:
                return status
        status = self.worker.run(ticks, self._conflict_limit)
        if self.port:
            self.port.collect()
        return status

    def answer(self, status: int) -> Answer:
        if self._finding:
            return self._finding._replace(ticks=self.ticks)
        model = self.worker.model() if status == SAT else None
        failed = self.worker.failed() if status == REFUTED else None
        proof_end = (("worker", self.index), self.log.epoch) if self.log else None
        return Answer(self.ticks, self.index, status, model, failed, proof_end, self.worker.problem.is_preprocessed)

    def work(self) -> None:
        while not self.stopped:
            status = self.run_slice()
            if (status != UNKNOWN or self.is_exhausted()) and not self.stopped:
                self.post(ROOT, self.answer(status))
                return
            self.import_waiting()

    def current_statistics(self) -> Statistics:
        own = worker_statistics(self.rank, self.role, self.port.exported if self.port else 0, self.worker)
        return own | {"ticks": self.ticks, "specialists": self.hosting.agenda.statistics()}

    def statistics(self, after_round: int) -> Statistics:
        return self.current_statistics() | self._dump
