"""All that the file of `--plugin` may use. docs/adding-a-heuristic.md shows one."""

from sharing.heuristics import false_stability
from sharing.plugins import heuristic, lbd, negation, omega, saved_value, snapshots, value
from worker.core.stability import true_stability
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
