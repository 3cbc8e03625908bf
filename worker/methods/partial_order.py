"""PO-CDCL (Monnet and Villemaire, "CDCL with Less Destructive Backtracking through Partial Ordering").

A backtrack undoes the conflict level and the levels that depend on the assertion level; the others
stay. They are then renumbered, with the assertion level on top. Nothing left depends on it, so
the numbering is always a topological order, and analysis and restarts need no change.
"""

from worker.config.options import FEWEST_UNDONE
from worker.core.dependencies import depend_on_clause, edges_of, prepare_dependencies, resume_dependencies
from worker.core.stability import settle_stability
from worker.core.state import SolverState
from worker.core.trail import LEVEL, POSITION, backtrack, level_of, slot_of, unassign
from worker.jit import Ints, Record, cold, inline, kernel
from worker.structures.counts import Statistics, ratio

_UNDONE = -1
_COMPARED_LEVELS = 4


class PartialOrder(Record):
    renamed: Ints
    moved: Ints
    moved_edges: Ints
    moved_levels: Ints  # five per level: its decision, and the ends of its literals and of its edges
    backtracks: int
    kept: int
    density_sum: float
    density_samples: int


def prepare_partial_order(solver: SolverState, order: PartialOrder, levels: int) -> None:
    if solver.options.po:
        prepare_dependencies(solver, levels)
        order.renamed.reset(levels, 0)


def partial_order_statistics(order: PartialOrder) -> Statistics:
    density = ratio(order.density_sum, order.density_samples)
    return {"backtracks": order.backtracks, "assignments_kept": order.kept, "density": density}


@kernel
def _mark_dependents(solver: SolverState, order: PartialOrder, assertion: int) -> int:
    """Set `renamed` to _UNDONE for the levels that must go; returns how many assignments they hold."""
    renamed, undone = order.renamed, 0
    for level in range(assertion + 1, solver.level + 1):
        renamed[level] = _UNDONE if level == solver.level else level
        for below in edges_of(solver, level):
            if below == assertion or (below > assertion and renamed[below] == _UNDONE):
                renamed[level] = _UNDONE
                break
        solver.counters.ticks += 1
        if renamed[level] == _UNDONE and level < solver.level:
            undone += solver.level_starts[level + 1] - solver.level_starts[level]
    return undone


@inline
def _choose_assertion(solver: SolverState, order: PartialOrder) -> int:
    """The place in the learnt clause of a literal whose level is maximal. The highest level always is."""
    learnt, best = solver.analysis.learnt, 1
    if solver.options.po_assertion != FEWEST_UNDONE:
        return best
    fewest, compared = _mark_dependents(solver, order, level_of(solver, learnt[1])), 1
    for place in range(2, learnt.size):
        level = level_of(solver, learnt[place])
        if compared == _COMPARED_LEVELS or level <= solver.assumptions.size:
            break
        if level != level_of(solver, learnt[place - 1]):
            compared += 1
            undone, maximal = _mark_dependents(solver, order, level), True
            for higher in learnt.part(1, place):
                maximal &= order.renamed[level_of(solver, higher)] != _UNDONE
            if maximal and undone < fewest:
                best, fewest = place, undone
    return best


@kernel
def _keep_level(solver: SolverState, order: PartialOrder, level: int, assertion: int, start: int) -> None:
    """Append a surviving level, read from the copies of the old trail and edges, as the new top level."""
    graph = solver.dependencies
    copy = 5 * (level - assertion)
    solver.level += 1
    order.renamed[level] = solver.level
    solver.level_starts[solver.level], solver.decisions[solver.level] = solver.assigned, order.moved_levels[copy]
    for literal in order.moved.part(order.moved_levels[copy + 1] - start, order.moved_levels[copy + 2] - start):
        solver.assignments[slot_of(literal) + LEVEL] = solver.level
        solver.assignments[slot_of(literal) + POSITION] = solver.assigned
        solver.trail[solver.assigned] = literal
        solver.assigned += 1
    for below in order.moved_edges.part(order.moved_levels[copy + 3], order.moved_levels[copy + 4]):
        graph.edges.push(order.renamed[below] if below > assertion else below)
    graph.starts[solver.level + 1] = graph.edges.size


@kernel
def _rearrange(solver: SolverState, order: PartialOrder, assertion: int) -> None:
    graph = solver.dependencies
    top, start = solver.level, solver.level_starts[assertion]
    settle_stability(solver, start)
    solver.unchanged = min(solver.unchanged, start)
    solver.level_starts[top + 1] = solver.assigned
    order.moved.clear()
    order.moved_edges.clear()
    order.moved_levels.clear()
    order.renamed[assertion] = assertion
    for level in range(assertion, top + 1):
        order.moved_levels.push(solver.decisions[level])
        order.moved_levels.push(solver.level_starts[level])
        order.moved_levels.push(solver.level_starts[level + 1])
        order.moved_levels.push(order.moved_edges.size)
        if order.renamed[level] != _UNDONE:
            for below in edges_of(solver, level):
                order.moved_edges.push(below)
        order.moved_levels.push(order.moved_edges.size)
    for literal in solver.trail.part(start, solver.assigned):
        order.moved.push(literal)
        if order.renamed[level_of(solver, literal)] == _UNDONE:
            unassign(solver, literal, True)
    solver.counters.ticks += order.moved.size
    solver.level = assertion - 1
    solver.assigned = start
    graph.edges.size = graph.starts[assertion]
    for level in range(assertion + 1, top):
        if order.renamed[level] != _UNDONE:
            _keep_level(solver, order, level, assertion, start)
    order.kept += solver.assigned - start
    _keep_level(solver, order, assertion, assertion, start)
    solver.propagated = solver.assigned


@cold
def backtrack_partially(solver: SolverState, order: PartialOrder) -> int:
    """Backtrack for the learnt clause; returns the level on which it asserts."""
    graph = solver.dependencies
    learnt = solver.analysis.learnt
    order.backtracks += 1
    if solver.level > 2:
        order.density_sum += graph.edges.size / ((solver.level - 1) * (solver.level - 2))
        order.density_samples += 1
    place = _choose_assertion(solver, order)
    learnt[1], learnt[place] = learnt[place], learnt[1]
    assertion = level_of(solver, learnt[1])
    if assertion <= solver.assumptions.size:  # assumptions keep their numbers
        backtrack(solver, assertion)
    else:
        _mark_dependents(solver, order, assertion)
        _rearrange(solver, order, assertion)
    resume_dependencies(solver)
    depend_on_clause(solver, learnt.span())  # the paper leaves this out, but the reason must outlive its literal
    return solver.level
