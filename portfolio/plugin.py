"""All that the file of `--plugin` may use. docs/adding-a-heuristic.md shows one."""

from sharing.plugins import heuristic
from sharing.surface import false_stability, lbd, negation, omega, saved_value, snapshots, true_stability, value
from worker.jit import count_ones

__all__ = [
    "count_ones",
    "false_stability",
    "heuristic",
    "lbd",
    "negation",
    "omega",
    "saved_value",
    "snapshots",
    "true_stability",
    "value",
]
