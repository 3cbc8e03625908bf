"""The decision order: a move-to-front queue in focused mode, a score heap in stable mode."""

from worker.core.state import SolverState
from worker.core.trail import is_free
from worker.jit import cold, inline, kernel
from worker.structures.heap import ABSENT, heap_insert, heap_pop
from worker.structures.literals import positive
from worker.structures.queue import END, dequeue, older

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
