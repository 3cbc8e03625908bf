"""Unit propagation over two watched literals, with blocking literals and Gent's saved search position.

A watch list is walked in two passes. The first has no branch: it sets aside the clauses whose
blocker is not true, and prefetches them. The second opens them, by which time they are in the cache.
"""

from worker.core.clauses import BINARY_CONFLICT, HEADER, SEARCHED, SIZE, binaries_of, literals_of, refute, watch
from worker.core.dependencies import depend_on, depend_on_clause
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, assign, binary_reason, level_of
from worker.jit import ByteSpan, IntSpan, cold, inline, kernel, prefetch
from worker.structures.lists import BEGIN, END, MIDDLE, head_of
from worker.structures.literals import negate

_SEARCHING, _PROBING, _PARTIAL_ORDER = range(3)
_PREFETCHED_WORDS = 10


@inline
def _implied_level(solver: SolverState, clause: int, implied: int) -> int:
    level = 0
    for literal in literals_of(solver.arena, clause):
        if literal != implied:
            level = max(level, level_of(solver, literal))
    return level


@inline
def _set_aside_unblocked(solver: SolverState, falsified: int, variant: int) -> int:
    """Take the long clauses whose blocker is not true off the list, into `visits`; returns how many."""
    values, arena, heads = solver.values.span(), solver.arena.span(), solver.watches.heads.span()
    pool, head = solver.watches.pool.span(), head_of(falsified)
    read = write = heads[head + MIDDLE]
    end, count = heads[head + END], 0
    solver.visits.resize((end - read) >> 1)
    visits = solver.visits.span()
    while read < end:
        blocker, clause = pool[read], pool[read + 1]
        blocked = values[blocker] > 0
        if variant == _PARTIAL_ORDER and blocked:
            depend_on(solver, blocker)
        pool[write], pool[write + 1], visits[count] = blocker, clause, clause
        prefetch(arena, clause & (blocked - 1))
        prefetch(arena, (clause + _PREFETCHED_WORDS) & (blocked - 1))
        read, write, count = read + 2, write + 2 * blocked, count + 1 - blocked
    heads[head + END] = write
    return count


@inline
def _scan(values: ByteSpan, arena: IntSpan, begin: int, end: int) -> int:
    """The first place with a literal that is not false, or 0."""
    while begin < end:
        if values[arena[begin]] >= 0:
            return begin
        begin += 1
    return 0


@inline
def _visit_long(solver: SolverState, falsified: int, level: int, variant: int, ignored: int) -> int:
    count = _set_aside_unblocked(solver, falsified, variant)
    values, arena = solver.values.span(), solver.arena.span()
    solver.counters.ticks += 2 * count
    for index in range(count):
        clause = solver.visits[index]
        first = clause + HEADER
        other = arena[first] ^ arena[first + 1] ^ falsified
        if values[other] > 0:
            if variant == _PARTIAL_ORDER:
                depend_on(solver, other)
            watch(solver, falsified, other, clause)
            continue
        saved = first + arena[clause + SEARCHED]
        found = _scan(values, arena, saved, first + arena[clause + SIZE])
        found = found if found else _scan(values, arena, first + 2, saved)
        if found:
            replacement = arena[found]
            arena[first], arena[first + 1], arena[found] = other, replacement, falsified
            arena[clause + SEARCHED] = found - first
            watch(solver, replacement, other, clause)
            continue
        watch(solver, falsified, other, clause)
        if variant == _PROBING and clause == ignored:
            continue
        if values[other] < 0:
            for waiting in solver.visits.part(index + 1, count):
                watch(solver, falsified, arena[waiting + HEADER] ^ arena[waiting + HEADER + 1] ^ falsified, waiting)
            solver.counters.ticks -= 2 * (count - index - 1)
            return clause
        if variant == _PARTIAL_ORDER:
            depend_on_clause(solver, literals_of(solver.arena, clause))
        assign(solver, other, level if level == solver.level else _implied_level(solver, clause, other), clause)
    return NO_CLAUSE


@inline
def _propagate(solver: SolverState, variant: int, ignored: int) -> int:
    conflict, start = NO_CLAUSE, solver.propagated
    while conflict == NO_CLAUSE and solver.propagated < solver.assigned:
        falsified = negate(solver.trail[solver.propagated])
        solver.propagated += 1
        heads, values = solver.watches.heads.span(), solver.values.span()
        upcoming = negate(solver.trail[min(solver.propagated, solver.assigned - 1)])
        prefetch(solver.watches.pool.span(), heads[head_of(upcoming) + BEGIN])
        level = level_of(solver, falsified) if variant == _SEARCHING else solver.level
        solver.counters.ticks += 2 + ((heads[head_of(falsified) + END] - heads[head_of(falsified) + BEGIN]) >> 4)
        for word in binaries_of(solver, falsified):
            other = word >> 1
            if values[other] > 0:
                if variant == _PARTIAL_ORDER:
                    depend_on(solver, other)
            elif values[other] == 0:
                assign(solver, other, level, binary_reason(falsified, word & 1))
            else:
                conflict = BINARY_CONFLICT
                solver.arena[HEADER], solver.arena[HEADER + 1], solver.arena[SEARCHED] = falsified, other, word & 1
        if conflict == NO_CLAUSE:
            conflict = _visit_long(solver, falsified, level, variant, ignored)
    solver.counters.propagations += solver.propagated - start
    return conflict


@kernel
def propagate(solver: SolverState) -> int:
    """Returns a falsified clause, or NO_CLAUSE."""
    return _propagate(solver, _SEARCHING, NO_CLAUSE)


@kernel
def propagate_without(solver: SolverState, ignored: int) -> int:
    """For probing, where the trail is in level order. The clause `ignored` implies nothing."""
    return _propagate(solver, _PROBING, ignored)


@cold
def propagate_with_dependencies(solver: SolverState) -> int:
    return _propagate(solver, _PARTIAL_ORDER, NO_CLAUSE)


@kernel
def propagate_root(solver: SolverState) -> bool:
    """Returns whether the formula is still consistent."""
    if not solver.inconsistent and propagate_without(solver, NO_CLAUSE) != NO_CLAUSE:
        refute(solver)
    return not solver.inconsistent
