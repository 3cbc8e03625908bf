"""What follows a conflict: analysis, the raising of its variables, the jump back, and the learnt clause."""

from worker.core.clauses import (
    FLAGS,
    GARBAGE,
    JUST_USED,
    LEARNT,
    add_unit,
    attach,
    literals_of,
    mark_garbage,
    publish,
    refute,
    with_lbd,
)
from worker.core.decisions import extend_target
from worker.core.snapshots import take_snapshot_if_due
from worker.core.stability import sample_trail
from worker.core.state import SolverState
from worker.core.trail import assign, backtrack, level_of, set_mark
from worker.jit import cold, inline, kernel
from worker.methods.crvr import note_conflict
from worker.methods.partial_order import backtrack_partially
from worker.methods.table import Methods
from worker.search.analyze import analyze, forget_seen, see_reason
from worker.search.restart import update_averages
from worker.structures.heap import raise_score
from worker.structures.literals import variable_of
from worker.structures.queue import dequeue, enqueue, keep_stamps_small
from worker.structures.sorting import add_keyed, item_of, sort_entries

_LARGEST_SCORE = 1e150
_REASON_GROWTH = 10  # reasons may bring this many times the conflict's own variables
_MAX_DECISION_RATE = 10.0
_RECENT_CLAUSES = 4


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


@inline
def _conflict_level(solver: SolverState, conflict: int) -> tuple[int, int]:
    """The highest level in a falsified clause, and how many of its literals lie there."""
    highest = count = 0
    for literal in literals_of(solver.arena, conflict):
        level = level_of(solver, literal)
        if level > highest:
            highest, count = level, 0
        count += level == highest
        if count > 1 and highest == solver.level:
            break
    return highest, count


@kernel
def _subsume_recent(solver: SolverState, clause: int) -> None:
    """Consecutive conflicts are alike, so a learnt clause often subsumes one just before it."""
    learnt, recent = solver.analysis.learnt, solver.analysis.recent
    for literal in learnt:
        solver.marks[literal] = 1
    for earlier in recent:
        literals, shared = literals_of(solver.arena, earlier), 0
        if literals.size >= learnt.size and not solver.arena[earlier + FLAGS] & GARBAGE:
            for literal in literals:
                shared += solver.marks[literal]
            if shared == learnt.size:
                mark_garbage(solver, earlier)
    for literal in learnt:
        solver.marks[literal] = 0
    if clause >= 0 and recent.size < _RECENT_CLAUSES:
        recent.push(clause)
    elif clause >= 0:
        recent[solver.counters.conflicts % _RECENT_CLAUSES] = clause


@inline
def _learn(solver: SolverState, methods: Methods) -> None:
    learnt, options = solver.analysis.learnt.span(), solver.options
    if learnt.size == 1:
        backtrack(solver, 0)
        add_unit(solver, learnt[0])
        return
    level = level_of(solver, learnt[1])
    if options.po:
        level = backtrack_partially(solver, methods.po)
    elif options.chrono and solver.level - level > options.chrono:
        solver.counters.chronological += 1
        backtrack(solver, solver.level - 1)
    else:
        backtrack(solver, level)
    if solver.sharing.notes_lbds and learnt.size <= solver.sharing.export_size:
        solver.sharing.outbox_lbds.push(solver.sharing.outbox.size)
        solver.sharing.outbox_lbds.push(solver.analysis.lbd)
    publish(solver, learnt)
    reason = attach(solver, learnt, with_lbd(LEARNT | JUST_USED, solver.analysis.lbd))
    assign(solver, learnt[0], level, reason)
    if options.eager_subsume:
        _subsume_recent(solver, reason)


@kernel
def resolve_conflict(solver: SolverState, methods: Methods, conflict: int) -> None:
    solver.counters.conflicts += 1
    if solver.stability.sampling:
        sample_trail(solver)
    level, on_level = _conflict_level(solver, conflict)
    if level == 0:
        refute(solver)
        return
    if solver.snapshots.active:
        take_snapshot_if_due(solver, solver.level_starts[level])
    extend_target(solver, solver.level_starts[level])
    if on_level == 1:  # an implication that chronological backtracking left out; propagation now finds it
        backtrack(solver, level - 1)
        return
    backtrack(solver, level)
    analyze(solver, conflict)
    bump(solver)
    forget_seen(solver)
    solver.counters.learnt_literals += solver.analysis.learnt.size
    solver.counters.learnt_lbds += solver.analysis.lbd
    solver.counters.conflict_levels += max(level - solver.assumptions.size, 1)
    update_averages(solver)
    if methods.bursts.active:
        note_conflict(solver, methods.bursts)
    _learn(solver, methods)
