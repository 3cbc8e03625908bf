"""A job that has its launch to itself and blocks its caller, as the command and the API's calls need it."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty
from typing import Any

from portfolio.common.errors import SolverError
from portfolio.forms.preparation import Preparation
from portfolio.job.loop import Loop
from portfolio.launch.liveness import ROOT_PATIENCE
from portfolio.launch.runtime import Runtime
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.searcher import CallersWorker
from sharing.transport import Transport

_CLOSING_POLL = 0.0002  # seconds between two looks at the last threads


@contextmanager
def orderly_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C first stops the work in good order, and only then reaches the caller's own handler."""
    previous, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(number: int, frame: Any) -> None:
        caught.append(number)
        stop()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(signal.SIGINT, None)


class BlockingJob:
    """Turns the loop while its caller waits. Rank 0 calls `ask` for each query, then `finish`; the others `serve`."""

    def __init__(self, transport: Transport, runtime: Runtime | None = None) -> None:
        self._loop = loop = Loop(transport, runtime)
        self._job = loop.start_job(0, range(transport.size))
        self.runtime, self.rank, self.ranks = loop.runtime, transport.rank, transport.size
        self.interrupt = self._job.interrupt

    def take_callers_worker(self, callers: CallersWorker) -> None:
        """Call this before the first query, to make that worker number 0."""
        self._job.member.callers, self._job.roster.has_caller = callers, True

    def ask(
        self,
        prepare: Callable[[], Preparation],
        observer: Observer,
        started: float,
        is_withdrawn: Callable[[], bool] = bool,
    ) -> Outcome:
        """Run one query. One that is withdrawn ends as at its time limit."""
        root = self._job.begin(prepare, observer, started)
        self._loop.lead(root.settings, is_steady=True)
        self._loop.report_usage()
        while not root.is_done:
            if is_withdrawn():
                root.deadline = self.runtime.now()
            self._loop.turn()
            if root.ending.silence != self._loop.pulse.latest.silence:
                self._loop.pulse.beat(root.ending.silence)
        self._loop.take_posted()
        return root.outcome

    def pause(self) -> None:
        """Tell the other ranks that the next query may come after any time."""
        self._loop.pulse.beat(is_steady=False)
        self._loop.take_posted()

    def finish(self, outcome: Outcome, share: bool) -> None:
        self._job.release(outcome if share else None, outcome.orderly)
        outcome.orderly = self._loop.close(outcome.orderly)

    def serve(self, may_be_aborted: bool) -> Outcome:
        """Work until the job ends. Returns the outcome that rank 0 shares, or that the backup must print."""
        member = self._job.member
        while not member.finish:
            query = member.query
            if member.plan and query.is_open and query.backup.must_take_over(member.plan.settings):
                query.backup.announce()
                self._loop.take_posted()
                return query.backup.outcome(member.plan.settings)
            if query.watch.has_given_up():
                return Outcome(
                    error=SolverError(f"rank {self.rank} on {self._loop.resources.host}: the root does not answer"),
                    orderly=False,
                )
            self._loop.turn()
        outcome = member.finish.outcome or Outcome()
        outcome.orderly = self._loop.close(member.finish.orderly, ROOT_PATIENCE)
        if may_be_aborted and not member.finish.orderly:  # the root prints and aborts; leaving could cut that short
            self._sleep(ROOT_PATIENCE)
        return outcome

    def _sleep(self, seconds: float) -> None:
        with contextlib.suppress(Empty):
            self.runtime.new_queue().get(timeout=seconds)

    def close(self, wait: bool) -> None:
        """With `wait`, no thread of the job is left afterwards, unless it is blocked in a file or compiling."""
        self._job.cancel()
        while wait and self._job.is_working:
            self._sleep(_CLOSING_POLL)
        self._job.close()
