"""Making room for more variables and more assumptions."""

from worker.core.sizes import size_for_levels, size_for_variables
from worker.core.state import SolverState
from worker.jit import inline, kernel
from worker.methods.table import Methods
from worker.structures.heap import ABSENT, heap_insert
from worker.structures.lists import head_of
from worker.structures.queue import END, enqueue, keep_stamps_small
from worker.structures.random import random_below

_JITTERED_PART = 64  # one in so many new variables gets a random phase, which sets a worker apart from its twins


@inline
def offer_for_decision(solver: SolverState, variable: int) -> None:
    """An unassigned variable that is in neither order goes to the front."""
    keep_stamps_small(solver.queue)
    enqueue(solver.queue, variable)
    solver.queue.cursor = variable
    heap_insert(solver.heap, variable)


@kernel
def make_room_for_levels(solver: SolverState, methods: Methods, assumptions: int) -> None:
    if solver.variables + assumptions + 2 <= solver.level_starts.size:
        return
    size_for_levels(solver, assumptions)
    levels = solver.level_starts.size
    if methods.bursts.active:
        methods.bursts.tally.extend(levels + 1, 0)
    if solver.options.po:
        solver.dependencies.starts.extend(levels + 1, 0)
        solver.dependencies.stamps.extend(levels + 1, 0)
        methods.po.renamed.extend(levels + 1, 0)


@kernel
def add_variables_up_to(solver: SolverState, methods: Methods, variables: int) -> None:
    known = solver.variables
    if variables <= known:
        return
    size_for_variables(solver, variables)
    solver.frozen.extend(variables, 0)
    solver.watches.heads.extend(head_of(2 * variables), 0)
    solver.phases.saved.extend(variables, 0)
    solver.phases.target.extend(variables, 0)
    solver.phases.best.extend(variables, 0)
    solver.heap.positions.extend(variables, ABSENT)
    solver.heap.scores.extend(variables, 0.0)
    solver.queue.links.extend(2 * variables, END)
    solver.queue.stamps.extend(variables, 0)
    if solver.stability.sampling:
        solver.stability.sums.extend(4 * variables, 0.0)
    if solver.snapshots.active:
        solver.snapshots.truth.extend(2 * variables, 0)
    if methods.bursts.active:
        methods.bursts.poor.extend(variables, 0)
    for variable in range(known, variables):
        solver.heap.scores[variable] = 1.0 - 1.0 / (variable + 1)  # later variables come first
        offer_for_decision(solver, variable)
        if solver.is_jittered and not random_below(solver.random, _JITTERED_PART):
            solver.phases.saved[variable] = 2 * random_below(solver.random, 2) - 1
    make_room_for_levels(solver, methods, solver.assumptions.size)
