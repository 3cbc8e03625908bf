"""Every technique and specialist keeps to its ticks on awkward formulas, at two sizes."""

import pytest

from tests.budgets import BUDGET, specialist_steps, technique_steps
from tests.shapes import SHAPES, awkward_formula
from tests.worker.helpers import problem_of
from worker.specialists.context import STEP_TICKS
from worker.specialists.table import SPECIALISTS

OVERRUN_PER_WORD = 30  # a few passes over the formula
EARNED = {"run_substitution": 2000, "run_congruence": 2000, "run_sweeping": 34_000, "run_elimination": 600}
LONGEST_STEP = 8 * STEP_TICKS  # one question of the circuit specialist


@pytest.mark.parametrize("size", [3000, 24_000])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_step_overruns_by_more_than_a_few_passes(shape, size):
    problem = problem_of(awkward_formula(shape, size))
    overrun = OVERRUN_PER_WORD * len(problem.clauses)
    for step in technique_steps(problem):
        is_sweeping = step.name == "run_sweeping"  # it ends with a substitution and a congruence closure
        allowed = 3 * BUDGET + 2 * STEP_TICKS if is_sweeping else BUDGET
        assert step.ticks <= allowed + EARNED.get(step.name, 0) * step.gone + overrun, step
    for name in SPECIALISTS:
        for step in specialist_steps(problem, name):
            assert step.ticks <= LONGEST_STEP + overrun, step
