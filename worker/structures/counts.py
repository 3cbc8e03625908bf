"""Counters as the statistics show them."""

from typing import Any

from worker.jit import Longs

Statistics = dict[str, Any]
_NO_COUNTS = ("rank", "free_variables", "max_burst")


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def nonzero(counts: Longs) -> dict[str, int]:
    return {str(index): count for index, count in enumerate(counts) if count}


def added(earlier: Statistics, later: Statistics, sign: int = 1) -> Statistics:
    """Return the sums of all counts, or their differences. Whatever is no count is taken from the later statistics."""
    total = earlier | later
    for name in earlier.keys() & later.keys():
        if isinstance(later[name], dict):
            total[name] = added(earlier[name], later[name], sign)
        elif isinstance(later[name], int) and name not in _NO_COUNTS:
            total[name] = max(earlier[name] + sign * later[name], 0)
    return total
