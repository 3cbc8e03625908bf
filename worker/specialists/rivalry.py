"""Which of two searches on one formula is likely to end first.

A search whose learnt clauses rest on k decisions needs some 2^k conflicts. So its work is told, very roughly but long
before its end, by its mean LBD and the ticks of a conflict.
"""

import math
from typing import NamedTuple

from worker.engine.worker import Worker

_FEWEST_CONFLICTS = 200  # of each search, before their means say anything
_EVEN_SHARE = 0.1  # at equal forecasts; the host also has cubes and the others' clauses, and winners lead by 6 bits
_LEAST_SHARE, _MOST_SHARE = 0.02, 8.0  # so the loser goes on gathering evidence


class SearchEffort(NamedTuple):
    ticks: int
    conflicts: int
    lbds: int

    @staticmethod
    def of(worker: Worker) -> "SearchEffort":
        return SearchEffort(worker.counters.ticks, worker.counters.conflicts, worker.counters.learnt_lbds)

    def since(self, earlier: "SearchEffort") -> "SearchEffort":
        return SearchEffort(*(now - then for now, then in zip(self, earlier, strict=True)))

    @property
    def forecast(self) -> float:
        """The binary logarithm of the whole search's ticks."""
        return math.log2(self.ticks / self.conflicts) + self.lbds / self.conflicts


def freshness(earned_ticks: float, spent_ticks: int) -> float:
    """Return a factor for a share: 1 while its progress has earned all its work, and fading fast after that."""
    return min(earned_ticks / max(spent_ticks, 1), 1.0) ** 2


def earned_share(rival: SearchEffort, host: SearchEffort) -> float | None:
    """Return the ticks that the rival should get for each of its host's, or None if it is too early to say."""
    if min(rival.conflicts, host.conflicts) < _FEWEST_CONFLICTS:
        return None
    lead = min(host.forecast - rival.forecast, math.log2(_MOST_SHARE / _EVEN_SHARE))
    return max(_EVEN_SHARE * 2**lead, _LEAST_SHARE)
