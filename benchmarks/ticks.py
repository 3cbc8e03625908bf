"""Ticks against processor time, on awkward formulas of two sizes: `python -m benchmarks.ticks [CLAUSES [SHAPE ...]]`.

Budgets trust each technique's own count. Work that no tick counts shows here, as a step with many nanoseconds a tick,
or with far more of them at ten times the size. The status is 1 if there is such a step.
"""

import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.common import print_table
from tests.budgets import specialist_steps, technique_steps
from tests.shapes import SHAPES, awkward_formula
from tests.worker.helpers import problem_of
from worker.specialists.table import SPECIALISTS

CLAUSES = 200_000
LEAST_SECONDS = 0.1  # of a step that can hold up a limit or a signal
MOST_NANOSECONDS = 300  # a tick, twenty times the search's


def steps_on(shape: str, clauses: int) -> dict[str, Any]:
    """Return each technique's step, and each specialist's slowest."""
    problem = problem_of(awkward_formula(shape, clauses))
    slowest = [max(specialist_steps(problem, name), key=lambda step: step.seconds) for name in SPECIALISTS]
    return {step.name: step for step in (*technique_steps(problem), *slowest)}


def slow_steps(shape: str, clauses: int) -> Iterator[tuple[str, str, float, int, int]]:
    small, large = steps_on(shape, clauses // 10), steps_on(shape, clauses)
    for name, step in large.items():
        if step.seconds > LEAST_SECONDS:
            paces = (round(1e9 * own.seconds / max(own.ticks, 1)) for own in (small.get(name, step), step))
            yield shape, name, step.seconds, next(paces), next(paces)


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else CLAUSES
    rows = [row for shape in sys.argv[2:] or SHAPES for row in slow_steps(shape, size)]
    print_table(("Formula", "Step", "Seconds", "ns a tick at a tenth of the size", "ns a tick"), rows)
    sys.exit(any(row[-1] > MOST_NANOSECONDS for row in rows))
