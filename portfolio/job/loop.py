"""A rank's main thread: it alone calls MPI, and sleeps between polls so that the workers have the cores."""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from queue import Empty
from typing import Any

from portfolio.common.errors import InputError, SolverError
from portfolio.job.broadcast import Broadcast
from portfolio.job.member import Member
from portfolio.job.routes import ROUTES, To
from portfolio.launch.liveness import ROOT_PATIENCE
from portfolio.launch.resources import Resources
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import (
    ROOT,
    Answer,
    Assignment,
    Envelope,
    Failure,
    Finish,
    Hello,
    Interruption,
    QueryId,
    failure,
)
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.preparation import Preparation
from portfolio.query.states import RankState
from portfolio.query.statistics import QueryStatistics
from portfolio.query.tasks import Channel
from portfolio.root.context import QueryContext
from portfolio.root.root import Root
from portfolio.root.roster import Roster
from portfolio.team.searcher import Adoption
from portfolio.team.team import Team
from sharing.transport import InProcessTransport, MpiTransport, Transport
from worker.data.status import UNKNOWN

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

    def __init__(
        self, transport: Transport, runtime: Runtime | None = None, formula: int = 0, resources: Resources | None = None
    ) -> None:
        """A batch names the formula, and gives the job only a part of the rank's resources."""
        self._transport = transport
        self.runtime = runtime = runtime or Runtime()
        self.rank = rank = transport.rank
        self._posted = posted = runtime.new_queue()

        def channel_of(query: QueryId) -> Channel:
            """It does not refer to the job, so no cycle delays freeing memory."""
            return Channel(rank, lambda receiver, message: posted.put((receiver, Envelope(query, message))), runtime)

        first = QueryId(formula, 0)
        self._channel_of = channel_of
        self._post = channel_of(first).post  # for messages that hold for every query
        self._member = Member(first, transport, channel_of)
        self._post(ROOT, Hello(rank, resources or runtime.resources()))
        self._roster = Roster(transport.size)
        self._broadcast = Broadcast(transport, partial(Envelope, first))
        self.root: Root | None = None
        self._held: list[Envelope] = []  # for the team, until it searches
        self._active_at = runtime.now()

    def interrupt(self, only_ends_search: bool = False) -> None:
        """Any thread or signal handler may call this."""
        self._post(ROOT, Interruption(only_ends_search))

    @property
    def ranks(self) -> int:
        return self._transport.size

    def adopt(self, adoption: Adoption) -> None:
        """Call this before the first query, to make that worker number 0."""
        self._member.adoption = adoption

    def ask(self, prepare: Callable[[], Preparation], observer: Observer, started: float) -> Outcome:
        member, broadcast = self._member, self._broadcast
        query = member.query.identity._replace(revision=member.query.identity.revision + 1)
        member.hear_of(query)
        member.report_usage_if_due()
        statistics = QueryStatistics(observer, started, self.runtime.now)
        channel = self._channel_of(query)
        context = QueryContext(
            self._roster, channel, lambda message: broadcast.send(Envelope(query, message)), statistics
        )
        self.root = root = Root(context, member.is_compiled)
        self._guarded(lambda: root.begin(prepare()))
        while not root.is_done:
            self._turn()
        for envelope in self._send_posted():
            self._guarded(self._deliver, envelope)
        return root.outcome

    def finish(self, outcome: Outcome, share: bool) -> None:
        finish = Envelope(self._member.query.identity, Finish(outcome if share else None, outcome.orderly))
        for rank in range(1, self._transport.size):
            self._transport.send(rank, finish)
        outcome.orderly &= self._transport.close(_CLOSE_SECONDS if outcome.orderly else _HASTY_CLOSE_SECONDS)

    def serve(self, may_be_aborted: bool) -> Outcome:
        """Returns the last query's outcome if rank 0 shares it, or if this rank must print it as the backup."""
        member = self._member
        while not member.finish:
            query = member.query
            if member.plan and query.is_open and query.backup.must_take_over(member.plan.settings):
                query.backup.announce()
                self._send_posted()
                return query.backup.outcome(member.plan.settings)
            if query.watch.has_given_up():
                return Outcome(error=SolverError(f"rank {self.rank}: the root does not answer"), orderly=False)
            self._turn()
        outcome = member.finish.outcome or Outcome()
        if member.finish.orderly:
            outcome.orderly = self._transport.close(ROOT_PATIENCE)
        else:  # the root prints and aborts; an abort from here could cut that short
            self._transport.close(0)
            if may_be_aborted:
                with contextlib.suppress(Empty):
                    self.runtime.new_queue().get(timeout=ROOT_PATIENCE)
            outcome.orderly = False
        return outcome

    def close(self, wait: bool) -> None:
        """With `wait`, no thread of the job is left afterwards, unless it is blocked in a file or compiling."""
        self._broadcast.close()
        self._member.query.cancel_check()
        if self.root:
            self.root.close(wait)
        if self._member.team:
            self._member.team.close(wait)

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Exception as error:
            self._post(ROOT, failure(self.rank, error))

    @property
    def _searching_team(self) -> Team | None:
        return self._member.team if self._member.query.is_in(RankState.SEARCHING) else None

    def _nap(self) -> float:
        """Poll soon after traffic and ever less often without; rarer still where ranks share a core."""
        now, plan, team = self.runtime.now(), self._member.plan, self._searching_team
        quiet = now - self._active_at
        crowding = max(1.0, 1 / plan.cores[self.rank]) if plan else 2.0
        nap = _LONGEST_POLL if self._transport.size == 1 else min(_POLL * crowding, _LONGEST_POLL)
        if not team or team.plan.settings.deterministic:
            nap = min(nap, crowding * _BUSY_POLL + quiet / 4)
        elif team.awaits_round:
            nap = min(nap, crowding * _ROUND_POLL + quiet / 16)
        if self._transport.is_busy():
            nap = _BUSY_POLL
        due = min(team.due if team else math.inf, self.root.deadline if self.root else math.inf)
        return min(nap, due - now) if due > now else nap

    def _send_posted(self, nap: float = 0.0) -> list[Envelope]:
        """Returns what was posted to this rank itself."""
        own: list[Envelope] = []
        try:
            rank, envelope = self._posted.get(timeout=nap)
            while True:
                if rank == self.rank:
                    own.append(envelope)
                else:
                    self._send(rank, envelope)
                rank, envelope = self._posted.get_nowait()
        except Empty:
            return own

    def _send(self, rank: int, envelope: Envelope) -> None:
        self._transport.send(rank, envelope)
        query, message = self._member.query, envelope.message
        is_answer = isinstance(message, Answer) and message.status != UNKNOWN and query.is_open
        if is_answer:
            query.backup.pass_on(message)
        if is_answer or isinstance(message, Failure | Interruption):
            query.watch.expect_soon()

    def _turn(self) -> None:
        envelopes = self._send_posted(self._nap()) + self._transport.receive()
        if envelopes:
            self._active_at = self.runtime.now()
        for envelope in envelopes:
            self._guarded(self._deliver, envelope)
        if self.root:
            self._guarded(self.root.step)
        self._broadcast.forward()
        while self._broadcast.arrived:
            self._guarded(self._deliver, self._broadcast.arrived.popleft())
        self._guarded(self._member.step)
        self._guarded(self._step_team)

    def _is_stale(self, envelope: Envelope) -> bool:
        identity = self._member.query.identity
        if envelope.query.formula != identity.formula:
            return True
        return envelope.query.revision < identity.revision and not ROUTES[type(envelope.message)].lasts

    def _deliver(self, envelope: Envelope) -> None:
        member, message = self._member, envelope.message
        route = ROUTES[type(message)]
        if self._is_stale(envelope):
            return
        member.hear_of(envelope.query)
        if route.receiver == To.SEARCHING_TEAM:
            self._held.append(envelope)
            return
        receivers = {
            To.ROSTER: self._roster,
            To.ROOT: self.root,
            To.MEMBER: member,
            To.QUERY: member.query,
            To.ROOT_OR_QUERY: self.root or member.query,
            To.BROADCAST: self._broadcast,
            To.BACKUP: member.query.backup,
            To.TEAM: member.team,
        }
        getattr(receivers[route.receiver], route.method)(envelope if isinstance(message, Assignment) else message)

    def _step_team(self) -> None:
        if team := self._searching_team:
            started = self.runtime.processor_seconds()
            held, self._held = self._held, []
            for envelope in held:
                if not self._is_stale(envelope):
                    getattr(team, ROUTES[type(envelope.message)].method)(envelope.message)
            team.step()
            team.seconds += self.runtime.processor_seconds() - started
