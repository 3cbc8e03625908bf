"""How far a search is from its end, by the evidence.

A search whose learnt clauses rest on k decisions needs some 2^k conflicts. So its work is told, very roughly but long
before its end, by its mean LBD and the ticks of a conflict.
"""

import math
from typing import NamedTuple


class SearchEffort(NamedTuple):
    """Sums over slices of racing."""

    ticks: int = 0
    conflicts: int = 0
    lbds: int = 0

    def joined(self, other: "SearchEffort") -> "SearchEffort":
        return SearchEffort(self.ticks + other.ticks, self.conflicts + other.conflicts, self.lbds + other.lbds)

    @property
    def forecast(self) -> float:
        """The binary logarithm of the whole search's ticks."""
        return math.log2(self.ticks / self.conflicts) + self.lbds / self.conflicts


NO_SEARCH = SearchEffort()
