"""How techniques are rationed: by the formula's size before the search, and by the search's own work during it."""

import math
from typing import NamedTuple

from worker.core.state import SolverState
from worker.jit import inline

_MOST_TICKS_PER_CONFLICT = 30_000  # as a timer counts; a usual one costs a few thousand
_LONGEST_STEP = 20_000_000  # ticks of one technique between two slices: a third of a second, however old the run
_STEP_TICKS_PER_WORD = 25  # of the watch lists, so that on a large formula the fixed cost of a step stays a small part


def longest_step(solver: SolverState) -> int:
    return max(_LONGEST_STEP, _STEP_TICKS_PER_WORD * solver.watches.pool.size)


class Budget(NamedTuple):
    """Of one preprocessing step, in ticks."""

    base: int
    per_word: float = 0.0  # for each literal and clause of the formula

    def ticks(self, solver: SolverState, words: int) -> int:
        return int(solver.options.preprocess_effort * (self.base + self.per_word * words))


@inline
def staggered(solver: SolverState, position: int, size: int) -> int:
    """A position in a round trip over so many items, as seen from this worker's own start."""
    return (position + int(solver.offset * size)) % size


class Timer:
    """Falls due after a growing number of conflicts, and tells how much was searched since it last did.

    Where conflicts are very dear, as in a large formula, it falls due by ticks instead.
    """

    def __init__(self, solver: SolverState, interval: int, log_power: int) -> None:
        """The n-th gap is `interval` times n times that power of log n."""
        self._counters = solver.counters
        self._schedule = solver.schedule
        self._interval = interval
        self._log_power = log_power
        self._search_ticks = solver.schedule.search_ticks
        self.count = 0
        self._wait(interval)

    def _wait(self, conflicts: int) -> None:
        self.due_at = self._counters.conflicts + conflicts
        self.due_at_ticks = self._counters.ticks + _MOST_TICKS_PER_CONFLICT * conflicts

    def is_due(self) -> bool:
        return self._counters.conflicts >= self.due_at or self._counters.ticks >= self.due_at_ticks

    def searched(self) -> int:
        return self._schedule.search_ticks - self._search_ticks

    def postpone(self) -> None:
        self._wait(self._interval)

    def resume_soon(self) -> None:
        self._wait(1)

    def portion(self, solver: SolverState, effort: float) -> int:
        """Return as much of the search since the last time as earns one step, at so many ticks for each."""
        return min(self.searched(), int(longest_step(solver) / effort)) if effort else self.searched()

    def pay(self, portion: int, has_work_left: bool) -> None:
        """A step has spent what that portion earned. If more is earned and needed, the next step comes soon."""
        if has_work_left and portion < self.searched():
            self._search_ticks += portion
            self.resume_soon()
        else:
            self.advance()

    def advance(self, used_ticks: bool = True) -> None:
        self.count += 1
        self._wait(int(self._interval * self.count * math.log10(self.count + 9) ** self._log_power))
        if used_ticks:
            self._search_ticks = self._schedule.search_ticks
