"""One rank's part in one job: a set of ranks whose workers answer one query at a time. Nothing here blocks."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from portfolio.forms.preparation import Preparation
from portfolio.job.broadcast import Broadcast
from portfolio.job.member import Member
from portfolio.job.memory import MemoryMonitor
from portfolio.job.pulse import RankList
from portfolio.job.routes import ROUTES, To, handler_of
from portfolio.launch.resources import Resources
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import (
    ROOT,
    Assignment,
    Envelope,
    Failure,
    Finish,
    Hello,
    Interruption,
    JobOnRank,
    Post,
    QueryId,
    failure,
)
from portfolio.query.news import Answer
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.states import RankState
from portfolio.query.statistics import QueryStatistics
from portfolio.query.tasks import Channel
from portfolio.root.context import QueryContext
from portfolio.root.root import Root
from portfolio.root.roster import Roster
from portfolio.team.team import Team
from sharing.membership import Membership, tree_of
from sharing.transport import BulkSender, Transport
from worker.data.problem import UNKNOWN

EVERYONE = -1  # in the place of a rank
_UNKNOWN_CROWDING = 2.0  # ranks for each core, until the plan says


class JobRanks:
    """The ranks of a launch as one job numbers them. The job's root is its first."""

    def __init__(self, transport: Transport, post: Post, ranks: Sequence[int]) -> None:
        self.in_launch = ranks
        self.rank, self.size = ranks.index(transport.rank), len(ranks)
        self._transport = transport
        self._post = post

    def post(self, query: QueryId, rank: int, message: object) -> None:
        self._post(self.in_launch[rank], Envelope(query, message))

    def announce(self, query: QueryId, message: object) -> None:
        """Send to all its ranks: along the launch's tree if it has them all."""
        if self.in_launch == range(self._transport.size) and self.size > 1:
            self._post(EVERYONE, Envelope(query, message))
        else:
            for rank in range(self.size):
                self.post(query, rank, message)

    def send(self, rank: int, message: object) -> None:
        """Send at once, from the main thread."""
        self._transport.send(self.in_launch[rank], message)

    def backlog(self, rank: int) -> int:
        return self._transport.backlog(self.in_launch[rank])


def _channel(ranks: JobRanks, runtime: Runtime, query: QueryId) -> Channel:
    """It does not refer to the job, so no cycle delays freeing memory."""
    return Channel(ranks.rank, partial(ranks.post, query), runtime)


