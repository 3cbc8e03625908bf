"""Deleting learnt clauses, in three tiers of LBD.

A clause's use counter is filled whenever it takes part in an analysis, and falls at each reduction.
Tier 1 stays until the counter is empty, tier 2 only while it was used lately. The rest compete by
LBD and size. The tier limits are where half and nine tenths of all uses are reached.
No tier protects a clause once the learnt clauses pass their budget of memory.

In a cube, the schedule starts anew, and the clauses that the cube satisfies go at once, since they serve its siblings.
"""

import math

from worker.core.clauses import (
    FLAGS,
    HEADER,
    JUST_USED,
    MAX_USED,
    SIZE,
    USED_SHIFT,
    first_learnt,
    is_live_learnt,
    lbd_in,
    literals_of,
    mark_garbage,
    next_clause,
)
from worker.core.collect import collect_garbage
from worker.core.state import SolverState
from worker.core.trail import level_of
from worker.jit import cold, entry, inline, kernel
from worker.search.analyze import COUNTED_LBDS
from worker.structures.random import unordered_hash
from worker.structures.sorting import add_keyed, item_of, sort_entries

_MOST = 2**15 - 1
_WORDS_PER_MEGABYTE = 100_000  # after a reduction; the rest is for watches, and for growth until the next one
_CUBE_INTERVAL_SHARE = 0.6  # of the usual first interval; 0.2 does about as well
_LONGEST_LASTING = 4  # literals of a clause that stays when a cube satisfies it, since it may serve many later cubes
_WORDS_PER_TICK = 4  # of a pass over the learnt clauses
_IMPORTS_PER_CONFLICT = 8  # so many count as one conflict towards the next reduction; with 2, 32 workers lose 10%


@kernel
def update_tiers(solver: SolverState) -> None:
    schedule = solver.schedule
    schedule.tier1, schedule.tier2 = solver.options.tier1, solver.options.tier2
    uses = schedule.lbd_uses.part(COUNTED_LBDS * schedule.stable, COUNTED_LBDS * (schedule.stable + 1))
    total = below = 0
    for count in uses:
        total += count
    if total and solver.options.dynamic_tiers:
        for lbd in range(COUNTED_LBDS):
            if 2 * below < total:
                schedule.tier1 = lbd
            if 10 * below < 9 * total:
                schedule.tier2 = lbd
            below += uses[lbd]


@inline
def _clock(solver: SolverState) -> int:
    return solver.counters.conflicts + solver.counters.imported // _IMPORTS_PER_CONFLICT


@inline
def reduce_due(solver: SolverState) -> bool:
    return _clock(solver) >= solver.schedule.reduce_at or solver.arena.size > solver.schedule.reduce_at_words


@kernel
def _plan_next(solver: SolverState) -> None:
    schedule = solver.schedule
    intervals = math.sqrt(schedule.reductions + 1.0)
    if schedule.is_in_cube:
        intervals = _CUBE_INTERVAL_SHARE * math.sqrt(schedule.cube_reductions + 1.0)
    schedule.reduce_at = _clock(solver) + max(int(solver.options.reduce_interval * intervals), 1)
    schedule.reduce_at_words = solver.arena.size + schedule.learnt_words // 2


@entry
def start_reducing(solver: SolverState) -> None:
    if not solver.schedule.is_short_of_memory:
        solver.schedule.learnt_words = int(solver.options.learnt_memory * _WORDS_PER_MEGABYTE)
    _plan_next(solver)


@inline
def _enter_worst_first(solver: SolverState, clause: int) -> None:
    lbd, size = lbd_in(solver.arena[clause + FLAGS]), solver.arena[clause + SIZE]
    if solver.options.reduce_by_use:
        lbd = size
    add_keyed(solver.sorter, (_MOST - min(lbd, _MOST)) << 15 | (_MOST - min(size, _MOST)), clause)


@kernel
def _have_same_literals(solver: SolverState, first: int, second: int) -> bool:
    same = solver.arena[first + SIZE] == solver.arena[second + SIZE]
    for literal in literals_of(solver.arena, first):
        solver.marks[literal] = 1
    for literal in literals_of(solver.arena, second):
        same &= solver.marks[literal] != 0
    for literal in literals_of(solver.arena, first):
        solver.marks[literal] = 0
    return same


