"""What one worker may still spend on its query."""

from portfolio.query.messages import SearchLimits
from worker.data.status import FOREVER


class Allowance:
    """Holds a query's limits against a worker's counters, which go on from query to query."""

    def __init__(self, spent: SearchLimits) -> None:
        self.ends = SearchLimits()  # as values of the counters
        self._start = spent

    def start(self, spent: SearchLimits) -> None:
        """Call this before the worker takes in the formula, which counts towards the limits of solving it."""
        self._start = spent

    def limit(self, limits: SearchLimits) -> None:
        self.ends = SearchLimits(
            *(min(start + limit, FOREVER) for start, limit in zip(self._start, limits, strict=True))
        )

    def ticks_left(self, spent: SearchLimits) -> int:
        """Return the most ticks for the next slice; none once a limit is reached."""
        return self.ends.ticks - spent.ticks if spent.conflicts < self.ends.conflicts else 0
