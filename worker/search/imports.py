"""Adding other workers' clauses in the middle of the search."""

from worker.core.clauses import (
    IMPORT_SHIFT,
    JUST_USED,
    LEARNT,
    MAX_IMPORT_SIZE,
    add_unit,
    attach,
    binaries_of,
    publish_units,
    refute,
    with_lbd,
)
from worker.core.rewrite import DROPPED, UNCHANGED, normalize, representative
from worker.core.state import ELIMINATED, SolverState
from worker.core.trail import assign, backtrack, level_of
from worker.jit import IntSpan, entry, inline, kernel
from worker.structures.literals import listed_clause
from worker.structures.proof import log_deletion, log_given


@inline
def _move_best_to(solver: SolverState, literals: IntSpan, place: int) -> None:
    """The best watch is a literal that is not false, or else the one falsified on the highest level."""
    best, best_rank = place, -1
    for index in range(place, literals.size):
        rank = level_of(solver, literals[index]) if solver.values[literals[index]] < 0 else solver.level + 1
        if rank > best_rank:
            best, best_rank = index, rank
    literals[place], literals[best] = literals[best], literals[place]


@kernel
def add_under_trail(solver: SolverState, flags: int) -> None:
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
def is_known_binary(solver: SolverState) -> bool:
    if solver.clause.size == 2:
        for word in binaries_of(solver, solver.clause[0]):
            if word >> 1 == solver.clause[1]:
                return True
    return False


@inline
def import_due(solver: SolverState) -> bool:
    """Partial-order search cannot place a clause under its trail, so it waits for a restart."""
    if not solver.sharing.inbox.size:
        return False
    return not solver.options.po or solver.counters.conflicts >= solver.schedule.restart_at


@inline
def _names_eliminated(solver: SolverState, literals: IntSpan) -> bool:
    found = False
    for literal in literals:
        found |= representative(solver, literal) == ELIMINATED
    return found


@inline
def _import_unit(solver: SolverState) -> None:
    """The others have it already, so it is not exported again."""
    solver.counters.imported_units += 1
    backtrack(solver, 0)
    publish_units(solver)
    exported = solver.sharing.outbox.size
    add_under_trail(solver, 0)
    solver.sharing.outbox.size = exported


@kernel
def take_over(solver: SolverState, literals: IntSpan, outcome: int, flags: int) -> None:
    """Add `solver.clause`, the normal form of a learnt clause that another has put into the proof."""
    if outcome != UNCHANGED and literals.size > 2:
        log_deletion(solver.proof, literals)
    add_under_trail(solver, flags | LEARNT)


@inline
def _count_dropped(solver: SolverState, literals: IntSpan, outcome: int) -> None:
    if outcome != DROPPED:
        solver.counters.dropped_known += 1
    elif _names_eliminated(solver, literals):
        solver.counters.dropped_eliminated += 1
    else:
        solver.counters.dropped_satisfied += 1


@inline
def _import_clause(solver: SolverState, literals: IntSpan, is_admitted: bool) -> None:
    """Only an admitted clause counts as an import, since those counts judge the heuristics."""
    log_given(solver.proof, literals)
    counters, outcome = solver.counters, normalize(solver, literals)
    if outcome == DROPPED:
        log_deletion(solver.proof, literals)
    size = min(solver.clause.size, MAX_IMPORT_SIZE)
    if outcome == DROPPED or is_known_binary(solver):
        if is_admitted:
            _count_dropped(solver, literals, outcome)
    elif literals.size == 1:
        _import_unit(solver)
    else:
        flags = JUST_USED
        if size < 2:
            counters.imported_units += 1
        elif is_admitted:
            counters.imported += 1
            counters.imported_literals += size
            solver.sharing.imported_by_size[size] += 1
            flags |= size << IMPORT_SHIFT
        take_over(solver, literals, outcome, with_lbd(flags, size))


@entry
def import_clauses(solver: SolverState) -> None:
    """Add clauses from the inbox, until one of them leaves something to propagate."""
    sharing = solver.sharing
    if solver.options.po:
        backtrack(solver, 0)
    while sharing.imported_up_to < sharing.inbox.size:
        if solver.inconsistent or solver.propagated < solver.assigned:
            return
        literals = listed_clause(sharing.inbox.span(), sharing.imported_up_to)
        is_admitted = sharing.imported_up_to >= sharing.admitted_from
        sharing.imported_up_to += 1 + literals.size
        solver.counters.ticks += literals.size
        _import_clause(solver, literals, is_admitted)
    sharing.inbox.clear()
    sharing.imported_up_to = sharing.admitted_from = 0
