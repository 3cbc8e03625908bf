"""How much work is left: from random cubes before splitting starts, and from its own pace while it runs.

A sample follows one path down the tree of cubes, and divides the cost of each step by the chance of getting there.
Its expected value is the cost of the whole tree (Knuth, "Estimating the Efficiency of Backtrack Programs").
"""

import math
import random
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

FEWEST_SAMPLES = 3  # for an upper bound
_STANDARD_ERRORS = 2.0  # more than four of five would need of normal samples, since rare ones are very large
_FEWEST_EFFECTIVE = 8.0  # samples of equal weight; with fewer, the rare large ones have probably not been seen
_MODEL_ERROR = 1.9  # a factor that no samples remove, since a real run learns otherwise; four of five are within it
_MOST_LOG = 100.0  # of an interval's factor, so that its ends are floats
_PACE_ERROR = 1.5  # a factor, on top of the spread between the paces of the windows
_WINDOWS = (1.0, 0.5, 0.25)  # the latest shares of the splitting so far, over which its pace is measured
_FEWEST_STEPS = 20  # of the share that is done, before its pace says anything
_LEAST_PROGRESS = 0.01  # of all work, in this spell; the first cubes that end are no fair sample
_MOST_SPREAD = 2.0  # between the paces of the windows, for the same
_HISTORY_GROWTH = 1.02  # between two points of the history, which so stays short in a run of weeks
_TRUSTS = np.array((1.0, 0.0, 0.25, 0.5, 0.75, 1.3))  # the first is taken until there is evidence
_FEWEST_PATHS = 6  # for that evidence
_LEAST_CHANCE = 1e-100  # so that the square of a cost is still a float
_WORTH = 2.0  # times the work so far, for one worker at the usual dependence
_USUAL_DEPENDENCE = 0.8
_DEPENDENCE_POWER = 4  # steep enough that formulas on which cubes lost fivefold stay in the race
_RACING_LOSS = 0.3  # n racing workers do about the work of n to the power of 1 less this, and splitting ones of n


class WorkLeft(NamedTuple):
    """In ticks of all workers together."""

    ticks: float
    low: float
    high: float | None  # None if `ticks` is only a lower bound
    is_rough: bool = False  # a few samples make up most of it

    def is_within(self, factor: float) -> bool:
        return not self.is_rough and self.high is not None and self.high <= factor * self.ticks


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
    logs: float = 0.0  # of the samples
    log_squares: float = 0.0

    @staticmethod
    def of_one(cost: float, last_share: float) -> "Samples":
        return Samples(1, cost, cost * cost, math.log(last_share), logs=math.log(cost), log_squares=math.log(cost) ** 2)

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
            self.logs + other.logs,
            self.log_squares + other.log_squares,
        )

    @property
    def easy_share(self) -> float:
        return math.exp(self.log_shares / self.count) if self.count else 1.0

    def estimate(self) -> WorkLeft:
        """The spread of a few heavy-tailed samples understates their error, and that of their logarithms does not.

        So the error is at least Cox's for a log-normal mean (Land, "An Evaluation of Approximate Confidence Interval
        Estimation Methods for Lognormal Means").
        """
        count = self.count
        if count < FEWEST_SAMPLES:
            least = max(self.total, self.unfinished, self.ticks) / (count + 1)
            return WorkLeft(least, least, None, is_rough=True)
        mean, effective = self.total / count, self.total**2 / self.squares
        log_variance = max(self.log_squares - self.logs**2 / count, 0) / (count - 1)
        variance = max((count / effective - 1) / (count - 1), log_variance / count + log_variance**2 / (2 * count - 2))
        factor = math.exp(min(math.hypot(_STANDARD_ERRORS * math.sqrt(variance), math.log(_MODEL_ERROR)), _MOST_LOG))
        return WorkLeft(mean, mean / factor, mean * factor, effective < _FEWEST_EFFECTIVE)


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

    @property
    def is_stalled(self) -> bool:
        """Whether nothing has been refuted in the later half. The last few cubes often take a quarter."""
        return self._left_at_pace_of(_WINDOWS[1]) == math.inf

    def estimate(self) -> WorkLeft:
        """What is left. If nothing has been refuted lately, it is at least what the spell has taken."""
        low, middle, high = sorted(map(self._left_at_pace_of, _WINDOWS))
        if middle == math.inf:
            return WorkLeft(self.ticks, self.ticks, None)
        steps = len({done for _, done in self._history})
        is_rough = (
            steps < _FEWEST_STEPS or high > _MOST_SPREAD * low or self._done - self._history[0][1] < _LEAST_PROGRESS
        )
        return WorkLeft(middle, low / _PACE_ERROR, high * _PACE_ERROR if high < math.inf else None, is_rough)


