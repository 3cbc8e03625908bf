"""First-UIP conflict analysis."""

from worker.core.clauses import (
    BINARY_CONFLICT,
    FLAGS,
    FRESH_IMPORT,
    HEADER,
    IMPORT_SHIFT,
    JUST_USED,
    LEARNT,
    SEARCHED,
    binaries_of,
    lbd_in,
    literals_of,
    with_lbd,
)
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, level_of, mark_of, other_literal, position_of, reason_of, set_mark
from worker.jit import cold, inline, kernel, prefetch
from worker.search.minimize import SEEN, minimize
from worker.structures.literals import NO_LITERAL, negate
from worker.structures.random import unordered_hash

COUNTED_LBDS = 128


@inline
def _count_first_use(solver: SolverState, size: int) -> None:
    solver.counters.imported_used += 1
    solver.sharing.used_by_size[size] += 1


@cold
def _note_first_use(solver: SolverState, clause: int) -> None:
    solver.sharing.first_uses.push(unordered_hash(literals_of(solver.arena, clause)))


@kernel
def _clear_fresh_mark(solver: SolverState, literal: int, other: int) -> bool:
    words = binaries_of(solver, literal)
    for index in range(words.size):
        if words[index] == 2 * other + 1:
            words[index] = 2 * other
            return True
    return False


@cold
def _use_imported_binary(solver: SolverState, first: int, second: int) -> None:
    if _clear_fresh_mark(solver, first, second):
        _clear_fresh_mark(solver, second, first)
        _count_first_use(solver, 2)


@inline
def _use_clause(solver: SolverState, clause: int) -> None:
    """Protect a learnt clause from the next reductions, and lower its LBD if it has fallen."""
    flags, analysis = solver.arena[clause + FLAGS], solver.analysis
    if not flags & LEARNT:
        return
    if flags & FRESH_IMPORT:
        _count_first_use(solver, (flags & FRESH_IMPORT) >> IMPORT_SHIFT)
        if solver.options.import_samples:
            _note_first_use(solver, clause)
    lbd = lbd_in(flags)
    if lbd > 2:
        analysis.stamp += 1
        stamps, stamp, levels = analysis.level_stamps.span(), analysis.stamp, 0
        stamps[0] = stamp
        for literal in literals_of(solver.arena, clause):
            level = level_of(solver, literal)
            levels += (stamps[level] != stamp) & (level > solver.free_levels)
            stamps[level] = stamp
        lbd = min(lbd, levels + (solver.free_levels > 0))
    solver.arena[clause + FLAGS] = with_lbd(flags & ~FRESH_IMPORT | JUST_USED, lbd)
    solver.schedule.lbd_uses[COUNTED_LBDS * solver.schedule.stable + min(lbd, COUNTED_LBDS - 1)] += 1


@cold
def _lbd_above_assumptions(solver: SolverState) -> int:
    """All assumptions together count as one level."""
    lbd = 2
    for level in solver.analysis.levels:
        lbd += level > solver.free_levels
    return min(lbd, solver.analysis.levels.size + 1)


@inline
def _see(solver: SolverState, literal: int) -> int:
    """Take a false literal into the analysis; returns 1 if it is new and still has to be resolved."""
    level, analysis = level_of(solver, literal), solver.analysis
    if mark_of(solver, literal) or level == 0:
        return 0
    set_mark(solver, literal, SEEN)
    analysis.seen.push(literal)
    prefetch(solver.arena.span(), reason_of(solver, literal))
    if level == solver.level:
        return 1
    analysis.learnt.push(literal)
    if analysis.level_counts[level]:
        analysis.level_firsts[level] = min(analysis.level_firsts[level], position_of(solver, literal))
    else:
        analysis.levels.push(level)
        analysis.level_firsts[level] = position_of(solver, literal)
    analysis.level_counts[level] += 1
    return 0


@kernel
def analyze(solver: SolverState, conflict: int) -> None:
    """Derive `analysis.learnt` from a clause with two or more false literals on the current level."""
    analysis = solver.analysis
    analysis.learnt.reset(1, NO_LITERAL)
    if conflict == BINARY_CONFLICT and solver.arena[SEARCHED]:
        _use_imported_binary(solver, solver.arena[HEADER], solver.arena[HEADER + 1])
    reason, resolved, unresolved, position = conflict, NO_LITERAL, 0, solver.assigned
    while True:
        if reason >= 0:
            solver.counters.ticks += 2
            _use_clause(solver, reason)
            for literal in literals_of(solver.arena, reason):
                unresolved += _see(solver, literal)
        else:
            if reason & 1:
                _use_imported_binary(solver, resolved, other_literal(reason))
            unresolved += _see(solver, other_literal(reason))
        while True:
            position -= 1
            resolved = solver.trail[position]
            if mark_of(solver, resolved) and level_of(solver, resolved) == solver.level:
                break
        unresolved -= 1
        if not unresolved:
            break
        reason = reason_of(solver, resolved)
    analysis.learnt[0] = negate(resolved)
    analysis.lbd = analysis.levels.size + 1
    if solver.free_levels:
        analysis.lbd = _lbd_above_assumptions(solver)
    minimize(solver)
    for level in analysis.levels:
        analysis.level_counts[level] = 0
    analysis.levels.clear()
    for literal in analysis.marked:
        set_mark(solver, literal, mark_of(solver, literal) & SEEN)
    analysis.marked.clear()
    solver.counters.ticks += 2 * analysis.seen.size


@inline
def forget_seen(solver: SolverState) -> None:
    for literal in solver.analysis.seen:
        set_mark(solver, literal, 0)
    solver.analysis.seen.clear()


@inline
def note_seen(solver: SolverState, literal: int) -> None:
    if not mark_of(solver, literal) and level_of(solver, literal):
        set_mark(solver, literal, SEEN)
        solver.analysis.seen.push(literal)


@inline
def see_reason(solver: SolverState, literal: int) -> None:
    reason = reason_of(solver, literal)
    if reason >= 0:
        solver.counters.ticks += 1
        for other in literals_of(solver.arena, reason):
            note_seen(solver, other)
    elif reason != NO_CLAUSE:
        note_seen(solver, other_literal(reason))


@kernel
def find_failed(solver: SolverState, assumption: int) -> None:
    """Collect the assumptions that together make `assumption` false, and that one itself."""
    solver.failed.reset(1, assumption)
    note_seen(solver, assumption)
    for literal in solver.analysis.seen:
        see_reason(solver, literal)
        if reason_of(solver, literal) == NO_CLAUSE:
            solver.failed.push(negate(literal))
    forget_seen(solver)
