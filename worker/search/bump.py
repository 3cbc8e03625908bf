"""Raising the variables of a conflict in the decision order."""

from worker.core.state import SolverState
from worker.core.trail import set_mark
from worker.jit import cold, inline, kernel
from worker.search.analyze import see_reason
from worker.structures.heap import raise_score
from worker.structures.literals import variable_of
from worker.structures.queue import dequeue, enqueue, keep_stamps_small
from worker.structures.sorting import add_keyed, item_of, sort_entries

_LARGEST_SCORE = 1e150
_REASON_GROWTH = 10  # reasons may bring this many times the conflict's own variables
_MAX_DECISION_RATE = 10.0


@inline
def _see_reason_side(solver: SolverState) -> None:
    """After Liang and others, "Learning Rate Based Branching Heuristic". It backs off where it floods."""
    analysis = solver.analysis
    if analysis.reason_delay:
        analysis.reason_delay -= 1
        return
    before = analysis.seen.size
    for literal in analysis.learnt:
        see_reason(solver, literal)
        if analysis.seen.size > _REASON_GROWTH * before:
            while analysis.seen.size > before:
                set_mark(solver, analysis.seen.pop(), 0)
            analysis.reason_pause += 1
            analysis.reason_delay = analysis.reason_pause
            return
    analysis.reason_pause >>= 1


@cold
def _rescale(solver: SolverState) -> None:
    for variable in range(solver.variables):
        solver.heap.scores[variable] /= _LARGEST_SCORE
    solver.increment /= _LARGEST_SCORE


@kernel
def bump(solver: SolverState) -> None:
    """Call while the seen variables are still assigned."""
    if solver.options.bump_reasons and solver.schedule.decision_rate < _MAX_DECISION_RATE:
        _see_reason_side(solver)
    if solver.schedule.stable:
        for literal in solver.analysis.seen:
            raise_score(solver.heap, variable_of(literal), solver.heap.scores[variable_of(literal)] + solver.increment)
        solver.increment /= solver.options.decay
        if solver.increment > _LARGEST_SCORE:
            _rescale(solver)
        return
    queue, sorter = solver.queue, solver.sorter
    keep_stamps_small(queue)
    sorter.entries.clear()
    for literal in solver.analysis.seen:
        add_keyed(sorter, queue.stamps[variable_of(literal)], variable_of(literal))
    sort_entries(sorter)
    for entry in sorter.entries:
        dequeue(queue, item_of(entry))
        enqueue(queue, item_of(entry))
