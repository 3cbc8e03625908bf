"""The clause arena and its watches.

A long clause is three header words and its literals, of which the first two are watched. Its
watch is a blocking literal and the clause's offset. A binary clause is one word in each of its
two watch lists: the other literal, doubled, plus one while it is an import that was never used.
Binary clauses count as irredundant, except those imports, which may be forgotten.
"""

from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, assign, binary_reason, level_of, reason_of
from worker.jit import Ints, IntSpan, inline, kernel
from worker.structures.lists import BEGIN, MIDDLE, check_words, extend_list, head_of
from worker.structures.literals import NO_LITERAL, append_clause
from worker.structures.proof import log_addition, log_deletion, log_short

SIZE, FLAGS, SEARCHED, HEADER = 0, 1, 2, 3
BINARY_CONFLICT = 0  # the arena starts with room for a falsified binary clause
FIRST_CLAUSE = HEADER + 2

LEARNT, GARBAGE, VIVIFIED = 1, 2, 4
PINNED = 8  # the proof keeps it for good, since it may have to come back
USED_SHIFT, IMPORT_SHIFT, LBD_SHIFT = 4, 9, 15
MAX_USED, MAX_IMPORT_SIZE, MAX_LBD = 31, 63, 65535
JUST_USED = MAX_USED << USED_SHIFT
FRESH_IMPORT = MAX_IMPORT_SIZE << IMPORT_SHIFT  # an import's size on arrival, until its first use


@inline
def literals_of(arena: Ints, clause: int) -> IntSpan:
    return arena.part(clause + HEADER, clause + HEADER + arena[clause + SIZE])


@inline
def next_clause(arena: Ints, clause: int) -> int:
    return clause + HEADER + arena[clause + SIZE]


@kernel
def first_learnt(solver: SolverState) -> int:
    """Where a walk over the learnt clauses starts, so that it costs nothing for the formula's own."""
    arena, clause = solver.arena, solver.irredundant_end
    while clause < arena.size and not arena[clause + FLAGS] & LEARNT:
        clause = next_clause(arena, clause)
    solver.irredundant_end = clause
    return clause


@inline
def is_live_learnt(solver: SolverState, clause: int) -> bool:
    return solver.arena[clause + FLAGS] & (LEARNT | GARBAGE) == LEARNT


@inline
def lbd_in(flags: int) -> int:
    return flags >> LBD_SHIFT


@inline
def with_lbd(flags: int, lbd: int) -> int:
    return flags & ((1 << LBD_SHIFT) - 1) | min(lbd, MAX_LBD) << LBD_SHIFT


@inline
def binaries_of(solver: SolverState, literal: int) -> IntSpan:
    heads = solver.watches.heads
    return solver.watches.pool.part(heads[head_of(literal) + BEGIN], heads[head_of(literal) + MIDDLE])


@inline
def watch(solver: SolverState, literal: int, blocker: int, clause: int) -> None:
    end = extend_list(solver.watches, literal, 2)
    solver.watches.pool[end], solver.watches.pool[end + 1] = blocker, clause


@kernel
def _watch_binary(solver: SolverState, literal: int, word: int) -> None:
    hole = extend_list(solver.watches, literal, 1)
    pool, middle = solver.watches.pool.span(), solver.watches.heads[head_of(literal) + MIDDLE]
    while hole > middle:
        pool[hole] = pool[hole - 1]
        hole -= 1
    pool[middle] = word
    solver.watches.heads[head_of(literal) + MIDDLE] = middle + 1


@kernel
def store_clause(solver: SolverState, literals: IntSpan, flags: int) -> int:
    arena, clause = solver.arena, solver.arena.size
    check_words(clause + HEADER + literals.size)
    arena.resize(clause + HEADER + literals.size)
    arena[clause + SIZE], arena[clause + FLAGS], arena[clause + SEARCHED] = literals.size, flags, 2
    for index in range(literals.size):
        arena[clause + HEADER + index] = literals[index]
    return clause


@inline
def unused_mark(solver: SolverState, flags: int) -> int:
    """Return the mark for a binary clause with these flags. An import that has shrunk to one counts as one from now."""
    size = (flags & FRESH_IMPORT) >> IMPORT_SHIFT
    if size > 2:
        solver.sharing.imported_by_size[size] -= 1
        solver.sharing.imported_by_size[2] += 1
    return int(size > 0)


@kernel
def attach(solver: SolverState, literals: IntSpan, flags: int) -> int:
    """Add a clause of two or more literals; returns the reason that it would be for its first."""
    first, second = literals[0], literals[1]
    if literals.size == 2:
        fresh = unused_mark(solver, flags)
        _watch_binary(solver, first, 2 * second + fresh)
        _watch_binary(solver, second, 2 * first + fresh)
        return binary_reason(second, fresh)
    clause = store_clause(solver, literals, flags)
    watch(solver, first, second, clause)
    watch(solver, second, first, clause)
    return clause


@inline
def mark_garbage(solver: SolverState, clause: int) -> None:
    """The clause stays watched, and in the proof, until the next collection."""
    solver.arena[clause + FLAGS] |= GARBAGE
    solver.first_garbage = min(solver.first_garbage, clause)


@inline
def implied_by(solver: SolverState, clause: int) -> int:
    """The literal that has this clause as its reason, or NO_LITERAL."""
    for literal in solver.arena.part(clause + HEADER, clause + HEADER + 2):
        if solver.values[literal] > 0 and reason_of(solver, literal) == clause and level_of(solver, literal):
            return literal
    return NO_LITERAL


@kernel
def publish(solver: SolverState, literals: IntSpan) -> None:
    """Log a derived clause and offer it for export."""
    log_addition(solver.proof, literals)
    if literals.size <= solver.sharing.export_size:
        append_clause(solver.sharing.outbox, literals)


@inline
def log_removal(solver: SolverState, literals: IntSpan, flags: int) -> None:
    if not flags & PINNED:
        log_deletion(solver.proof, literals)


@kernel
def publish_units(solver: SolverState) -> None:
    """Log and export new root units. This must come before the deletion of any of their reasons."""
    end = solver.level_starts[1] if solver.level else solver.assigned
    for index in range(solver.published, end):
        publish(solver, solver.trail.part(index, index + 1))
    solver.counters.fixed += end - solver.published
    solver.published = end


@kernel
def refute(solver: SolverState) -> None:
    if not solver.inconsistent:
        solver.inconsistent = True
        log_short(solver.proof, NO_LITERAL, NO_LITERAL)


@kernel
def add_unit(solver: SolverState, literal: int) -> None:
    """At the root, assign a literal that follows by unit propagation from the proof so far."""
    if solver.values[literal] < 0:
        log_short(solver.proof, literal, NO_LITERAL)
        refute(solver)
    elif solver.values[literal] == 0:
        assign(solver, literal, 0, NO_CLAUSE)
        publish_units(solver)
