"""Undoing assignments."""

from worker.core.stability import settle_stability
from worker.core.state import SolverState
from worker.core.trail import POSITION, level_of, slot_of
from worker.jit import inline, kernel
from worker.structures.heap import heap_insert
from worker.structures.literals import negate, sign_of, variable_of
from worker.structures.queue import END


@inline
def unassign(solver: SolverState, literal: int, save_phase: bool) -> None:
    variable, queue = variable_of(literal), solver.queue
    solver.values[literal] = solver.values[negate(literal)] = 0
    if save_phase:
        solver.phases.saved[variable] = sign_of(literal)
    if solver.schedule.stable:
        heap_insert(solver.heap, variable)
    elif queue.cursor == END or queue.stamps[variable] > queue.stamps[queue.cursor]:
        queue.cursor = variable


@kernel
def backtrack(solver: SolverState, level: int) -> None:
    """Undo the levels above `level`. Lower literals found among them stay, and are propagated again."""
    if level >= solver.level:
        return
    start = kept = solver.level_starts[level + 1]
    settle_stability(solver, start)
    solver.unchanged = min(solver.unchanged, start)
    for literal in solver.trail.part(start, solver.assigned):
        if level_of(solver, literal) > level:
            unassign(solver, literal, True)
        else:
            solver.trail[kept] = literal
            solver.assignments[slot_of(literal) + POSITION] = kept
            kept += 1
    solver.counters.ticks += (solver.assigned - start) >> 1
    solver.assigned, solver.propagated, solver.level = kept, min(solver.propagated, start), level


@kernel
def undo_probes(solver: SolverState, level: int) -> None:
    """Backtrack over trial assignments, which touch neither the phases nor the decision order."""
    if level < solver.level:
        start = solver.level_starts[level + 1]
        for literal in solver.trail.part(start, solver.assigned):
            solver.values[literal] = solver.values[negate(literal)] = 0
        solver.assigned, solver.propagated, solver.level = start, start, level
