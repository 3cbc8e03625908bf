"""How much work is left: from random cubes before splitting starts, and from its own pace while it runs.

A sample follows one path down the tree of cubes, and divides the cost of each step by the chance of getting there.
Its expected value is the cost of the whole tree (Knuth, "Estimating the Efficiency of Backtrack Programs").
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

FEWEST_SAMPLES = 3  # for an upper bound
_STANDARD_ERRORS = 2.5  # more than a normal interval's, since rare samples are very large
_MODEL_ERROR = 2.0  # a factor: samples lie far apart, and so reuse fewer learnt clauses than neighbouring cubes do
_PACE_ERROR = 1.5  # a factor, on top of the spread between the paces of the windows
_WINDOWS = (1.0, 0.5, 0.25)  # the latest shares of the splitting so far, over which its pace is measured
_HISTORY_GROWTH = 1.02  # between two points of the history, which so stays short in a run of weeks


class Estimate(NamedTuple):
    """In ticks of all workers together."""

    ticks: float
    low: float
    high: float | None  # None if `ticks` is only a lower bound


@dataclass(frozen=True)
class Samples:
    """Sums over samples, which can be added on the way up the tree."""

    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    log_shares: float = 0.0  # of the cubes in which they ended
    unfinished: float = 0.0  # the largest sum of a sample that has not ended
    ticks: int = 0  # that sampling took
    seconds: float = 0.0  # of processor time, for those ticks

    @staticmethod
    def of_one(cost: float, last_share: float) -> "Samples":
        return Samples(1, cost, cost * cost, math.log(last_share))

    def __add__(self, other: "Samples") -> "Samples":
        if other is NO_SAMPLES:
            return self
        return Samples(
            self.count + other.count,
            self.total + other.total,
            self.squares + other.squares,
            self.log_shares + other.log_shares,
            max(self.unfinished, other.unfinished),
            self.ticks + other.ticks,
            self.seconds + other.seconds,
        )

    @property
    def easy_share(self) -> float:
        return math.exp(self.log_shares / self.count) if self.count else 1.0

    def estimate(self) -> Estimate:
        if self.count < FEWEST_SAMPLES:
            least = max(self.total, self.unfinished, self.ticks) / (self.count + 1)
            return Estimate(least, least, None)
        mean = self.total / self.count
        relative_error = math.sqrt(max(self.squares / self.count / mean**2 - 1, 0) / (self.count - 1))
        factor = math.exp(math.hypot(_STANDARD_ERRORS * relative_error, math.log(_MODEL_ERROR)))
        return Estimate(mean, mean / factor, mean * factor)


NO_SAMPLES = Samples()


class Throughput:
    """The history of one spell of splitting: the ticks that it has taken, and the share of the work that is done."""

    def __init__(self, done: float) -> None:
        self.ticks = 0
        self._done = done
        self._history = [(0, done)]

    def note(self, more_ticks: int, done: float) -> None:
        self.ticks += more_ticks
        self._done = done
        if self.ticks > _HISTORY_GROWTH * self._history[-1][0]:
            self._history.append((self.ticks, done))

    def _left_at_pace_of(self, window: float) -> float:
        ticks, done = self._history[max(bisect_right(self._history, ((1 - window) * self.ticks, math.inf)) - 1, 0)]
        return (self.ticks - ticks) * max(1 - self._done, 0) / (self._done - done) if self._done > done else math.inf

    def estimate(self) -> Estimate:
        """What is left. If nothing has been refuted lately, it is at least what the spell has taken."""
        low, middle, high = sorted(map(self._left_at_pace_of, _WINDOWS))
        if middle == math.inf:
            return Estimate(self.ticks, self.ticks, None)
        return Estimate(middle, low / _PACE_ERROR, high * _PACE_ERROR if high < math.inf else None)
