"""A sequence of queries on workers that keep what they have learnt.

Each call starts on the caller's own thread, with one kernel call. Only one that proves hard becomes a query of
a job, which has all that any query has: other workers, specialists and cubes. Between calls no thread runs.
"""

import copy
import math
import os
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache as once
from itertools import starmap, zip_longest
from typing import Any, NamedTuple

from portfolio.common.errors import FailedCheck, SolverError, carry_on
from portfolio.common.result import Status
from portfolio.common.settings import Face, Settings
from portfolio.forms.preparation import IncrementalCall
from portfolio.forms.whole import FormulaPreparation, Source
from portfolio.formula.formula import Formula
from portfolio.goals.table import goal_of
from portfolio.job.blocking import BlockingJob, orderly_interrupt
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ProofPlan, Report, SearchLimits
from portfolio.query.model_check import ModelCheck
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.statistics import QueryStatistics, worker_statistics
from portfolio.store.logs import ProofLogs
from portfolio.tactics.searcher import CallersWorker
from sharing.transport import InProcessTransport
from worker.data.problem import FOREVER, REFUTED, SEARCH_EPOCH, UNKNOWN, no_items
from worker.data.revision import Increment, Revision
from worker.engine.forms import Form, FormTree
from worker.engine.incremental import WRONG_MODEL, IncrementalWorker
from worker.engine.proof_log import ProofLog
from worker.jit import IntSpan, cache
from worker.structures.counts import Statistics, added
from worker.structures.proof_files import BadStep

_EASY_WORDS = 20_000  # of a formula that is loaded anew within a few milliseconds
_TICKS_PER_PROPAGATION = 2  # at the least


class Limits(NamedTuple):
    """Says where one call ends without an answer."""

    conflicts: int = FOREVER
    propagations: int = FOREVER
    ticks: int = FOREVER
    deadline: float = math.inf
    interruptible: bool = False
    is_withdrawn: Callable[[], bool] = bool  # it is asked again and again

    @staticmethod
    def of(settings: Settings, started: float) -> "Limits":
        conflicts, ticks = SearchLimits.of(settings)
        seconds = math.inf if settings.time_limit is None else settings.time_limit
        return Limits(conflicts, FOREVER, ticks, started + seconds, True)


NO_LIMITS = Limits()


@once
def _compile() -> None:
    try:
        Runtime().compile()
    except cache.CompileError as error:
        raise SolverError(str(error)) from None


@contextmanager
def _failing_the_check() -> Iterator[None]:
    try:
        yield
    except BadStep as fault:
        raise FailedCheck(str(fault)) from None


def _log_for(settings: Settings) -> ProofLog | None:
    plan = ProofPlan(salt=int.from_bytes(os.urandom(7))) if settings.check else None
    return ProofLogs(plan).new_log(("worker", 0), SEARCH_EPOCH)


def checked(status: int) -> int:
    if status == WRONG_MODEL:
        raise SolverError("internal error: the model that was found fails its check, so there is no answer")
    return status


