"""What follows a conflict: analysis, the jump back, and the learnt clause."""

from worker.core.backtrack import backtrack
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
from worker.core.phases import extend_target
from worker.core.snapshots import take_snapshot_if_due
from worker.core.stability import sample_trail
from worker.core.state import SolverState
from worker.core.trail import assign, level_of
from worker.jit import inline, kernel
from worker.methods.crvr import note_conflict
from worker.methods.partial_order import backtrack_partially
from worker.methods.table import Methods
from worker.search.analyze import analyze, forget_seen
from worker.search.bump import bump
from worker.search.restart import update_averages

_RECENT_CLAUSES = 4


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
