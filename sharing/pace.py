"""How long a round is. A clause is worth most when it arrives within a small part of the run's length.

So a large team's first rounds are short, and have buffers to match. They reach the full period after some seconds.
"""

from worker.config.options import Options

_SHORTEST = 0.2  # of the period; shorter rounds cost more in Python than they gain
_WORKERS_AT_FULL_PERIOD = 2  # they gain little from each other's haste


def pace(options: Options, workers: int, number: int) -> float:
    """The share of the period, and of each buffer, for the round of this number."""
    if number >= options.quick_rounds:
        return 1.0
    return min(max(number / options.quick_rounds, _WORKERS_AT_FULL_PERIOD / workers, _SHORTEST), 1.0)
