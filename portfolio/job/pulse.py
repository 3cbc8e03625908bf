"""Signs of life for a whole launch. They go up and down the tree of its ranks, and carry stops and reports along.

Each rank minds only its children, and tells rank 0 of a silent one. Rank 0 then publishes a list without that rank's
host, since a host mostly fails whole. A rank that finds itself left out says so, and is taken back.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from portfolio.launch.liveness import RankWatch
from portfolio.launch.runtime import Clock
from portfolio.query.messages import ROOT, Envelope
from sharing.membership import NO_PARENT, Membership, Place, tree_of

_BEATS_PER_SILENCE = 8
_GATHERING_SECONDS = 0.05  # that a report waits for others on its way up


class RankList(NamedTuple):
    """Says where the ranks are, and which of them are there."""

    version: int = 0
    hosts: tuple[int, ...] = ()  # of each rank, once rank 0 knows them
    membership: Membership = Membership()


class Beat(NamedTuple):
    """Goes down from rank 0."""

    silence: float  # seconds after which a child counts as silent
    is_steady: bool  # more will follow; if not, rank 0's caller has the floor for any time
    rank_list: RankList | None = None  # if it is new
    news: Envelope | None = None  # for every rank


class Echo(NamedTuple):
    """Goes up to the parent."""

    sender: int
    reports: dict[int, Envelope]  # for rank 0: the latest of each rank below


class Presence(NamedTuple):
    """Tells rank 0 that a rank has fallen silent, or has come back."""

    rank: int
    is_present: bool


class Pulse:
    """One rank's side. It reads no clock but the given one, and never blocks."""

    def __init__(
        self, rank: int, size: int, send: Callable[[int, object], None], is_behind: Callable[[int], bool], clock: Clock
    ) -> None:
        """A rank that has not taken its last message is sent nothing that a later one would replace."""
        self.rank_list = RankList()
        self.beats = 0  # that have come
        self.latest = Beat(math.inf, is_steady=False)
        self.arrived: list[Envelope] = []  # for this rank's loop
        self._rank, self._size, self._send, self._is_behind, self._clock = rank, size, send, is_behind, clock
        self._absent: set[int] = set()  # on rank 0: as the next list will have it
        self._hosts: tuple[int, ...] = ()
        self._reports: dict[int, Envelope] = {}
        self._sent_at = -math.inf
        self._take_place()

    def _take_place(self) -> None:
        hosts = self.rank_list.hosts or (0,) * self._size
        self._place = tree_of(hosts, self.rank_list.membership.absent).get(self._rank, Place(NO_PARENT, ()))
        self._watch = RankWatch(self._clock)

    def set_hosts(self, names: Sequence[Hashable]) -> None:
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self._hosts = tuple(numbers[name] for name in names)

    @property
    def knows_hosts(self) -> bool:
        return bool(self._hosts)

    def beat(self, silence: float | None = None, is_steady: bool | None = None, news: Envelope | None = None) -> None:
        """On rank 0: send a beat now, with whatever has changed."""
        latest = self.latest
        self._sent_at = self._clock()
        self.on_beat(Beat(silence or latest.silence, latest.is_steady if is_steady is None else is_steady, news=news))

    def on_beat(self, beat: Beat) -> None:
        is_plain = not beat.rank_list and not beat.news and beat[:2] == self.latest[:2]
        if beat.rank_list and beat.rank_list.version <= self.rank_list.version:
            return
        if beat.silence != self.latest.silence:  # the children's echoes have come at another pace
            self._take_place()
        self.beats, self.latest = self.beats + 1, Beat(*beat[:2])
        self.arrived += [beat.news] if beat.news else []
        if beat.rank_list:
            self.rank_list = beat.rank_list
            self._take_place()
        if beat.rank_list and self._rank in beat.rank_list.membership.absent:
            self._send(ROOT, Presence(self._rank, True))
        for child in self._place.children:
            if not is_plain or not self._is_behind(child):
                self._send(child, beat)

    def carry(self, report: Envelope) -> None:
        self._reports[self._rank] = report

    def on_echo(self, echo: Echo) -> None:
        self._watch.hear(echo.sender)
        if self._rank == ROOT:
            self.arrived += echo.reports.values()
        else:
            self._reports |= echo.reports

    def on_presence(self, presence: Presence) -> None:
        hosts = self.rank_list.hosts
        if presence.is_present:
            self._absent.discard(presence.rank)
        elif presence.rank not in self.rank_list.membership.absent:
            is_remote = hosts and hosts[presence.rank] != hosts[ROOT]
            self._absent |= (
                {rank for rank, host in enumerate(hosts) if host == hosts[presence.rank]}
                if is_remote
                else {presence.rank}
            )

    def _publish(self) -> None:
        old, absent = self.rank_list.membership, frozenset(self._absent)
        rank_list = RankList(
            self.rank_list.version + 1, self._hosts, old if absent == old.absent else old.changed(absent)
        )
        self.on_beat(beat := self.latest._replace(rank_list=rank_list))
        for rank in absent - old.absent:
            self._send(rank, beat)

    def step(self) -> None:
        now, (silence, is_steady, *_), parent = self._clock(), self.latest, self._place.parent
        is_due = now >= self._sent_at + silence / _BEATS_PER_SILENCE
        if self._rank == ROOT and (
            self._absent != self.rank_list.membership.absent or self._hosts is not self.rank_list.hosts
        ):
            self._publish()
        elif self._rank == ROOT and is_due:
            self.beat()
        elif parent != NO_PARENT and (is_due or (self._reports and now >= self._sent_at + _GATHERING_SECONDS)):
            self._sent_at = now
            if not self._is_behind(parent):
                self._send(parent, Echo(self._rank, self._reports))
                self._reports = {}
        for child in self._watch.silent_among(list(self._place.children) if is_steady else [], silence):
            self._watch.hear(child)  # it is reported again if that has had no effect
            self._send(ROOT, Presence(child, False))
