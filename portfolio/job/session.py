"""A sequence of queries on workers that keep what they have learnt.

Each call starts on the caller's own thread, with one kernel call. Only one that proves hard becomes a query of
a job, in which the other workers catch up on the clauses and race the caller's. Between calls no thread runs.
"""

import copy
import math
from array import array
from dataclasses import replace
from functools import cache as once
from typing import Any, NamedTuple

from portfolio.common.errors import InputError, SolverError
from portfolio.common.result import Status
from portfolio.job.interrupts import orderly_interrupt
from portfolio.job.loop import Job
from portfolio.launch.host_memory import LOOK_SECONDS, HostMemory
from portfolio.launch.resources import default_threads
from portfolio.launch.runtime import Runtime
from portfolio.query.increment import IncrementalCall
from portfolio.query.messages import Budget
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.statistics import worker_statistics
from portfolio.settings import Settings
from portfolio.team.searcher import Adoption
from sharing.transport import InProcessTransport
from worker.data.problem import Increment
from worker.data.status import FOREVER, REFUTED, UNKNOWN
from worker.engine.incremental import WRONG_MODEL, IncrementalWorker
from worker.jit import cache
from worker.structures.counts import Statistics

_UNSUPPORTED = {
    "proof": "a proof",
    "check": "--check",
    "models": "--models",
    "checkpoint": "checkpoints",
    "dump_stability": "--dump-stability",
}
_TICKS_PER_PROPAGATION = 2  # at the least


class Limits(NamedTuple):
    """Of one call."""

    conflicts: int = FOREVER
    propagations: int = FOREVER
    ticks: int = FOREVER
    deadline: float = math.inf
    interruptible: bool = False

    @staticmethod
    def of(settings: Settings, started: float) -> "Limits":
        conflicts, ticks = Budget.of(settings)
        seconds = math.inf if settings.time_limit is None else settings.time_limit
        return Limits(conflicts, FOREVER, ticks, started + seconds, True)


NO_LIMITS = Limits()


@once
def _compile() -> None:
    try:
        Runtime().compile()
    except cache.CompileError as error:
        raise SolverError(str(error)) from None


def checked(status: int) -> int:
    if status == WRONG_MODEL:
        raise SolverError("internal error: the model that was found fails its check, so there is no answer")
    return status


