"""Bounded variable elimination (Eén and Biere, "Effective Preprocessing in SAT").

A variable goes if its resolvents are at most `bound` more than its clauses. When a gate defines
it, only pairs of a gate clause and another clause need resolving.
"""

from worker.config.options import PHASE_RANDOM
from worker.core.budgets import Budget
from worker.core.state import ELIMINATED
from worker.core.trail import is_free, is_present, within
from worker.jit import entry, inline, kernel
from worker.simplify.database import (
    FLAGS,
    KEPT_IN_PROOF,
    REMOVED,
    TAGGED,
    TO_ELIMINATE,
    Simplifier,
    add_derived,
    after,
    connect_all,
    copy_occurrences,
    flags_of,
    forget_changed,
    members,
    occurrences,
    propagate_units,
    remove,
    save_for_model,
    size_of,
    spend,
    take_changed,
)
from worker.simplify.gates import find_gates
from worker.simplify.simplification import Simplification
from worker.simplify.subsume import subsume, subsume_backward
from worker.structures.heap import heap_insert, heap_pop, reset_heap, set_score
from worker.structures.literals import listed_clause, negate, positive

_BUDGET = Budget(16_000_000, 2)  # a quarter of a second, and about one pass over a large formula
_TICKS_PER_ELIMINATED = 600  # about twice its cost, so elimination runs to its end while half the tries succeed
_GARBAGE_PART = 3  # of the arena, at which it is collected; a large formula would otherwise double in size
_FEWEST_COLLECTED_WORDS = 1_000_000
_ROUNDS = 3  # of subsumption and elimination; later ones find little
_FIRST_BOUND = 2  # clauses that a worker's elimination may add; it doubles whenever all variables have been tried
_VARIABLES_PAST_THE_CACHE = 300_000  # from here on, taking the cheapest first means waiting for memory at each step
_FIRST_COST, _LAST_COST = 8, 150  # of the passes in order; a gate that is used once costs 11, and nine times 131
_OCCURRENCE_LIMIT = 1000
_RESOLVENT_LIMIT = 100
_TOO_LONG = 2**30


@inline
def _resolve(simplifier: Simplifier, first: int, second: int, pivot: int) -> int:
    """Append the resolvent to `work`; returns how many clauses that made. The first clause is marked."""
    marks, work, start = simplifier.solver.marks, simplifier.work, simplifier.work.size
    work.push(0)
    spend(simplifier, size_of(simplifier, second) >> 5)
    for literal in members(simplifier, second):
        if literal == negate(pivot) or marks[literal]:
            continue
        if marks[negate(literal)]:
            work.size = start
            return 0
        work.push(literal)
    for literal in members(simplifier, first):
        if literal != pivot:
            work.push(literal)
    work[start] = work.size - start - 1
    spend(simplifier, work[start] >> 2)
    return 1 if work[start] <= _RESOLVENT_LIMIT else _TOO_LONG


@kernel
def _resolvents_fit(simplifier: Simplifier, pivot: int, allowed: int, gated: bool) -> bool:
    marks, negatives = simplifier.solver.marks, occurrences(simplifier, negate(pivot))
    simplifier.work.clear()
    for first in occurrences(simplifier, pivot):
        for literal in members(simplifier, first):
            marks[literal] = 1
        for second in negatives:
            if allowed >= 0 and (not gated or (flags_of(simplifier, first) ^ flags_of(simplifier, second)) & TAGGED):
                allowed -= _resolve(simplifier, first, second, pivot)
        for literal in members(simplifier, first):
            marks[literal] = 0
        spend(simplifier, (negatives.size >> 1) + (size_of(simplifier, first) >> 5))
        if allowed < 0:
            return False
    return True


@inline
def _save_clauses(simplifier: Simplifier, rarer: int) -> None:
    """A model needs only the rarer literal's. Bringing the variable back needs all, and so does a random value."""
    solver = simplifier.solver
    kept = KEPT_IN_PROOF if solver.keeps_removed_clauses else 0
    for clause in occurrences(simplifier, rarer):
        save_for_model(solver, rarer, members(simplifier, clause))
        simplifier.arena[clause + FLAGS] |= kept
    if solver.keeps_removed_clauses or solver.options.phase == PHASE_RANDOM:
        for clause in occurrences(simplifier, negate(rarer)):
            save_for_model(solver, negate(rarer), members(simplifier, clause))
            simplifier.arena[clause + FLAGS] |= kept
    else:
        save_for_model(solver, negate(rarer), simplifier.work.part(0, 0))  # the default, unless a saved clause objects


@kernel
def _replace_by_resolvents(simplifier: Simplifier, rarer: int) -> None:
    solver, start, resolvent = simplifier.solver, 0, simplifier.arena.size
    while start < simplifier.work.size:
        add_derived(simplifier, listed_clause(simplifier.work.span(), start))
        start += 1 + simplifier.work[start]
    simplifier.work.clear()
    _save_clauses(simplifier, rarer)
    copy_occurrences(simplifier, rarer, simplifier.work)
    copy_occurrences(simplifier, negate(rarer), simplifier.work)
    while simplifier.work.size:
        remove(simplifier, simplifier.work.pop())
    solver.representatives[rarer] = solver.representatives[negate(rarer)] = ELIMINATED
    solver.counters.eliminated += 1
    propagate_units(simplifier)
    while resolvent < simplifier.arena.size and solver.options.subsume and not solver.inconsistent:
        if not flags_of(simplifier, resolvent) & REMOVED:
            subsume_backward(simplifier, resolvent)
        resolvent = after(simplifier, resolvent)