@kernel
def _drop_duplicates(solver: SolverState) -> None:
    """Other workers send what this one has learnt too. The older copy stays."""
    sorter, clause = solver.sorter, first_learnt(solver)
    sorter.entries.clear()
    while clause < solver.arena.size:
        if is_live_learnt(solver, clause):
            add_keyed(sorter, unordered_hash(literals_of(solver.arena, clause)) & 0xFFFFFF, clause)
        clause = next_clause(solver.arena, clause)
    sort_entries(sorter)
    for index in range(1, sorter.entries.size):
        earlier, later = sorter.entries[index - 1], sorter.entries[index]
        if earlier >> 32 == later >> 32 and _have_same_literals(solver, item_of(earlier), item_of(later)):
            solver.arena[item_of(earlier) + FLAGS] |= solver.arena[item_of(later) + FLAGS] & JUST_USED
            mark_garbage(solver, item_of(later))
            solver.counters.duplicates += 1


@cold
def _drop_satisfied_by_cube(solver: SolverState) -> None:
    clause = first_learnt(solver)
    while clause < solver.arena.size:
        literals = literals_of(solver.arena, clause)
        if literals.size > _LONGEST_LASTING and is_live_learnt(solver, clause):
            for literal in literals:
                if solver.values[literal] > 0 and level_of(solver, literal) <= solver.assumptions.size:
                    mark_garbage(solver, clause)
                    break
        clause = next_clause(solver.arena, clause)


@kernel
def _drop_unprotected(solver: SolverState) -> int:
    """Returns the words of the learnt clauses that are left."""
    arena, sorter, schedule = solver.arena, solver.sorter, solver.schedule
    sorter.entries.clear()
    clause, words = first_learnt(solver), 0
    while clause < arena.size:
        if is_live_learnt(solver, clause):
            flags = arena[clause + FLAGS]
            used, lbd = (flags >> USED_SHIFT) & MAX_USED, lbd_in(flags)
            words += HEADER + arena[clause + SIZE]
            if used:
                arena[clause + FLAGS] = flags - (1 << USED_SHIFT)
            is_kept = (lbd <= schedule.tier1 and used > 0) or (lbd <= schedule.tier2 and used >= MAX_USED - 1)
            if solver.options.reduce_by_use:
                is_kept = used == MAX_USED
            if not is_kept:
                _enter_worst_first(solver, clause)
        clause = next_clause(arena, clause)
    sort_entries(sorter)
    for keyed in sorter.entries.part(0, int(sorter.entries.size * solver.options.reduce_share)):
        mark_garbage(solver, item_of(keyed))
        words -= HEADER + arena[item_of(keyed) + SIZE]
    return words


@kernel
def _drop_worst(solver: SolverState, words: int) -> None:
    sorter, clause = solver.sorter, first_learnt(solver)
    sorter.entries.clear()
    while clause < solver.arena.size:
        if is_live_learnt(solver, clause):
            _enter_worst_first(solver, clause)
        clause = next_clause(solver.arena, clause)
    sort_entries(sorter)
    for keyed in sorter.entries:
        if words > 0:
            mark_garbage(solver, item_of(keyed))
            words -= HEADER + solver.arena[item_of(keyed) + SIZE]


@kernel
def reduce(solver: SolverState) -> None:
    solver.counters.reductions += 1
    solver.counters.ticks += (solver.arena.size - first_learnt(solver)) // _WORDS_PER_TICK
    if solver.schedule.is_in_cube:
        solver.schedule.cube_reductions += 1
        _drop_satisfied_by_cube(solver)
    else:
        solver.schedule.reductions += 1
    update_tiers(solver)
    if solver.counters.imported:
        _drop_duplicates(solver)
    words = _drop_unprotected(solver)
    if words > solver.schedule.learnt_words:
        _drop_worst(solver, words - solver.schedule.learnt_words)
    collect_garbage(solver)
    _plan_next(solver)
