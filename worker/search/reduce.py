"""Deleting learnt clauses, in three tiers of LBD.

A clause's use counter is filled whenever it takes part in an analysis, and falls at each reduction.
Tier 1 stays until the counter is empty, tier 2 only while it was used lately. The rest compete by
LBD and size. The tier limits are where half and nine tenths of all uses are reached.
"""

import math

from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    GARBAGE,
    LEARNT,
    MAX_USED,
    SIZE,
    USED_SHIFT,
    lbd_in,
    mark_garbage,
    next_clause,
)
from worker.core.collect import collect_garbage
from worker.core.state import Solver
from worker.jit import inline, kernel
from worker.search.analyze import COUNTED_LBDS
from worker.structures.sorting import add_keyed, item_of, sort_entries

_MOST = 2**15 - 1


@kernel
def update_tiers(solver: Solver) -> None:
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
def reduce_due(solver: Solver) -> bool:
    return solver.counters.conflicts >= solver.schedule.reduce_at


@kernel
def reduce(solver: Solver) -> None:
    arena, sorter, schedule, counters = solver.arena, solver.sorter, solver.schedule, solver.counters
    counters.reductions += 1
    schedule.reduce_at = counters.conflicts + int(solver.options.reduce_interval * math.sqrt(counters.reductions + 1.0))
    update_tiers(solver)
    sorter.entries.clear()
    clause = FIRST_CLAUSE
    while clause < arena.size:
        flags = arena[clause + FLAGS]
        if flags & (LEARNT | GARBAGE) == LEARNT:
            used, lbd = (flags >> USED_SHIFT) & MAX_USED, lbd_in(flags)
            if used:
                arena[clause + FLAGS] = flags - (1 << USED_SHIFT)
            if not ((lbd <= schedule.tier1 and used) or (lbd <= schedule.tier2 and used >= MAX_USED - 1)):
                add_keyed(sorter, (_MOST - min(lbd, _MOST)) << 15 | (_MOST - min(arena[clause + SIZE], _MOST)), clause)
        clause = next_clause(arena, clause)
    sort_entries(sorter)
    for entry in sorter.entries.part(0, int(sorter.entries.size * solver.options.reduce_share)):
        mark_garbage(solver, item_of(entry))
    collect_garbage(solver)
