"""One worker's random paths down the tree of cubes.

A path should take each branch about as often as its share of the work. The lookahead's shares are guesses, and on some
formulas they are too lopsided. So a path takes them to a power, the trust, which is the one under which the earlier
paths would have varied least. Any trust gives the right expected value, since it is chosen before the path.
"""

import random

import numpy as np

from portfolio.cubes.estimate import Samples

_TRUSTS = np.array((1.0, 0.0, 0.25, 0.5, 0.75, 1.3))  # the first is taken until there is evidence
_FEWEST_PATHS = 6  # for that evidence
_LEAST_CHANCE = 1e-100  # so that the square of a cost is still a float


class Sampler:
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
