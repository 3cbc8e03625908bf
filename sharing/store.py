"""A size-ordered store of fixed capacity, for clauses on their way out of or into a worker."""

import numpy as np

from sharing.buffers import EMPTY, NO_LIMIT, merge, starts_of
from worker.jit import IntSpan


class ClauseStore:
    """Short clauses push out long ones. Units are kept apart, outside the capacity, and never lost."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.clauses = capacity, EMPTY
        self.units: set[int] = set()

    def add(self, buffer: IntSpan) -> None:
        """`buffer` may start with units."""
        if len(buffer) and buffer[0] == 1:
            words = 2 * int(np.count_nonzero(buffer[starts_of(buffer)] == 1))
            self.units.update(buffer[1:words:2].tolist())
            buffer = buffer[words:]
        self.clauses = merge(self.clauses, buffer, self.capacity)

    def take(self, limit: int = NO_LIMIT) -> tuple[set[int], IntSpan]:
        """Remove all units, and the shortest clauses up to `limit` literals."""
        taken = merge(self.clauses, EMPTY, limit)
        units, self.units, self.clauses = self.units, set(), self.clauses[len(taken) :]
        return units, taken

    def longest_if_full(self, slack: int) -> int | None:
        """The size of the longest clause, if fewer than `slack` more literals would fit."""
        if len(self.clauses) + slack <= self.capacity or not len(self.clauses):
            return None
        starts = starts_of(self.clauses)
        return int(self.clauses[starts[-1]]) if len(self.clauses) - len(starts) + slack > self.capacity else None
