"""How techniques are rationed: by the formula's size before the search, and by the search's own work during it."""

import math
from typing import NamedTuple

from worker.core.state import Solver
from worker.jit import inline


class Budget(NamedTuple):
    """Of one preprocessing step, in ticks."""

    base: int
    per_word: float = 0.0  # for each literal and clause of the formula

    def ticks(self, solver: Solver, words: int) -> int:
        return int(solver.options.preprocess_effort * (self.base + self.per_word * words))


@inline
def staggered(solver: Solver, position: int, size: int) -> int:
    """A position in a round trip over so many items, as seen from this worker's own start."""
    return (position + int(solver.offset * size)) % size


class Timer:
    """Falls due after a growing number of conflicts, and tells how much was searched since it last did."""

    def __init__(self, solver: Solver, interval: int, log_power: int) -> None:
        """The n-th gap is `interval` times n times that power of log n."""
        self._solver = solver
        self._interval = interval
        self._log_power = log_power
        self._search_ticks = solver.schedule.search_ticks
        self.count = 0
        self.due_at = solver.counters.conflicts + interval

    def is_due(self) -> bool:
        return self._solver.counters.conflicts >= self.due_at

    def searched(self) -> int:
        return self._solver.schedule.search_ticks - self._search_ticks

    def postpone(self) -> None:
        self.due_at = self._solver.counters.conflicts + self._interval

    def advance(self, used_ticks: bool = True) -> None:
        self.count += 1
        growth = self.count * math.log10(self.count + 9) ** self._log_power
        self.due_at = self._solver.counters.conflicts + int(self._interval * growth)
        if used_ticks:
            self._search_ticks = self._solver.schedule.search_ticks
