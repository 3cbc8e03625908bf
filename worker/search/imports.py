"""Adding other workers' clauses in the middle of the search."""

from worker.core.backtrack import backtrack
from worker.core.clauses import (
    IMPORT_SHIFT,
    JUST_USED,
    LEARNT,
    MAX_IMPORT_SIZE,
    PINNED,
    add_unit,
    attach,
    binaries_of,
    refute,
    with_lbd,
)
from worker.core.rewrite import DROPPED, UNCHANGED, normalize
from worker.core.state import Solver
from worker.core.trail import assign, level_of
from worker.jit import IntSpan, entry, inline, kernel
from worker.structures.literals import listed_clause


@inline
def _move_best_to(solver: Solver, literals: IntSpan, place: int) -> None:
    """The best watch is a literal that is not false, or else the one falsified on the highest level."""
    best, best_rank = place, -1
    for index in range(place, literals.size):
        rank = level_of(solver, literals[index]) if solver.values[literals[index]] < 0 else solver.level + 1
        if rank > best_rank:
            best, best_rank = index, rank
    literals[place], literals[best] = literals[best], literals[place]


@kernel
def add_under_trail(solver: Solver, flags: int) -> None:
    """Add `solver.clause`, going back just far enough that it implies nothing unnoticed."""
    literals = solver.clause.span()
    if literals.size == 0:
        refute(solver)
        return
    if literals.size == 1:
        backtrack(solver, 0)
        add_unit(solver, literals[0])
        return
    _move_best_to(solver, literals, 0)
    _move_best_to(solver, literals, 1)
    reason, first, second = attach(solver, literals, flags), literals[0], literals[1]
    if solver.values[second] >= 0:
        return
    level = level_of(solver, second)
    if solver.values[first] < 0 and level_of(solver, first) == level:
        backtrack(solver, level - 1)
    elif solver.values[first] <= 0 or level_of(solver, first) > level:
        backtrack(solver, level)
        assign(solver, first, level, reason)


@inline
def _is_known_binary(solver: Solver) -> bool:
    if solver.clause.size == 2:
        for word in binaries_of(solver, solver.clause[0]):
            if word >> 1 == solver.clause[1]:
                return True
    return False


@inline
def import_due(solver: Solver) -> bool:
    """Partial-order search cannot place a clause under its trail, so it waits for a restart."""
    if not solver.exchange.inbox.size:
        return False
    return not solver.options.po or solver.counters.conflicts >= solver.schedule.restart_at


@entry
def import_clauses(solver: Solver) -> None:
    """Add clauses from the inbox, until one of them leaves something to propagate."""
    exchange, counters = solver.exchange, solver.counters
    if solver.options.po:
        backtrack(solver, 0)
    while exchange.imported_up_to < exchange.inbox.size:
        if solver.inconsistent or solver.propagated < solver.assigned:
            return
        literals = listed_clause(exchange.inbox.span(), exchange.imported_up_to)
        exchange.imported_up_to += 1 + literals.size
        counters.ticks += literals.size
        outcome = normalize(solver, literals)
        if outcome == DROPPED or _is_known_binary(solver):
            continue
        size = min(solver.clause.size, MAX_IMPORT_SIZE)
        if size < 2:
            counters.imported_units += 1
        else:
            counters.imported += 1
            counters.imported_literals += size
            exchange.imported_by_size[size] += 1
        flags = LEARNT | JUST_USED | size << IMPORT_SHIFT | (PINNED if outcome == UNCHANGED else 0)
        add_under_trail(solver, with_lbd(flags, size))
    exchange.inbox.clear()
    exchange.imported_up_to = 0
