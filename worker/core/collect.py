"""Compacting the arena and rebuilding the watch lists."""

from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    GARBAGE,
    HEADER,
    LEARNT,
    first_learnt,
    implied_by,
    literals_of,
    log_removal,
    next_clause,
    publish_units,
    watch,
)
from worker.core.stability import most_stable_literal
from worker.core.state import SolverState
from worker.core.trail import REASON, level_of, slot_of
from worker.jit import inline, kernel
from worker.structures.lists import BEGIN, END, MAX_WORDS, MIDDLE, head_of, lay_out
from worker.structures.literals import NO_LITERAL

_FULL_PASS_TICKS_PER_WORD = 20  # between two passes over all clauses, which cost about a tick a word
_SMALL_TAIL_PART = 16  # to unwatch less than this part of all clauses, it pays to find their lists first


@inline
def full_pass_due(solver: SolverState) -> bool:
    words = solver.arena.size + solver.laid_out + solver.watches.heads.size
    return solver.counters.ticks >= solver.schedule.full_pass_at + _FULL_PASS_TICKS_PER_WORD * words


@inline
def note_full_pass(solver: SolverState) -> None:
    """Every pass gets another time, so that whoever keeps a place in the arena can tell that it is stale."""
    solver.counters.ticks += 1
    solver.schedule.full_pass_at = solver.counters.ticks


@kernel
def _watch_from(solver: SolverState, clause: int) -> None:
    arena = solver.arena
    while clause < arena.size:
        first, second = arena[clause + HEADER], arena[clause + HEADER + 1]
        if solver.options.stability_blockers and arena[clause + FLAGS] & LEARNT:
            watch(solver, first, most_stable_literal(solver, literals_of(arena, clause), first), clause)
            watch(solver, second, most_stable_literal(solver, literals_of(arena, clause), second), clause)
        else:
            watch(solver, first, second, clause)
            watch(solver, second, first, clause)
        solver.counters.ticks += 2
        clause = next_clause(arena, clause)


@inline
def _is_fixed(solver: SolverState, literal: int) -> bool:
    return solver.values[literal] > 0 and level_of(solver, literal) == 0


@kernel
def _unhook_binaries(solver: SolverState) -> None:
    """Move the binary clauses that the root does not satisfy into `new_binaries`."""
    heads, pairs = solver.watches.heads.span(), solver.new_binaries
    for literal in range(heads.size >> 2):
        if not _is_fixed(solver, literal):
            for word in solver.watches.pool.part(heads[head_of(literal) + BEGIN], heads[head_of(literal) + MIDDLE]):
                if literal < word >> 1 and not _is_fixed(solver, word >> 1):
                    pairs.push(literal)
                    pairs.push(word)


@kernel
def rebuild_watches(solver: SolverState) -> None:
    """Lay out all lists afresh, from the arena, the watched binary clauses and `new_binaries`."""
    _unhook_binaries(solver)
    watches, arena, pairs = solver.watches, solver.arena, solver.new_binaries
    watches.heads.reset(head_of(2 * solver.variables), 0)
    heads = watches.heads.span()
    for index in range(0, pairs.size, 2):
        heads[head_of(pairs[index]) + MIDDLE] += 1
        heads[head_of(pairs[index + 1] >> 1) + MIDDLE] += 1
    clause = FIRST_CLAUSE
    while clause < arena.size:
        heads[head_of(arena[clause + HEADER]) + END] += 2
        heads[head_of(arena[clause + HEADER + 1]) + END] += 2
        clause = next_clause(arena, clause)
    lay_out(watches)
    solver.laid_out = watches.pool.size
    for index in range(pairs.size - 2, -1, -2):
        literal, word = pairs[index], pairs[index + 1]
        heads[head_of(literal) + BEGIN] -= 1
        watches.pool[heads[head_of(literal) + BEGIN]] = word
        heads[head_of(word >> 1) + BEGIN] -= 1
        watches.pool[heads[head_of(word >> 1) + BEGIN]] = 2 * literal + (word & 1)
    solver.counters.ticks += pairs.size + 2 * solver.variables
    pairs.release()
    _watch_from(solver, FIRST_CLAUSE)


@inline
def _unwatch_in(solver: SolverState, head: int, first: int) -> int:
    """Drop a list's watches of the clauses from `first` on; returns the words that it held."""
    heads, pool = solver.watches.heads.span(), solver.watches.pool.span()
    write, words = heads[head + MIDDLE], heads[head + END] - heads[head + BEGIN]
    for read in range(write, heads[head + END], 2):
        clause = pool[read + 1]
        pool[write], pool[write + 1] = pool[read], clause
        write += 2 * (clause < first)
    heads[head + END] = write
    return words


@kernel
def _unwatch_small_tail(solver: SolverState, first: int) -> None:
    watched, clause = solver.visits, first
    watched.clear()
    while clause < solver.arena.size:
        for literal in solver.arena.part(clause + HEADER, clause + HEADER + 2):
            if not solver.marks[literal]:
                solver.marks[literal] = 1
                watched.push(literal)
        clause = next_clause(solver.arena, clause)
    for literal in watched:
        solver.marks[literal] = 0
        solver.counters.ticks += 2 + (_unwatch_in(solver, head_of(literal), first) >> 4)


@kernel
def _unwatch_from(solver: SolverState, first: int) -> bool:
    """Returns whether the lists have left so many holes in the pool that they should be rebuilt."""
    watches, tail = solver.watches, solver.arena.size - first
    if _SMALL_TAIL_PART * tail < watches.heads.size + watches.pool.size:
        _unwatch_small_tail(solver, first)
        return watches.pool.size > solver.laid_out + (solver.laid_out >> 1) + 4 * solver.variables
    words = 0
    for head in range(0, watches.heads.size, 4):
        words += _unwatch_in(solver, head, first)
    solver.counters.ticks += (watches.heads.size + words) >> 4
    return watches.pool.size > 3 * words + 4 * solver.variables


@inline
def _start_of_collection(solver: SolverState) -> int:
    """Garbage among the irredundant clauses waits until the search has earned moving them all."""
    first, learnt = solver.first_garbage, first_learnt(solver)
    if first < learnt and not full_pass_due(solver):
        return learnt
    if first < learnt:
        note_full_pass(solver)
        solver.irredundant_end = first
    solver.first_garbage = MAX_WORDS
    return first


@kernel
def collect_garbage(solver: SolverState) -> None:
    """Remove garbage clauses, except reasons. Clauses before the first garbage are not touched."""
    publish_units(solver)
    arena, first = solver.arena, _start_of_collection(solver)
    if first >= arena.size:
        return
    has_holes = _unwatch_from(solver, first)
    solver.analysis.recent.clear()
    read = write = first
    while read < arena.size:
        end, flags, implied = next_clause(arena, read), arena[read + FLAGS], implied_by(solver, read)
        if implied != NO_LITERAL:
            solver.assignments[slot_of(implied) + REASON] = write
            if flags & GARBAGE:
                solver.first_garbage = min(solver.first_garbage, write)
        elif flags & GARBAGE:
            log_removal(solver, literals_of(arena, read), flags)
            read = end
        while read < end:
            arena[write] = arena[read]
            read, write = read + 1, write + 1
    arena.size = write
    if has_holes:
        rebuild_watches(solver)
    else:
        _watch_from(solver, first)