class Session:
    """This is rank 0's side of the sequence."""

    def __init__(self, settings: Settings, job: BlockingJob | None) -> None:
        settings.refuse_unfit(Face.SOLVER, "incremental solving")
        _compile()
        self._runtime = job.runtime if job else Runtime()
        self.settings = settings
        self.incremental = IncrementalWorker(self._runtime.new_worker(settings.worker(0)), _log_for(settings))
        self.worker = self.incremental.worker
        self.last_outcome = Outcome()  # of the latest query
        self.observer = Observer()  # of the queries
        self.interrupted = False
        self.obeys_signals = False  # a signal to any rank interrupts it
        self._launch = job  # the job of all ranks, which must be told of the end
        self._job: BlockingJob | None = None
        self._is_asking = False
        self._is_orderly = True
        self._is_spent = False  # this call's query has reached a limit
        self._is_stopped = False  # by Ctrl-C, for this call
        self._may_use_launch = not settings.deterministic
        self._unsent: Increment | None = None
        # Each worker's statistics, without those of the caller's solver
        self._others = self._of_dropped_jobs = [worker_statistics(0, settings.worker(0), 0, {})]
        self._easy_ticks = self.worker.options.easy_ticks
        self._first_ticks = min(self._easy_ticks, self.worker.options.slice_ticks)
        self.ends = NO_LIMITS
        self._open_calls()
        if job:
            job.pause()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Session":
        """The copy has the caller's worker with all it has learnt. It gets helper threads of its own."""
        twin = Session(self.settings, None)
        twin.incremental = copy.deepcopy(self.incremental, memo)
        twin.worker = twin.incremental.worker
        twin.interrupted = self.interrupted
        return twin

    def _open_calls(self) -> None:
        self.incremental.limit_calls(self._first_ticks, FOREVER)

    def interrupt(self) -> None:
        """From any thread or signal handler. It holds for interruptible calls, until it is cleared."""
        self.interrupted = True
        if self._is_asking and self._job:
            self._job.interrupt()

    def stop(self) -> None:
        """End the call that is open, as Ctrl-C does."""
        self._is_stopped = True
        if self._is_asking and self._job:
            self._job.interrupt()

    def _ends_of(self, limits: Limits) -> Limits:
        counters = self.worker.counters
        return limits._replace(
            conflicts=counters.conflicts + limits.conflicts,
            propagations=counters.propagations + limits.propagations,
            ticks=counters.ticks + limits.ticks,
        )

    def start(self, numbers: array, limits: Limits) -> int:
        """The first kernel of a call with limits. If that gives no answer, `go_on(self.ends)` must follow."""
        self.ends = ends = self._ends_of(limits)
        self.incremental.limit_calls(min(self._ticks_left(ends), self._first_ticks), min(ends.conflicts, FOREVER))
        status = self.incremental.call(*numbers.buffer_info())
        self._open_calls()
        return self._confirmed(status)

    def _confirmed(self, status: int) -> int:
        """Under a check, the caller's own worker answers only once its lemmas and its core have passed."""
        if self.incremental.log:
            with _failing_the_check():
                self.incremental.confirm(status)
        return status

    def go_on(self, ends: Limits) -> int:
        """With a call whose first kernel gave no answer. `ends` holds values of the counters."""
        status, counters = UNKNOWN, self.worker.counters
        help_at = self.incremental.started_at + self._easy_ticks
        self._is_stopped = self._is_spent = False
        with orderly_interrupt(self.stop), _failing_the_check():
            while (
                status == UNKNOWN and not self._is_stopped and not self._is_spent and (ticks := self._ticks_left(ends))
            ):
                is_hard = counters.ticks >= help_at and not self.incremental.has_xors_to_engage
                if is_hard and ends.propagations >= FOREVER:
                    status = self._take_answer(self._ask(self.settings, ends, self.observer, no_items()))
                else:
                    status = self._confirmed(self.incremental.search(ticks, min(ends.conflicts, FOREVER)))
            self._open_calls()
        if status == UNKNOWN and self._is_stopped and not ends.interruptible:  # the caller's handler has let it go
            return self.go_on(ends)
        return checked(status)

    def _ticks_left(self, ends: Limits) -> int:
        """For the next slice; 0 once a limit is reached."""
        counters = self.worker.counters
        is_over = counters.conflicts >= ends.conflicts or self._runtime.now() >= ends.deadline
        if is_over or ends.is_withdrawn() or (ends.interruptible and self.interrupted):
            return 0
        for_propagations = _TICKS_PER_PROPAGATION * (ends.propagations - counters.propagations)
        return max(min(self.worker.options.slice_ticks, ends.ticks - counters.ticks, for_propagations), 0)

    def pursue(self, settings: Settings, limits: Limits, observer: Observer, asked: IntSpan | Source) -> Outcome:
        """Ask a query of any goal: on a formula of its own, or with a projection under the latest assumptions."""
        self._is_stopped = False
        with orderly_interrupt(self.stop), _failing_the_check():
            return self._ask(settings, self._ends_of(limits), observer, asked)

    def settle_here(self, settings: Settings, observer: Observer, formula: Formula, assumed: IntSpan) -> Outcome | None:
        """Take the goal's first look at a small formula on this thread. Returns the outcome, if that settles it."""
        if self.interrupted or settings.check or len(formula.clauses) + len(formula.linear.literals) > _EASY_WORDS:
            return None
        goal, statistics = goal_of(settings), QueryStatistics(observer, self._runtime.now(), self._runtime.now)
        declared, given = goal.problem_of(formula, assumed, carry_on)
        worker, outcome = self._runtime.new_worker(role := settings.worker(0)), Outcome()
        *_, cargo = goal.first_look(worker, given)
        counters = worker_statistics(0, role, 0, worker.statistics())
        self._others, self._of_dropped_jobs = (
            [added(own, counters), *helpers] for own, *helpers in (self._others, self._of_dropped_jobs)
        )
        if not goal.is_settled_by(cargo):
            return None
        goal.begin(FormTree([Form("read", given)]), ModelCheck(declared), observer)
        goal.settle(cargo, None)
        statistics.notes |= goal.conclude(outcome)
        statistics.reports[0] = Report(0, True, [counters], {})
        outcome.statistics = statistics.summary(outcome, settings, (0, 1), 0)
        return outcome

    def _open_job(self) -> BlockingJob:
        """A new job's helpers know nothing yet."""
        if not self._job:
            is_alone = not self._launch or not self._may_use_launch
            self._job = BlockingJob(InProcessTransport(), self._runtime) if is_alone else self._launch
            assert self._job
            self._job.take_callers_worker(CallersWorker(self.worker, self.incremental.mark_damaged))
            self._may_use_launch, self._unsent = False, None
            self.incremental.share_from_start()
        return self._job

    def _incremental_call(self, settings: Settings, ends: Limits, projection: IntSpan) -> IncrementalCall:
        increment, counters = self.incremental.increment(), self.worker.counters
        self._unsent = increment = self._unsent.followed_by(increment) if self._unsent else increment
        limits = SearchLimits(ends.conflicts - counters.conflicts, ends.ticks - counters.ticks)
        return IncrementalCall(
            self.incremental, Revision(increment, self.incremental.assumptions, projection), limits, settings
        )

    def _ask(self, settings: Settings, ends: Limits, observer: Observer, asked: IntSpan | Source) -> Outcome:
        """A deterministic query has one worker that does not split, and a job of its own."""
        job, now = self._open_job(), self._runtime.now()
        settings = replace(settings, time_limit=ends.deadline - now)
        if settings.deterministic:
            settings = replace(settings, threads=1, strategy="portfolio")
        call = FormulaPreparation(asked, settings) if callable(asked) else self._incremental_call(settings, ends, asked)
        self._is_asking = True
        if self._is_stopped or (ends.interruptible and self.interrupted):  # just now, too early to tell the job
            job.interrupt()
        try:
            self.last_outcome = outcome = job.ask(lambda: call, observer, now, ends.is_withdrawn)
        except BaseException:  # a signal handler has raised, and the workers may still be searching
            self._drop_job()
            self.incremental.mark_damaged()
            raise
        finally:
            self._is_asking = False
        self.interrupted |= ends.interruptible and self.obeys_signals and outcome.is_interrupted
        self._is_orderly &= outcome.orderly
        job.pause()
        self._unsent = None if outcome.has_started and not callable(asked) else self._unsent
        if outcome.has_started and "workers" in outcome.statistics:
            own, *helpers = outcome.statistics["workers"]
            workers = added(own, self.worker.statistics(), sign=-1), *helpers
            self._others = list(starmap(added, zip_longest(self._of_dropped_jobs, workers, fillvalue={})))
        if outcome.error or not outcome.orderly or settings.deterministic:
            self._drop_job()
        self._take_worker_back()
        if not outcome.error and (outcome.memory_shortage or self.incremental.is_damaged):
            outcome.error = SolverError(outcome.memory_shortage or "out of memory")
        return outcome

    def _drop_job(self) -> None:
        """Later calls go on with this rank's own workers."""
        if job := self._job:
            self._job, self._of_dropped_jobs = None, self._others
            job.close(wait=True)
            self._take_worker_back()

    def _take_worker_back(self) -> None:
        self.worker.resume()
        self.incremental.stop_exporting()

    def _take_answer(self, outcome: Outcome) -> int:
        if outcome.error:
            raise outcome.error
        if outcome.model:
            return self.incremental.take_model(outcome.model.values)
        self.incremental.take_core(outcome.failed)
        self._is_spent = outcome.status == Status.UNKNOWN and not outcome.is_interrupted
        return REFUTED if outcome.status == Status.UNSAT else UNKNOWN

    def worker_statistics(self) -> list[Statistics]:
        """Return each worker's. The helpers' are as of the latest query in which they took part."""
        return [added(self._others[0], self.worker.statistics()), *self._others[1:]]

    def close(self) -> Outcome:
        """Lets the other ranks go. The outcome says whether all of them answered."""
        outcome = Outcome(orderly=self._is_orderly)
        if launch := self._launch:
            self._launch = None
            launch.finish(outcome, share=False)
        self._drop_job()
        return outcome