class Sampler:
    """Draws one worker's random paths down the tree of cubes.

    A path should take each branch about as often as its share of the work. The lookahead's shares are guesses, and on
    some formulas they are too lopsided. So a path takes them to a power, the trust, under which the earlier paths
    would have varied least. Any trust gives the right expected value, since it is chosen before the path.
    """

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._paths = 0
        self._sums = np.zeros((2, len(_TRUSTS)))  # of the paths' logarithms under each trust, and of their squares
        self.start()

    def start(self) -> None:
        spreads = self._paths * self._sums[1] - self._sums[0] ** 2
        self._trusted = int(np.argmin(spreads)) if self._paths >= _FEWEST_PATHS else 0
        self._chances = np.ones(len(_TRUSTS))  # of the path so far, under each trust
        self._costs = np.zeros(len(_TRUSTS))

    @property
    def cost(self) -> float:
        """The ticks of the whole tree, by the path so far."""
        return float(self._costs[self._trusted])

    def takes_heavier(self, ticks: int, share: float) -> bool:
        """Choose a branch of a split that has taken so many ticks. `share` is the heavier branch's."""
        self._costs += ticks / self._chances
        chances = 1 / (1 + ((1 - share) / share) ** _TRUSTS)
        is_heavier = bool(self._random.random() < chances[self._trusted])
        self._chances = np.maximum(self._chances * (chances if is_heavier else 1 - chances), _LEAST_CHANCE)
        return is_heavier

    def end(self, ticks: int, share: float) -> Samples:
        """Close the path with a cube of this share, which was refuted in so many ticks."""
        self._costs += max(ticks, 1) / self._chances
        self._paths += 1
        self._sums += np.log(self._costs), np.log(self._costs) ** 2
        return Samples.of_one(self.cost, share)


class RaceShape(NamedTuple):
    """Sums over slices of racing, which say how much work splitting may have ahead of it and still be the better bet.

    Racing shows no progress, so it cannot be compared with splitting directly. But a race that has not ended after some
    work is likely to need as much again. So splitting is worth a small multiple of all work so far.

    That multiple follows the race's *dependence*: the share of a conflict's decisions that its learnt clause rests on.
    Near 1, the race explores a tree anyway, and cubes take a third of its work. Near a half, each clause serves in many
    branches, and cubes, which must learn it again in each, take five to twenty times as much.
    """

    slices: int = 0
    dependences: float = 0.0

    def joined(self, other: "RaceShape") -> "RaceShape":
        return RaceShape(self.slices + other.slices, self.dependences + other.dependences)

    @property
    def dependence(self) -> float:
        return self.dependences / self.slices if self.slices else _USUAL_DEPENDENCE

    @property
    def promise(self) -> float:
        """How well splitting is likely to do, where 1 is usual."""
        return (self.dependence / _USUAL_DEPENDENCE) ** _DEPENDENCE_POWER

    def worth(self, workers: int, ticks: int) -> float:
        return _WORTH * self.promise * workers**_RACING_LOSS * ticks
