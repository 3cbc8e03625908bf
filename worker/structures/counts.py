"""Counters as the statistics show them."""

from typing import Any

from worker.jit import Longs

Statistics = dict[str, Any]


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


def nonzero(counts: Longs) -> dict[str, int]:
    return {str(index): count for index, count in enumerate(counts) if count}