class Session:
    """This is rank 0's side of the sequence."""

    def __init__(self, settings: Settings, job: Job | None) -> None:
        for name, what in _UNSUPPORTED.items():
            if getattr(settings, name):
                raise InputError(f"incremental solving does not support {what}")
        if settings.strategy not in ("auto", "portfolio"):
            raise InputError(f"incremental solving does not support the strategy {settings.strategy}")
        _compile()
        self._runtime = job.runtime if job else Runtime()
        self.settings = settings = replace(settings, strategy="portfolio", stats_json=None)
        self.incremental = IncrementalWorker(self._runtime.new_worker(settings.worker(0)))
        self.worker = self.incremental.worker
        self.last_outcome = Outcome()  # of the latest query that had helpers
        self.observer = Observer()  # of the queries that have helpers
        self.interrupted = False
        self.obeys_signals = False  # a signal to any rank interrupts it
        self._job = job
        self._is_asking = False
        self._is_stopped = False  # by Ctrl-C, for this call
        self._has_help: bool | None = False if settings.deterministic else None  # None: not yet known
        self._unsent: Increment | None = None
        self._easy_ticks = self.worker.options.easy_ticks
        self._first_ticks = min(self._easy_ticks, self.worker.options.slice_ticks)
        self.ends = NO_LIMITS
        self._memory: HostMemory | None = None  # found when a call first needs more than its first kernel
        self._look_at = 0.0
        self._open_calls()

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

    def _stop(self) -> None:
        self._is_stopped = True
        if self._is_asking and self._job:
            self._job.interrupt()

    def start(self, numbers: array, limits: Limits) -> int:
        """The first kernel of a call with limits. If that gives no answer, `go_on(self.ends)` must follow."""
        counters = self.worker.counters
        self.ends = ends = limits._replace(
            conflicts=counters.conflicts + limits.conflicts,
            propagations=counters.propagations + limits.propagations,
            ticks=counters.ticks + limits.ticks,
        )
        self.incremental.limit_calls(min(self._ticks_left(ends), self._first_ticks), min(ends.conflicts, FOREVER))
        status = self.incremental.call(*numbers.buffer_info())
        self._open_calls()
        return status

    def go_on(self, ends: Limits) -> int:
        """With a call whose first kernel gave no answer. `ends` holds values of the counters."""
        status, counters = UNKNOWN, self.worker.counters
        help_at = self.incremental.started_at + self._easy_ticks
        self._is_stopped = False
        with orderly_interrupt(self._stop):
            while status == UNKNOWN and not self._is_stopped and (ticks := self._ticks_left(ends)):
                is_hard = counters.ticks >= help_at and not self.incremental.has_xors_to_engage
                if is_hard and ends.propagations >= FOREVER and self._can_get_help():
                    status = self._ask_all(ends)
                else:
                    self._watch_memory()
                    status = self.incremental.search(ticks, min(ends.conflicts, FOREVER))
            self._open_calls()
        if status == UNKNOWN and self._is_stopped and not ends.interruptible:  # the caller's handler has let it go
            return self.go_on(ends)
        return checked(status)

    def _watch_memory(self) -> None:
        """While the caller's worker runs alone, there is no job to do this."""
        if (now := self._runtime.now()) < self._look_at:
            return
        self._look_at = now + LOOK_SECONDS
        self._memory = memory = self._memory or HostMemory.of(self._runtime.resources(), self.settings)
        used = sum(self._runtime.resident_memory())
        if memory.wants_shedding(used):
            self.incremental.shed()
            self._runtime.return_free_memory()
        elif memory.is_exhausted(used):
            raise SolverError(f"out of memory: {memory.describe(used)}")

    def _ticks_left(self, ends: Limits) -> int:
        """For the next slice; 0 once a limit is reached."""
        counters = self.worker.counters
        is_over = counters.conflicts >= ends.conflicts or self._runtime.now() >= ends.deadline
        if is_over or (ends.interruptible and self.interrupted):
            return 0
        for_propagations = _TICKS_PER_PROPAGATION * (ends.propagations - counters.propagations)
        return max(min(self.worker.options.slice_ticks, ends.ticks - counters.ticks, for_propagations), 0)

    def _can_get_help(self) -> bool:
        if self._has_help is None:
            threads = self.settings.threads or default_threads([self._runtime.resources()], 1)[0]
            self._has_help = threads > 1 or (self._job is not None and self._job.ranks > 1)
            if self._has_help:
                self._job = self._job or Job(InProcessTransport())
                self._job.adopt(Adoption(self.worker, self.incremental.mark_damaged))
        return self._has_help

    def _ask_all(self, ends: Limits) -> int:
        assert self._job is not None
        counters, now = self.worker.counters, self._runtime.now()
        increment = self.incremental.increment()
        self._unsent = increment = self._unsent.followed_by(increment) if self._unsent else increment
        settings = replace(
            self.settings,
            conflict_limit=ends.conflicts - counters.conflicts,
            tick_limit=ends.ticks - counters.ticks,
            time_limit=ends.deadline - now,
        )
        call = IncrementalCall(self.incremental, increment, settings)
        self._is_asking = True
        if self._is_stopped or (ends.interruptible and self.interrupted):  # just now, too early to tell the job
            self._job.interrupt()
        try:
            self.last_outcome = outcome = self._job.ask(lambda: call, self.observer, now)
        except BaseException:  # a signal handler has raised, and the workers may still be searching
            self._lose_help()
            self.incremental.mark_damaged()
            raise
        finally:
            self._is_asking = False
        self.interrupted |= ends.interruptible and self.obeys_signals and outcome.is_interrupted
        self._unsent = None if outcome.has_started else increment
        if outcome.error or not outcome.orderly:
            self._lose_help()
        return self._take_answer(outcome)

    def _lose_help(self) -> None:
        assert self._job is not None
        self._has_help = False
        self._job.close(wait=True)
        self.worker.resume()
        self.incremental.stop_exporting()

    def _take_answer(self, outcome: Outcome) -> int:
        self.worker.resume()
        self.incremental.stop_exporting()
        if outcome.error:
            raise outcome.error
        if outcome.memory_shortage or self.incremental.is_damaged:
            raise SolverError(outcome.memory_shortage or "out of memory")
        if outcome.model:
            return self.incremental.take_model(outcome.model.values)
        self.incremental.take_core(outcome.failed)
        return REFUTED if outcome.status == Status.UNSAT else UNKNOWN

    def worker_statistics(self) -> list[Statistics]:
        """The helpers' are as of the latest query in which they took part."""
        own, *helpers = self.last_outcome.statistics.get("workers") or [{"exported": 0}]
        return [worker_statistics(0, self.settings.worker(0), own["exported"], self.worker.statistics()), *helpers]

    def close(self) -> Outcome:
        """Lets the other ranks go. The outcome says whether all of them answered."""
        outcome = Outcome(orderly=self.last_outcome.orderly)
        if job := self._job:
            self._job = None
            job.finish(outcome, share=False)
            job.close(wait=True)
        return outcome
