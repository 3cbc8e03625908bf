"""A rank's main thread: it alone calls MPI, and sleeps between polls so that the workers have the cores."""

import math
import time
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any

from portfolio.errors import InputError, SolverError
from portfolio.job.broadcast import Broadcast
from portfolio.job.faults import ROOT_PATIENCE
from portfolio.job.member import Member
from portfolio.job.messages import Finish, Interruption
from portfolio.job.root import Root
from portfolio.job.roster import Roster
from portfolio.job.routes import ROUTES, To
from portfolio.query.messages import ROOT, Answer, Failure, failure
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.preparation import Preparation
from portfolio.query.statistics import Ledger
from sharing.transport import InProcessTransport, MpiTransport, Transport
from worker.engine import Worker
from worker.status import UNKNOWN

# Seconds between polls
_BUSY_POLL = 0.0003  # while the job waits for this rank
_ROUND_POLL = 0.002  # a round waits for a poll at each level of the tree, up and down
_POLL = 0.01
_LONGEST_POLL = 0.05
_CLOSE_SECONDS = 10.0  # that the root waits for the others to leave
_HASTY_CLOSE_SECONDS = 0.1  # when one of them is known to be silent


def transport_for(comm: Any) -> Transport:
    if comm is not None and not hasattr(comm, "Improbe"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r:.60}")
    return InProcessTransport() if comm is None else MpiTransport(comm)


class Job:
    """One rank's part in one job. Rank 0 calls `ask` for each query and then `finish`; the others call `serve`."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.rank = transport.rank
        self._posted: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        posted = self._posted

        def post(rank: int, message: object) -> None:
            """It does not refer to the job, so no cycle delays freeing memory."""
            posted.put((rank, message))

        self.post = post
        self._member = Member(transport, post)
        self._roster = Roster(transport.size)
        self._broadcast = Broadcast(transport)
        self._root: Root | None = None
        self._queries = 0
        self._for_team: list[Any] = []
        self._active_at = time.monotonic()

    def interrupt(self) -> None:
        """From any thread or signal handler."""
        self.post(ROOT, Interruption())

    @property
    def ranks(self) -> int:
        return self._transport.size

    def adopt(self, worker: Worker) -> None:
        """Before the first query: this worker, which its owner keeps up to date, is worker 0."""
        self._member.adopted = worker

    def ask(self, prepare: Callable[[], Preparation], observer: Observer, started: float) -> Outcome:
        self._queries += 1
        ledger = Ledger(observer, started)
        self._root = root = Root(self._queries, self._roster, self._broadcast, self.post, ledger, self._member.compiled)
        self._guarded(lambda: root.begin(prepare()))
        while not root.is_done:
            self._turn()
        self._send_posted()
        return root.outcome

    def finish(self, outcome: Outcome, share: bool) -> None:
        for rank in range(1, self._transport.size):
            self._transport.send(rank, Finish(outcome if share else None, outcome.orderly))
        outcome.orderly &= self._transport.close(_CLOSE_SECONDS if outcome.orderly else _HASTY_CLOSE_SECONDS)

    def serve(self, may_be_aborted: bool) -> Outcome:
        """Returns the last query's outcome if rank 0 shares it, or if this rank must print it as the deputy."""
        member = self._member
        while not member.finish:
            if member.plan and member.deputy.must_take_over():
                member.deputy.announce()
                self._send_posted()
                return member.deputy.outcome(member.plan.settings)
            if member.watch.has_given_up():
                return Outcome(error=SolverError(f"rank {self.rank}: the root does not answer"), orderly=False)
            self._turn()
        outcome = member.finish.outcome or Outcome()
        if member.finish.orderly:
            outcome.orderly = self._transport.close(ROOT_PATIENCE)
        else:  # the root prints and aborts; an abort from here could cut that short
            self._transport.close(ROOT_PATIENCE if may_be_aborted else 0)
            outcome.orderly = False
        return outcome

    def close(self, wait: bool) -> None:
        """With `wait`, no thread of the job is left afterwards, unless it is blocked in a file or compiling."""
        self._broadcast.close()
        if self._root:
            self._root.close(wait)
        if self._member.team:
            self._member.team.close(wait)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Exception as error:
            self.post(ROOT, failure(self.rank, error))

    def _nap(self) -> float:
        """Poll soon after traffic and ever less often without; rarer still where ranks share a core."""
        now, member = time.monotonic(), self._member
        plan, team = member.plan, member.team if member.is_searching else None
        quiet = now - self._active_at
        crowding = max(1.0, 1 / plan.cores[self.rank]) if plan else 2.0
        nap = _LONGEST_POLL if self._transport.size == 1 else min(_POLL * crowding, _LONGEST_POLL)
        if not team or team.plan.settings.deterministic:
            nap = min(nap, crowding * _BUSY_POLL + quiet / 4)
        elif team.awaits_round:
            nap = min(nap, crowding * _ROUND_POLL + quiet / 16)
        if self._transport.is_busy():
            nap = _BUSY_POLL
        due = min(team.due if team else math.inf, self._root.deadline if self._root else math.inf)
        return min(nap, due - now) if due > now else nap

    def _send_posted(self, nap: float = 0.0) -> list[Any]:
        """Returns what was posted to this rank itself."""
        own: list[Any] = []
        try:
            rank, message = self._posted.get(timeout=nap)
            while True:
                if rank == self.rank:
                    own.append(message)
                else:
                    self._send(rank, message)
                rank, message = self._posted.get_nowait()
        except Empty:
            return own

    def _send(self, rank: int, message: Any) -> None:
        self._transport.send(rank, message)
        is_answer = isinstance(message, Answer) and message.status != UNKNOWN
        if is_answer:
            self._member.deputy.pass_on(message)
        if is_answer or isinstance(message, Failure | Interruption):
            self._member.watch.expect_soon()

    def _turn(self) -> None:
        messages = self._send_posted(self._nap()) + self._transport.receive()
        if messages:
            self._active_at = time.monotonic()
        for message in messages:
            self._guarded(self._deliver, message)
        if self._root:
            self._guarded(self._root.step)
        self._broadcast.forward()
        while self._broadcast.arrived:
            self._guarded(self._deliver, self._broadcast.arrived.popleft())
        self._guarded(self._member.step)
        self._guarded(self._step_team)

    def _deliver(self, message: Any) -> None:
        route = ROUTES[type(message)]
        if route.receiver == To.TEAM:
            self._for_team.append(message)
            return
        receivers = {
            To.ROSTER: self._roster,
            To.ROOT: self._root,
            To.MEMBER: self._member,
            To.ROOT_OR_MEMBER: self._root or self._member,
            To.BROADCAST: self._broadcast,
            To.DEPUTY: self._member.deputy,
        }
        getattr(receivers[route.receiver], route.method)(message)

    def _step_team(self) -> None:
        team = self._member.team
        if team and self._member.is_searching:
            started = time.thread_time()
            messages, self._for_team = self._for_team, []
            for message in messages:
                getattr(team, ROUTES[type(message)].method)(message)
            team.step()
            team.seconds += time.thread_time() - started