@kernel
def _try_variable(simplifier: Simplifier, variable: int, bound: int) -> None:
    counts = simplifier.counts
    rarer = positive(variable) + (counts[negate(positive(variable))] < counts[positive(variable)])
    clauses = counts[rarer] + counts[negate(rarer)]
    if counts[rarer] and clauses > _OCCURRENCE_LIMIT:
        return
    simplifier.gates.clear()
    simplifier.gate_clauses.clear()
    gated = counts[rarer] > 0 and simplifier.solver.options.gates and find_gates(simplifier, variable, True)
    for clause in simplifier.gate_clauses:
        simplifier.arena[clause + FLAGS] |= TAGGED
    fits = _resolvents_fit(simplifier, rarer, clauses + bound, gated)
    for clause in simplifier.gate_clauses:
        simplifier.arena[clause + FLAGS] &= ~TAGGED
    if fits:
        _replace_by_resolvents(simplifier, rarer)


@inline
def _cost(simplifier: Simplifier, variable: int) -> int:
    positives, negatives = simplifier.counts[positive(variable)], simplifier.counts[negate(positive(variable))]
    return positives * negatives + positives + negatives


@inline
def _is_candidate(simplifier: Simplifier, variable: int) -> bool:
    return is_free(simplifier.solver, positive(variable)) and not simplifier.solver.frozen[variable]


@kernel
def _schedule(simplifier: Simplifier, variable: int) -> None:
    """The fewer pairs to resolve, the sooner."""
    if _is_candidate(simplifier, variable):
        set_score(simplifier.heap, variable, -float(_cost(simplifier, variable)))
        heap_insert(simplifier.heap, variable)
        spend(simplifier, 2)


@kernel
def _attempt(simplifier: Simplifier, variable: int, bound: int) -> int:
    """Returns the ticks that it has earned."""
    solver, earned = simplifier.solver, 0
    simplifier.events[variable] &= ~TO_ELIMINATE
    if is_free(solver, positive(variable)):
        _try_variable(simplifier, variable, bound)
        earned = _TICKS_PER_ELIMINATED * (not is_present(solver, positive(variable)))
    if _GARBAGE_PART * simplifier.garbage_words > max(simplifier.arena.size, _FEWEST_COLLECTED_WORDS):
        connect_all(simplifier)
    return earned


@kernel
def _eliminate_in_order(simplifier: Simplifier, bound: int, ticks_limit: int) -> int:
    """Ever dearer variables by their numbers, since neighbours mostly lie close in memory. Returns the new limit."""
    solver, most = simplifier.solver, _FIRST_COST
    while most <= _LAST_COST:
        for variable in range(solver.variables):
            is_due = simplifier.events[variable] & TO_ELIMINATE != 0 and _cost(simplifier, variable) <= most
            if is_due and _is_candidate(simplifier, variable) and within(solver, ticks_limit):
                ticks_limit += _attempt(simplifier, variable, bound)
        spend(simplifier, solver.variables >> 4)
        most += most >> 1
    return ticks_limit


@entry
def eliminate(simplifier: Simplifier, bound: int, ticks_limit: int) -> None:
    """Try the variables whose clauses changed since their last try. Each success earns more ticks."""
    solver = simplifier.solver
    if solver.variables >= _VARIABLES_PAST_THE_CACHE:
        ticks_limit = _eliminate_in_order(simplifier, bound, ticks_limit)
    forget_changed(simplifier)
    reset_heap(simplifier.heap, solver.variables)
    for variable in range(solver.variables):
        if simplifier.events[variable] & TO_ELIMINATE:
            _schedule(simplifier, variable)
    while simplifier.heap.items.size and within(solver, ticks_limit):
        ticks_limit += _attempt(simplifier, heap_pop(simplifier.heap), bound)
        while simplifier.changed.size:
            _schedule(simplifier, take_changed(simplifier))
    simplifier.progress.has_backlog = simplifier.heap.items.size > 0


def _raise_bound(step: Simplification) -> None:
    schedule = step.solver.schedule
    bound = min(max(2 * schedule.elimination_bound, _FIRST_BOUND), step.options.eliminate_bound)
    if bound != schedule.elimination_bound:
        schedule.elimination_bound = bound
        step.simplifier.events.span()[:] |= TO_ELIMINATE


def run_elimination(step: Simplification) -> None:
    """Subsumption and elimination each give the other new chances."""
    limit = step.limit(_BUDGET)
    if step.number and not step.simplifier.progress.has_backlog:
        _raise_bound(step)
    bound = step.solver.schedule.elimination_bound
    for _ in range(_ROUNDS):
        if step.options.subsume:
            halfway = (step.solver.counters.ticks + limit) // 2
            subsume(step.simplifier, halfway)
        if step.options.eliminate:
            eliminate(step.simplifier, bound, limit)
        if not step.tidy():
            break
