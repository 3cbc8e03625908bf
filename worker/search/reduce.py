"""Deleting learnt clauses, in three tiers of LBD.

A clause's use counter is filled whenever it takes part in an analysis, and falls at each reduction.
Tier 1 stays until the counter is empty, tier 2 only while it was used lately. The rest compete by
LBD and size. The tier limits are where half and nine tenths of all uses are reached.
No tier protects a clause once the learnt clauses pass their budget of memory.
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
from worker.jit import inline, kernel
from worker.search.analyze import COUNTED_LBDS
from worker.structures.random import unordered_hash
from worker.structures.sorting import add_keyed, item_of, sort_entries

_MOST = 2**15 - 1
_WORDS_PER_MEGABYTE = 100_000  # after a reduction; the rest is for watches, and for growth until the next one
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
    schedule.reduce_at = _clock(solver) + int(solver.options.reduce_interval * math.sqrt(schedule.reductions + 1.0))
    schedule.reduce_at_words = solver.arena.size + schedule.learnt_words // 2


@kernel
def start_reducing(solver: SolverState) -> None:
    if not solver.schedule.is_short_of_memory:
        solver.schedule.learnt_words = int(solver.options.learnt_memory * _WORDS_PER_MEGABYTE)
    _plan_next(solver)


@inline
def _enter_worst_first(solver: SolverState, clause: int) -> None:
    lbd, size = lbd_in(solver.arena[clause + FLAGS]), solver.arena[clause + SIZE]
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
            if not ((lbd <= schedule.tier1 and used) or (lbd <= schedule.tier2 and used >= MAX_USED - 1)):
                _enter_worst_first(solver, clause)
        clause = next_clause(arena, clause)
    sort_entries(sorter)
    for entry in sorter.entries.part(0, int(sorter.entries.size * solver.options.reduce_share)):
        mark_garbage(solver, item_of(entry))
        words -= HEADER + arena[item_of(entry) + SIZE]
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
    for entry in sorter.entries:
        if words > 0:
            mark_garbage(solver, item_of(entry))
            words -= HEADER + solver.arena[item_of(entry) + SIZE]


@kernel
def reduce(solver: SolverState) -> None:
    solver.counters.reductions += 1
    solver.schedule.reductions += 1
    update_tiers(solver)
    if solver.counters.imported:
        _drop_duplicates(solver)
    words = _drop_unprotected(solver)
    if words > solver.schedule.learnt_words:
        _drop_worst(solver, words - solver.schedule.learnt_words)
    collect_garbage(solver)
    _plan_next(solver)
