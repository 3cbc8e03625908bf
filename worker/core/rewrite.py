"""Bringing clauses up to date with root units, substitutions and eliminations."""

from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    GARBAGE,
    HEADER,
    PINNED,
    SEARCHED,
    SIZE,
    add_unit,
    lbd_in,
    literals_of,
    log_removal,
    next_clause,
    publish_units,
    refute,
    unused_mark,
    with_lbd,
)
from worker.core.collect import note_full_pass, rebuild_watches
from worker.core.state import ELIMINATED, SolverState
from worker.core.trail import level_of
from worker.jit import IntSpan, inline, kernel
from worker.structures.lists import MAX_WORDS
from worker.structures.literals import negate
from worker.structures.proof import log_addition

DROPPED, UNCHANGED, CHANGED = range(3)


@inline
def representative(solver: SolverState, literal: int) -> int:
    while literal != ELIMINATED and solver.representatives[literal] != literal:
        literal = solver.representatives[literal]
    return literal


@kernel
def normalize(solver: SolverState, literals: IntSpan) -> int:
    """Write today's form of a clause into `solver.clause`, and log it if it differs.

    A clause is DROPPED when the root satisfies it, it is a tautology, or it names an eliminated variable.
    """
    outcome = UNCHANGED
    solver.clause.clear()
    for given in literals:
        literal = representative(solver, given)
        if literal == ELIMINATED:
            outcome = DROPPED
            break
        fixed = solver.values[literal] if solver.values[literal] and level_of(solver, literal) == 0 else 0
        if fixed > 0 or solver.marks[negate(literal)]:
            outcome = DROPPED
            break
        if not fixed and not solver.marks[literal]:
            solver.marks[literal] = 1
            solver.clause.push(literal)
        if literal != given:
            outcome = CHANGED
    for literal in solver.clause:
        solver.marks[literal] = 0
    if outcome == DROPPED or (outcome == UNCHANGED and solver.clause.size == literals.size):
        return outcome
    if solver.clause.size > 1:
        log_addition(solver.proof, solver.clause.span())
    return CHANGED


@kernel
def place_short_clause(solver: SolverState, flags: int) -> None:
    """At the root, put `solver.clause` where up to two literals belong, pending `rebuild_watches`."""
    clause = solver.clause
    if clause.size == 2:
        solver.new_binaries.push(clause[0])
        solver.new_binaries.push(2 * clause[1] + unused_mark(solver, flags))
    elif clause.size == 1:
        add_unit(solver, clause[0])
    else:
        refute(solver)


@kernel
def rewrite_clauses(solver: SolverState) -> None:
    """At the root: normalise every long clause in place, and rebuild the watches.

    The root must be propagated. Units that arise here are left for the caller to propagate.
    """
    publish_units(solver)
    solver.cleaned = solver.assigned
    arena = solver.arena
    read = write = FIRST_CLAUSE
    while read < arena.size:
        literals, flags = literals_of(arena, read), arena[read + FLAGS]
        read = next_clause(arena, read)
        outcome = DROPPED if flags & GARBAGE else normalize(solver, literals)
        size = solver.clause.size
        if outcome != DROPPED and size < 3:
            place_short_clause(solver, flags)
        if outcome != UNCHANGED:
            log_removal(solver, literals, flags)
        if outcome != DROPPED and size >= 3:
            arena[write + SIZE], arena[write + SEARCHED] = size, 2
            arena[write + FLAGS] = with_lbd(flags & ~PINNED if outcome == CHANGED else flags, min(lbd_in(flags), size))
            for index in range(size):
                arena[write + HEADER + index] = solver.clause[index]
            write += HEADER + size
    solver.counters.ticks += arena.size >> 1
    arena.size = write
    solver.first_garbage = MAX_WORDS
    solver.irredundant_end = FIRST_CLAUSE
    note_full_pass(solver)
    solver.analysis.recent.clear()
    rebuild_watches(solver)