class Job:
    """Routes a job's messages on one rank. Its first rank calls `begin` for each query, and then `release`."""

    def __init__(
        self, number: int, ranks: JobRanks, runtime: Runtime, resources: Resources, memory: MemoryMonitor
    ) -> None:
        first = QueryId(number, 0)
        self.rank, self.ranks = ranks.rank, ranks
        self.root: Root | None = None
        self._runtime = runtime
        self._listed, self._membership = -1, Membership()  # as of that version of the launch's list
        self._channel_of = partial(_channel, ranks, runtime)
        self._post = self._channel_of(first).post  # for messages that hold for every query
        self._sender = BulkSender(ranks)
        self.member = Member(first, ranks.size, self._sender, self._channel_of)
        self._post(ROOT, Hello(self.rank, resources))
        self.roster = Roster(ranks.size, memory.memory_of)
        self._broadcast = Broadcast(self._sender, number)
        self._held: list[Envelope] = []  # for the team, until it searches

    def interrupt(self, only_ends_search: bool = False) -> None:
        """End the query that is open, or the next one. Any thread or signal handler may call this."""
        self._post(ROOT, Interruption(only_ends_search))

    def begin(self, prepare: Callable[[], Preparation], observer: Observer, started: float) -> Root:
        """Start the next query. Whatever `prepare` raises becomes its outcome."""
        member, broadcast = self.member, self._broadcast
        query = member.query.identity._replace(revision=member.query.identity.revision + 1)
        member.hear_of(query)
        statistics = QueryStatistics(observer, started, self._runtime.now)
        channel = self._channel_of(query)
        context = QueryContext(
            query.revision,
            self.roster,
            channel,
            partial(broadcast.send, query) if self.ranks.size > 1 else partial(channel.post, ROOT),
            partial(self.ranks.announce, query),
            statistics,
        )
        self.root = root = Root(context, member.is_compiled)
        self._guarded(lambda: root.begin(prepare()))
        return root

    def follow(self, launch: RankList) -> None:
        """Take note of where the launch's ranks are, and which of them are there."""
        if launch.version != self._listed:
            absent = frozenset(rank for rank, own in enumerate(self.ranks.in_launch) if own in launch.membership.absent)
            self._listed, self._membership = launch.version, Membership(launch.membership.version, absent)
            self.roster.absent = absent
            tree = tree_of(
                tuple(launch.hosts[own] if launch.hosts else 0 for own in self.ranks.in_launch), absent - {ROOT}
            )
            self._broadcast.serve(tree[self.rank].children if self.rank in tree else ())

    @property
    def has_lost_root(self) -> bool:
        return ROOT in self._membership.absent

    def release(self, outcome: Outcome | None, is_orderly: bool) -> None:
        """Let the other ranks go."""
        for rank in range(1, self.ranks.size):
            self.ranks.send(rank, Envelope(self.member.query.identity, Finish(outcome, is_orderly)))

    @property
    def _threaded(self) -> list[Root | Team]:
        return [part for part in (self.root, self.member.team) if part]

    def cancel(self) -> None:
        """Have all its threads end soon."""
        self._broadcast.close()
        for part in self._threaded:
            part.cancel()
        self.member.query.proof.cancel()

    @property
    def is_working(self) -> bool:
        """Whether it has a thread left, other than one that compiles or is blocked in a file."""
        return any(part.is_working for part in self._threaded) or self.member.query.proof.is_working

    def close(self) -> None:
        """Give up its files."""
        if self.root:
            self.root.close()

    @property
    def searching_team(self) -> Team | None:
        return self.member.team if self.member.query.is_in(RankState.SEARCHING) else None

    @property
    def on_rank(self) -> JobOnRank | None:
        team, root = self.searching_team, self.ranks.in_launch[ROOT]
        can_shed = team is not None and team.plan.can_lose_workers and bool(team.working())
        return JobOnRank(self.member.query.identity, root, can_shed) if self._threaded else None

    @property
    def crowding(self) -> float:
        return max(1.0, 1 / plan.cores[self.rank]) if (plan := self.member.plan) else _UNKNOWN_CROWDING

    @property
    def due(self) -> float:
        """When `step` next has something to do unprompted."""
        team = self.searching_team
        return min(team.due if team else math.inf, self.root.deadline if self.root else math.inf)

    def _guarded(self, action: Callable[..., object], *arguments: Any) -> None:
        try:
            action(*arguments)
        except Exception as error:
            self._post(ROOT, failure(self.rank, error))

    def note_sent(self, message: object) -> None:
        """After some messages, the root must soon be heard from."""
        query = self.member.query
        if isinstance(message, Answer) and message.status != UNKNOWN and query.is_open:
            query.backup.pass_on(message)
            query.watch.expect_soon()
        elif isinstance(message, Failure | Interruption):
            query.watch.expect_soon()

    def step(self) -> None:
        if self.root:
            self._guarded(self.root.step)
        self._sender.step()
        while self._broadcast.arrived:
            self.deliver(self._broadcast.arrived.popleft())
        self._guarded(self.member.step)
        self._guarded(self._step_team)

    def _is_stale(self, envelope: Envelope) -> bool:
        is_earlier = envelope.query.revision < self.member.query.identity.revision
        return is_earlier and not ROUTES[type(envelope.message)].lasts

    def deliver(self, envelope: Envelope) -> None:
        self._guarded(self._route, envelope)

    def _route(self, envelope: Envelope) -> None:
        member, message = self.member, envelope.message
        route = ROUTES[type(message)]
        if self._is_stale(envelope):
            return
        member.hear_of(envelope.query)
        if route.receiver == To.SEARCHING_TEAM:
            self._held.append(envelope)
            return
        receivers = {
            To.ROSTER: self.roster,
            To.ROOT: self.root,
            To.ENDING: self.root and self.root.ending,
            To.CHECKPOINTER: self.root and self.root.checkpointer,
            To.STEERING: self.root and self.root.steering,
            To.MEMBER: member,
            To.QUERY: member.query,
            To.ROOT_OR_QUERY: self.root or member.query,
            To.BROADCAST: self._broadcast,
            To.PROOF: member.query.proof,
            To.BACKUP: member.query.backup,
            To.TEAM: member.team,
        }
        getattr(receivers[route.receiver], handler_of(type(message).__name__))(
            envelope if isinstance(message, Assignment) else message
        )

    def _step_team(self) -> None:
        if team := self.searching_team:
            started = self._runtime.processor_seconds()
            team.roots[:] = [self.root.steering] if self.root else []
            held, self._held = self._held, []
            for envelope in held:
                if not self._is_stale(envelope):
                    getattr(team, handler_of(type(envelope.message).__name__))(envelope.message)
            if not self.has_lost_root:
                team.follow(self._membership)
            team.step()
            team.seconds += self._runtime.processor_seconds() - started
