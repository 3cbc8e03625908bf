"""How close one host is to its memory limit."""

import math
from dataclasses import dataclass

from portfolio.launch.resources import MEGABYTE, Resources
from portfolio.settings.table import Settings

LOOK_SECONDS = 0.1  # between two looks at the memory; a search grows by far less than a percent in that time

# Shares of the limit
_SHED_SHARE = 0.8
_RETIRE_SHARE = 0.92
_LAST_SHARE = 0.97  # the query ends while there is room to save its work
_REGROWTH_SHARE = 0.03  # before workers shed again, since much of their memory is the formula


@dataclass
class HostMemory:
    name: str
    limit: float  # bytes
    _shed_above: float = 0.0

    @staticmethod
    def of(resources: Resources, settings: Settings) -> "HostMemory":
        limit = settings.memory_limit * MEGABYTE if settings.memory_limit else resources.memory
        return HostMemory(resources.host, limit)

    def room(self, used: int) -> float:
        """The bytes that can be taken before workers would shed."""
        return _SHED_SHARE * self.limit - used

    def wants_shedding(self, used: int) -> bool:
        """After it has said so, it says so again only once the memory has grown back."""
        self._shed_above = min(self._shed_above, used + _REGROWTH_SHARE * self.limit)
        if max(_SHED_SHARE * self.limit, self._shed_above) < used < self.limit:
            self._shed_above = math.inf
            return True
        return False

    def wants_retiring(self, used: int) -> bool:
        return used > _RETIRE_SHARE * self.limit

    def is_exhausted(self, used: int) -> bool:
        return used > _LAST_SHARE * self.limit

    def describe(self, used: int) -> str:
        return f"{self.name} uses {used / MEGABYTE:,.0f} of {self.limit / MEGABYTE:,.0f} MB"
