"""Telling a dead or paused rank from a slow one. Slow work runs on other threads, and main threads keep the pulse."""

import math

from portfolio.launch.runtime import Clock

ROOT_PATIENCE = 30.0  # seconds that a rank waits for a silent root once the query should be ending
BACKUP_PATIENCE = 20.0  # seconds; long, as the backup's answer has no proof or statistics, but below ROOT_PATIENCE
LONG_SILENCES = 40  # times the option `silence`, after which nobody waits for a rank: five minutes by default
_LONGEST_TURN = 0.25  # seconds; for the rest of a longer gap this rank itself was not listening


class ListeningClock:
    """Counts the seconds in which this rank could have heard from another."""

    def __init__(self, clock: Clock) -> None:
        self.now = 0.0
        self._clock = clock
        self._read_at = clock()

    def advance(self) -> None:
        before, self._read_at = self._read_at, self._clock()
        self.now += min(self._read_at - before, _LONGEST_TURN)


class RankWatch:
    """Tells which ranks have been silent for too long, while this rank was listening."""

    def __init__(self, clock: Clock) -> None:
        self._clock = ListeningClock(clock)
        self._heard_at: dict[int, float] = {}

    def hear(self, rank: int) -> None:
        self._heard_at[rank] = self._clock.now

    def silent_among(self, ranks: list[int], patience: float) -> list[int]:
        """Return the silent ones of the ranks that are awaited. A silence counts only while its rank is among those."""
        self._heard_at = {rank: self._heard_at.get(rank, self._clock.now) for rank in ranks}
        self._clock.advance()
        return [rank for rank in ranks if self._clock.now > self._heard_at[rank] + patience]


class RootWatch:
    """A rank whose launcher does not end it must not outlive a dead root for long."""

    def __init__(self, clock: Clock) -> None:
        self._clock = ListeningClock(clock)
        self._due_at = self._longest = math.inf
        self._heard_at = 0.0

    def hear(self, silence: float, is_steady: bool) -> None:
        """After a beat that is not steady, the root may be silent for any time."""
        self._heard_at, self._longest = self._clock.now if is_steady else math.inf, LONG_SILENCES * silence

    def expect_within(self, seconds: float) -> None:
        """By then the query should be ending, and the root gets less patience."""
        self._due_at = self._clock.now + seconds

    def expect_soon(self) -> None:
        self._due_at = min(self._due_at, self._clock.now)

    def has_given_up(self) -> bool:
        self._clock.advance()
        return self._clock.now >= min(max(self._due_at, self._heard_at) + ROOT_PATIENCE, self._heard_at + self._longest)
