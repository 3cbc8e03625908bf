"""Assignments: their levels, reasons and places on the trail, and their undoing.

A reason is a clause's offset in the arena, NO_CLAUSE for a decision, or below that a binary
clause's other literal. Root assignments are always the start of the trail. Above the root,
chronological backtracking can leave literals of a lower level after those of a higher one.
"""

from worker.core.stability import settle_stability
from worker.core.state import SolverState
from worker.jit import inline, kernel, read_shared
from worker.structures.heap import heap_insert
from worker.structures.literals import negate, sign_of, variable_of
from worker.structures.queue import END

NO_CLAUSE = -1
LEVEL, REASON, POSITION, MARK = 0, 1, 2, 3  # side by side, since analysis reads them together


@inline
def slot_of(literal: int) -> int:
    return 4 * variable_of(literal)


@inline
def level_of(solver: SolverState, literal: int) -> int:
    return solver.assignments[slot_of(literal) + LEVEL]


@inline
def reason_of(solver: SolverState, literal: int) -> int:
    return solver.assignments[slot_of(literal) + REASON]


@inline
def position_of(solver: SolverState, literal: int) -> int:
    return solver.assignments[slot_of(literal) + POSITION]


@inline
def mark_of(solver: SolverState, literal: int) -> int:
    return solver.assignments[slot_of(literal) + MARK]


@inline
def set_mark(solver: SolverState, literal: int, mark: int) -> None:
    solver.assignments[slot_of(literal) + MARK] = mark


@inline
def binary_reason(other: int, fresh_import: int) -> int:
    return -2 - (2 * other + fresh_import)


@inline
def other_literal(reason: int) -> int:
    return (-2 - reason) >> 1


@inline
def assign(solver: SolverState, literal: int, level: int, reason: int) -> None:
    slot = slot_of(literal)
    solver.values[literal], solver.values[negate(literal)] = 1, -1
    solver.assignments[slot + LEVEL], solver.assignments[slot + REASON] = level, reason
    solver.assignments[slot + POSITION] = solver.assigned
    solver.trail[solver.assigned] = literal
    solver.assigned += 1


@inline
def open_level(solver: SolverState, decision: int) -> None:
    solver.level += 1
    solver.level_starts[solver.level], solver.decisions[solver.level] = solver.assigned, decision
    if decision >= 0:
        assign(solver, decision, solver.level, NO_CLAUSE)


@inline
def is_present(solver: SolverState, literal: int) -> bool:
    """Neither eliminated nor substituted."""
    return solver.representatives[literal] == literal


@inline
def is_free(solver: SolverState, literal: int) -> bool:
    return solver.values[literal] == 0 and is_present(solver, literal)


@inline
def within(solver: SolverState, ticks_limit: int) -> bool:
    """May a simplification go on?"""
    return solver.counters.ticks < ticks_limit and not solver.inconsistent and not read_shared(solver.interrupted, 0)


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
