"""Taking what a solver has learnt out of it, and giving it back, or to another solver of the same problem."""

import numpy as np

from worker.core.clauses import (
    FLAGS,
    MAX_USED,
    PINNED,
    USED_SHIFT,
    binaries_of,
    first_learnt,
    is_live_learnt,
    lbd_in,
    literals_of,
    mark_garbage,
    next_clause,
    with_lbd,
)
from worker.core.collect import collect_garbage, rebuild_watches
from worker.core.decisions import refresh_order
from worker.core.propagate import propagate_root
from worker.core.rewrite import DROPPED, normalize, place_short_clause
from worker.core.state import ELIMINATED, SolverState
from worker.core.trail import backtrack, is_free, is_present
from worker.data.saved_state import Learnt, SavedState
from worker.jit import Ints, IntSpan, Record, entry, kernel
from worker.search.imports import take_over
from worker.structures.literals import append_clause, listed_clause, negate, positive, unit_clauses
from worker.structures.proof import log_deletion
from worker.structures.queue import END, dequeue, enqueue, older

_MOST_WORDS = 4_000_000  # of long clauses, 16 MB; the oldest have outlived the most reductions, and come first


class _Lists(Record):
    binaries: Ints
    clauses: Ints
    lbds: Ints
    uses: Ints
    order: Ints


@kernel
def _list_binaries(solver: SolverState, binaries: Ints) -> None:
    for literal in range(2 * solver.variables):
        if is_present(solver, literal):
            for word in binaries_of(solver, literal):
                if literal < word >> 1 and not word & 1:  # an unused import would come back as a lasting clause
                    binaries.push(literal)
                    binaries.push(word >> 1)
        elif solver.representatives[literal] != ELIMINATED:
            binaries.push(min(negate(literal), solver.representatives[literal]))
            binaries.push(max(negate(literal), solver.representatives[literal]))


@entry
def _list_learnt(solver: SolverState, lists: _Lists, new_flags: int) -> None:
    clause = first_learnt(solver)
    while clause < solver.arena.size and lists.clauses.size < _MOST_WORDS:
        flags = solver.arena[clause + FLAGS]
        if is_live_learnt(solver, clause):
            append_clause(lists.clauses, literals_of(solver.arena, clause))
            lists.lbds.push(lbd_in(flags))
            lists.uses.push((flags >> USED_SHIFT) & MAX_USED)
            solver.arena[clause + FLAGS] = flags | new_flags
        clause = next_clause(solver.arena, clause)


@entry
def _list_state(solver: SolverState, lists: _Lists) -> None:
    _list_binaries(solver, lists.binaries)
    variable = solver.queue.front
    while variable != END:
        lists.order.push(variable)
        variable = older(solver.queue, variable)


def _copy_learnt(solver: SolverState, new_flags: int) -> Learnt:
    _list_learnt(solver, lists := _Lists(), new_flags)
    return Learnt(lists.clauses.detach(), lists.lbds.detach(), lists.uses.detach())


def take_state(solver: SolverState, aside: Learnt | None) -> SavedState:
    """It leaves the search as it is. Clauses that were set aside take the place of the solver's learnt ones."""
    lists, phases = _Lists(), solver.phases
    _list_state(solver, lists)
    return SavedState(
        solver.trail.part(0, solver.published).copy(),
        lists.binaries.detach().reshape(-1, 2),
        *(aside or _copy_learnt(solver, 0)),
        lists.order.span()[::-1].copy(),
        solver.heap.scores.span() / solver.increment,
        np.stack([phases.saved.span(), phases.target.span(), phases.best.span()]),
        np.array([solver.schedule.reductions, solver.schedule.elimination_bound], np.int32),
    )


@entry
def _recall_binaries(solver: SolverState, binaries: IntSpan) -> None:
    """At the root. They are watched all at once, since adding each takes time in the length of its lists."""
    for start in range(0, binaries.size, 2):
        if not solver.inconsistent and normalize(solver, binaries[start : start + 2]) != DROPPED:
            place_short_clause(solver, 0)
    solver.counters.ticks += binaries.size
    if binaries.size:
        rebuild_watches(solver)


@entry
def _recall_clauses(solver: SolverState, clauses: IntSpan, lbds: IntSpan, uses: IntSpan) -> None:
    """At the root. Units come without LBDs and uses."""
    start = index = 0
    while start < clauses.size and propagate_root(solver):
        literals = listed_clause(clauses, start)
        outcome = normalize(solver, literals)
        solver.counters.ticks += literals.size
        if outcome != DROPPED:
            flags = with_lbd(uses[index] << USED_SHIFT, lbds[index]) if lbds.size else 0
            take_over(solver, literals, outcome, flags)
        elif lbds.size:
            log_deletion(solver.proof, literals)
        start += 1 + literals.size
        index += 1
    propagate_root(solver)


@entry
def _recall_order(solver: SolverState, order: IntSpan) -> None:
    refresh_order(solver)
    for variable in order:
        if is_free(solver, positive(variable)):
            dequeue(solver.queue, variable)
            enqueue(solver.queue, variable)
    refresh_order(solver)


def restore_state(solver: SolverState, state: SavedState, with_habits: bool) -> None:
    """For a solver that has just been loaded. Without the habits, it keeps its own order and phases."""
    none = np.empty(0, np.int32)
    _recall_clauses(solver, unit_clauses(state.units), none, none)
    _recall_binaries(solver, np.ascontiguousarray(state.binaries).ravel())
    _recall_clauses(solver, state.clauses, state.lbds, state.uses)
    solver.schedule.reductions, solver.schedule.elimination_bound = state.schedule.tolist()
    if with_habits and not solver.inconsistent:
        phases = solver.phases
        for own, given in zip((phases.saved, phases.target, phases.best), state.phases, strict=True):
            own.assign(given)
        solver.heap.scores.assign(state.scores)
        _recall_order(solver, state.order)


def set_learnt_aside(solver: SolverState) -> Learnt:
    """Return a copy of the long learnt clauses. The proof keeps them, whatever becomes of the solver's own."""
    learnt = _copy_learnt(solver, PINNED)
    solver.counters.ticks += len(learnt.clauses) >> 2
    return learnt


@entry
def _drop_pinned_learnt(solver: SolverState) -> None:
    backtrack(solver, 0)
    clause = first_learnt(solver)
    while clause < solver.arena.size:
        if is_live_learnt(solver, clause) and solver.arena[clause + FLAGS] & PINNED:
            mark_garbage(solver, clause)
        clause = next_clause(solver.arena, clause)
    collect_garbage(solver)


def take_learnt_back(solver: SolverState, learnt: Learnt) -> None:
    if not solver.inconsistent:
        _drop_pinned_learnt(solver)
        _recall_clauses(solver, *learnt)
