"""Recording which decision levels the top level depends on, for partial-order backtracking.

Whatever lets propagation imply a literal or skip a clause is a dependency: the reason's other
literals, a true watch, a true blocking literal. Every level depends on the root, unrecorded.
"""

from worker.core.state import SolverState
from worker.core.trail import level_of
from worker.jit import IntSpan, inline, kernel


def prepare_dependencies(solver: SolverState, levels: int) -> None:
    solver.dependencies.starts.reset(levels, 0)
    solver.dependencies.stamps.reset(levels, 0)


@inline
def edges_of(solver: SolverState, level: int) -> IntSpan:
    return solver.dependencies.edges.part(solver.dependencies.starts[level], solver.dependencies.starts[level + 1])


@inline
def depend_on_level(solver: SolverState, level: int) -> None:
    order = solver.dependencies
    if order.stamps[level] != order.stamp:
        order.stamps[level] = order.stamp
        if 0 < level < solver.level:
            order.edges.push(level)
            order.starts[solver.level + 1] = order.edges.size


@inline
def depend_on(solver: SolverState, literal: int) -> None:
    depend_on_level(solver, level_of(solver, literal))


@kernel
def depend_on_clause(solver: SolverState, literals: IntSpan) -> None:
    for literal in literals:
        if solver.values[literal] < 0:
            depend_on(solver, literal)


@inline
def start_dependencies(solver: SolverState) -> None:
    """A level was just opened."""
    order = solver.dependencies
    order.stamp += 1
    order.edges.size = order.starts[solver.level + 1] = order.starts[solver.level]


@kernel
def resume_dependencies(solver: SolverState) -> None:
    """An older level became the top one."""
    order = solver.dependencies
    order.stamp += 1
    order.edges.size = order.starts[solver.level + 1]
    for level in edges_of(solver, solver.level):
        order.stamps[level] = order.stamp
