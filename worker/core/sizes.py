"""Giving a solver's arrays room for its variables and its decision levels."""

from worker.core.state import SolverState
from worker.jit import kernel


@kernel
def size_for_levels(solver: SolverState, assumptions: int) -> None:
    """Each variable and each assumption can open a level."""
    levels = max(solver.variables + assumptions + 2, solver.level_starts.size)
    solver.level_starts.extend(levels, 0)
    solver.decisions.extend(levels, 0)
    solver.analysis.level_counts.extend(levels, 0)
    solver.analysis.level_firsts.extend(levels, 0)
    solver.analysis.level_stamps.extend(levels, 0)


@kernel
def size_for_variables(solver: SolverState, variables: int) -> None:
    """Make room for so many variables on the trail. The new ones are unassigned and present."""
    solver.values.extend(2 * variables, 0)
    solver.marks.extend(2 * variables, 0)
    solver.assignments.extend(4 * variables, 0)
    solver.trail.extend(variables, 0)
    solver.representatives.resize(2 * variables)
    for literal in range(2 * solver.variables, 2 * variables):
        solver.representatives[literal] = literal
    solver.variables = variables
