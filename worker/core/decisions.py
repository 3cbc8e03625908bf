"""Which variable a decision takes, and which value.

The order is a move-to-front queue in focused mode, and a score heap in stable mode.
The values follow Biere and Fleury, "Chasing Target Phases".
"""

from worker.config.options import PHASE_FALSE, PHASE_RANDOM, TARGET_ALWAYS, TARGET_STABLE
from worker.core.stability import held_longer
from worker.core.state import SolverState
from worker.core.trail import is_free
from worker.jit import Bytes, IntSpan, cold, inline, kernel
from worker.structures.heap import ABSENT, heap_insert, heap_pop
from worker.structures.literals import positive, sign_of, variable_of
from worker.structures.queue import END, dequeue, older
from worker.structures.random import random_below

NO_VARIABLE = END


@kernel
def best_variable(solver: SolverState) -> int:
    """The unassigned variable that comes first, or NO_VARIABLE."""
    if solver.schedule.stable:
        heap = solver.heap
        while heap.items.size and solver.values[positive(heap.items[0])]:
            heap_pop(heap)
            solver.counters.ticks += 3
        return heap.items[0] if heap.items.size else NO_VARIABLE
    variable = solver.queue.cursor
    while variable != END and solver.values[positive(variable)]:
        variable = older(solver.queue, variable)
    solver.queue.cursor = variable
    return variable


@inline
def priority(solver: SolverState, variable: int) -> float:
    return solver.heap.scores[variable] if solver.schedule.stable else float(solver.queue.stamps[variable])


@cold
def best_first_variable(solver: SolverState) -> int:
    """Return the best unassigned variable of those that the user wants first, or NO_VARIABLE."""
    best = NO_VARIABLE
    if solver.level <= max(solver.first_level, solver.assumptions.size):
        solver.counters.ticks += solver.first.size >> 3
        for literal in solver.first:
            is_better = best == NO_VARIABLE or priority(solver, literal >> 1) > priority(solver, best)
            best = literal >> 1 if is_better and not solver.values[literal] else best
        solver.first_level = solver.level + (best != NO_VARIABLE)
    return best


@kernel
def refresh_order(solver: SolverState) -> None:
    """At the root: leave exactly the free variables in both orders."""
    heap, queue = solver.heap, solver.queue
    heap.items.clear()
    heap.positions.reset(solver.variables, ABSENT)
    variable = queue.front
    while variable != END:
        if is_free(solver, positive(variable)):
            heap_insert(heap, variable)
        else:
            dequeue(queue, variable)
        variable = older(queue, variable)
    queue.cursor = queue.front


@inline
def _follows_target(solver: SolverState) -> bool:
    return solver.options.target == TARGET_ALWAYS or (solver.options.target == TARGET_STABLE and solver.schedule.stable)


@inline
def initial_phase(solver: SolverState) -> int:
    if solver.options.phase == PHASE_RANDOM:
        return 2 * random_below(solver.random, 2) - 1
    return -1 if solver.options.phase == PHASE_FALSE else 1


@inline
def decision_phase(solver: SolverState, variable: int) -> int:
    if variable < solver.phases.preferred.size and solver.phases.preferred[variable]:
        return solver.phases.preferred[variable]
    phase = solver.phases.target[variable] if _follows_target(solver) else 0
    if not phase and solver.options.stability_phase:
        phase = held_longer(solver, variable)
    if not phase and solver.options.phase_saving:
        phase = solver.phases.saved[variable]
    return phase if phase else initial_phase(solver)


@kernel
def remember_phases(phases: Bytes, literals: IntSpan) -> None:
    for literal in literals:
        phases[variable_of(literal)] = sign_of(literal)


@inline
def extend_target(solver: SolverState, consistent: int) -> None:
    """The first `consistent` literals of the trail propagated without a conflict."""
    phases, fixed = solver.phases, min(solver.published, consistent)
    if consistent > phases.target_size and _follows_target(solver):
        phases.target_size = consistent
        remember_phases(phases.target, solver.trail.part(fixed, consistent))
    if consistent > phases.best_size and solver.schedule.stable:
        phases.best_size = consistent
        remember_phases(phases.best, solver.trail.part(fixed, consistent))
