"""When a cube is searched, for how long, and when it is split unsearched.

Searching a cube that is too hard wastes the budget, and splitting one that is easy wastes the lookahead.
So a worker keeps track of the size at which cubes have lately been easy, and searches only those up to that size.
"""

from worker.config.options import Options

_GLANCE_PART = 30  # of the budget, for a cube that is too large: its conflicts say which variables matter in it
_TICKS_PER_SPLIT_TICK = 10  # the budget is at least so many times the cost of a split, which bounds the overhead
_SHRINKING = 0.4  # of the easy size, after a search in vain; it is applied twice after two in a row, and so on
_AIM = 0.3  # of the budget, that a refutation should take, so that few searches are in vain
_MOST_GROWTH = 1.5  # of the easy size, after one refutation, since one easy cube says little
_LEAST_SHARE = 1e-250  # below this, shares would soon be rounded to 0


class Attempts:
    def __init__(self, options: Options, searches_all: bool) -> None:
        self._base = options.split_ticks
        self._growth = options.split_growth
        self._searches_all = searches_all
        self._split_ticks = 0.0  # a moving average
        self._failures = 0  # in a row
        self.easy_share = 1.0

    @property
    def full_budget(self) -> int:
        """It grows while searches fail, in case splitting does not make this formula easier."""
        return int(max(self._base, _TICKS_PER_SPLIT_TICK * self._split_ticks) * min(self._growth**self._failures, 1e6))

    def is_easy(self, share: float) -> bool:
        return self._searches_all or share <= max(self.easy_share, _LEAST_SHARE)

    def budget(self, share: float) -> int:
        return self.full_budget if self.is_easy(share) else max(self.full_budget // _GLANCE_PART, 1)

    def note_split(self, share: float, ticks: int) -> None:
        self._split_ticks += (ticks - self._split_ticks) / 8
        if self.is_easy(share):
            self._failures = min(self._failures + 1, 100)
            self.easy_share = share * _SHRINKING ** min(self._failures, 4)

    def note_refutation(self, share: float, ticks: int) -> None:
        self._failures = 0
        growth = min((_AIM * self.full_budget / max(ticks, 1)) ** 0.25, _MOST_GROWTH)
        self.easy_share = min(self.easy_share * growth, 1.0)
