"""A rank's main thread: it alone calls MPI, and sleeps between polls so that the workers have the cores."""

import math
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from portfolio.errors import SolverError
from portfolio.job import root as conductor
from portfolio.job.member import Member
from portfolio.job.messages import ROOT, Answer, Failure, Finish, Heartbeat, Interruption, Plan, Stop
from portfolio.job.outcome import Observer, Outcome
from portfolio.job.preparation import Source
from portfolio.job.root import Phase, Root
from portfolio.job.runner import describe
from portfolio.settings import Settings
from sharing.transport import Transport
from worker.state import UNKNOWN

_BUSY_POLL, _ROUND_POLL, _POLL, _LONGEST_POLL = 0.0003, 0.002, 0.01, 0.05
_ROOT_PATIENCE = 30.0  # seconds that a rank waits for a silent root once the job should be ending
_CLOSE_SECONDS = 10.0


class Job:
    """One rank's part in one job."""

    def __init__(self, transport: Transport, observer: Observer, started: float) -> None:
        self._transport, self._rank = transport, transport.rank
        self._posted: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        posted = self._posted

        def post(rank: int, message: object) -> None:
            """From any thread or signal handler. It does not refer to the job, so no cycle delays freeing memory."""
            posted.put((rank, message))

        self.post, self._member = post, Member(transport, post)
        self._root = Root(self._member, transport.size, self.post, observer, started) if self._rank == ROOT else None
        self._finish: Finish | None = None
        self._give_up_at, self._active_at = math.inf, time.monotonic()

    def interrupt(self) -> None:
        self.post(ROOT, Interruption())

    def run(self, prepare: Callable[[], tuple[Source, Settings]], share_outcome: bool = False) -> Outcome:
        """`prepare` is called on the root alone. The others learn the outcome only if it is shared."""
        if root := self._root:
            self._guarded(lambda: root.begin(*prepare()))
            while root.phase != Phase.DONE:
                self._turn()
            outcome = root.outcome
            self._send_posted()
            for rank in range(1, self._transport.size):
                self._transport.send(rank, Finish(outcome if share_outcome else None, outcome.orderly))
        else:
            while not self._finish and time.monotonic() < self._give_up_at:
                self._turn()
            if not self._finish:
                return Outcome(error=SolverError(f"rank {self._rank}: the root does not answer"), orderly=False)
            outcome = self._finish.verdict or Outcome()
            if not self._finish.orderly:  # the root prints and aborts; an abort from here could cut that short
                self._transport.close(0 if share_outcome else _ROOT_PATIENCE)
                outcome.orderly = False
                return outcome
        patience = _CLOSE_SECONDS if self._root else _ROOT_PATIENCE
        outcome.orderly &= self._transport.close(patience if outcome.orderly else 0.1)
        return outcome

    def close(self, wait: bool) -> None:
        """With `wait`, no thread of the job is left afterwards, unless it is blocked in reading or compiling."""
        if self._root:
            self._root.close(wait)
        if self._member.team:
            self._member.team.close(wait)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except SolverError as error:
            self.post(ROOT, error)
        except Exception as error:
            self.post(ROOT, Failure(self._rank, describe(error)))

    def _nap(self) -> float:
        """Poll soon after traffic and ever less often without; rarer still where ranks share a core."""
        now, member = time.monotonic(), self._member
        crowding = max(1.0, 1 / member.plan.cores[self._rank]) if member.plan else 2.0
        nap = _LONGEST_POLL if self._transport.size == 1 and not member.stop else min(_POLL * crowding, _LONGEST_POLL)
        if member.stop or not member.team or (member.plan and member.plan.settings.deterministic):
            nap = min(nap, crowding * _BUSY_POLL + (now - self._active_at) / 4)
        elif member.team.awaits_round:  # a round waits for a poll at each level of the tree, up and down
            nap = min(nap, crowding * _ROUND_POLL + (now - self._active_at) / 16)
        if self._transport.is_busy():
            nap = _BUSY_POLL
        due = min(member.team.due if member.team else math.inf, self._root.deadline if self._root else math.inf)
        return min(nap, due - now) if due > now else nap

    def _send_posted(self, nap: float = 0.0) -> list[Any]:
        """Returns what was posted to this rank itself."""
        own: list[Any] = []
        try:
            rank, message = self._posted.get(timeout=nap)
            while True:
                self._watch_root(message)
                own.append(message) if rank == self._rank else self._transport.send(rank, message)
                rank, message = self._posted.get_nowait()
        except Empty:
            return own

    def _turn(self) -> None:
        messages = self._send_posted(self._nap()) + self._transport.receive()
        if messages:
            self._active_at = time.monotonic()
        for message in messages:
            self._guarded(lambda: self._deliver(message))  # noqa: B023 (called at once)
        if self._root:
            self._guarded(self._root.step)
        self._guarded(self._member.step)

    def _deliver(self, message: Any) -> None:
        self._watch_root(message)
        if isinstance(message, Finish):
            self._finish = message
        elif self._root and isinstance(message, conductor.MESSAGES):
            self._root.receive(message)
        elif not isinstance(message, Heartbeat):
            self._member.receive(message)

    def _watch_root(self, message: Any) -> None:
        """A rank whose launcher does not end it must not outlive a dead root for long."""
        patience = time.monotonic() + _ROOT_PATIENCE
        if isinstance(message, Plan):
            self._give_up_at = patience + message.seconds_left
        elif isinstance(message, Stop | Heartbeat):
            self._give_up_at = patience + (message.patience if isinstance(message, Stop) else 0)
        elif isinstance(message, Failure | Interruption) or (isinstance(message, Answer) and message.status != UNKNOWN):
            self._give_up_at = min(self._give_up_at, patience)
