"""Unit propagation over two watched literals, with blocking literals and Gent's saved search position."""

from worker.jit import inline, kernel, prefetch
from worker.methods.dependencies import depend_on, depend_on_clause
from worker.search.clauses import BINARY_CONFLICT, HEADER, SEARCHED, SIZE, literals_of, refute
from worker.search.trail import NO_CLAUSE, assign, binary_reason, level_of
from worker.state import Solver
from worker.structures.lists import BEGIN, END, LIMIT, MIDDLE, head_of, relocate
from worker.structures.literals import negate

_SEARCHING, _PROBING, _PARTIAL_ORDER = range(3)


@inline
def _implied_level(solver: Solver, clause: int, implied: int) -> int:
    level = 0
    for literal in literals_of(solver.arena, clause):
        if literal != implied:
            level = max(level, level_of(solver, literal))
    return level


@inline
def _propagate(solver: Solver, variant: int, ignored: int) -> int:
    values, arena = solver.values.span(), solver.arena.span()
    heads, pool = solver.watches.heads.span(), solver.watches.pool.span()
    conflict, ticks, propagated = NO_CLAUSE, 0, solver.propagated
    while conflict == NO_CLAUSE and propagated < solver.assigned:
        falsified = negate(solver.trail[propagated])
        propagated += 1
        head = head_of(falsified)
        begin, middle, end = heads[head + BEGIN], heads[head + MIDDLE], heads[head + END]
        if propagated < solver.assigned:
            prefetch(pool, heads[head_of(negate(solver.trail[propagated])) + BEGIN])
        level = level_of(solver, falsified) if variant == _SEARCHING else solver.level
        ticks += 1 + ((end - begin) >> 4)

        for word in pool[begin:middle]:
            other = word >> 1
            if values[other] > 0:
                if variant == _PARTIAL_ORDER:
                    depend_on(solver, other)
            elif values[other] == 0:
                assign(solver, other, level, binary_reason(falsified, word & 1))
                ticks += 1
            else:
                conflict = BINARY_CONFLICT
                arena[HEADER], arena[HEADER + 1] = falsified, other
                arena[SEARCHED] = word & 1
        if conflict != NO_CLAUSE:
            break

        read = write = middle
        while read < end:
            blocker, clause = pool[read], pool[read + 1]
            pool[write], pool[write + 1] = blocker, clause
            read, write = read + 2, write + 2
            if values[blocker] > 0:
                if variant == _PARTIAL_ORDER:
                    depend_on(solver, blocker)
                continue
            ticks += 1
            first = clause + HEADER
            other = arena[first] ^ arena[first + 1] ^ falsified
            other_value = values[other]
            if other_value > 0:
                pool[write - 2] = other
                if variant == _PARTIAL_ORDER:
                    depend_on(solver, other)
                continue

            stop, saved = first + arena[clause + SIZE], first + arena[clause + SEARCHED]
            found = saved
            while found < stop and values[arena[found]] < 0:
                found += 1
            if found == stop:
                found = first + 2
                while found < saved and values[arena[found]] < 0:
                    found += 1
                if found == saved:
                    found = 0
            if found:
                replacement = arena[found]
                arena[clause + SEARCHED] = found - first
                arena[first], arena[first + 1], arena[found] = other, replacement, falsified
                write -= 2
                target = head_of(replacement)
                if heads[target + END] + 2 > heads[target + LIMIT]:
                    relocate(solver.watches, replacement)
                    pool = solver.watches.pool.span()
                slot = heads[target + END]
                pool[slot], pool[slot + 1], heads[target + END] = other, clause, slot + 2
                ticks += 1
            elif variant == _PROBING and clause == ignored:
                continue
            elif other_value == 0:
                if variant == _PARTIAL_ORDER:
                    depend_on_clause(solver, literals_of(solver.arena, clause))
                in_order = level == solver.level
                assign(solver, other, level if in_order else _implied_level(solver, clause, other), clause)
                ticks += 1
            else:
                conflict = clause
                while read < end:
                    pool[write] = pool[read]
                    read, write = read + 1, write + 1
        heads[head + END] = write
    solver.counters.propagations += propagated - solver.propagated
    solver.counters.ticks += ticks
    solver.propagated = propagated
    return conflict


@kernel
def propagate(solver: Solver) -> int:
    """Returns a falsified clause, or NO_CLAUSE."""
    return _propagate(solver, _SEARCHING, NO_CLAUSE)


@kernel
def propagate_without(solver: Solver, ignored: int) -> int:
    """For probing, where the trail is in level order. The clause `ignored` implies nothing."""
    return _propagate(solver, _PROBING, ignored)


@kernel
def propagate_with_dependencies(solver: Solver) -> int:
    return _propagate(solver, _PARTIAL_ORDER, NO_CLAUSE)


@kernel
def propagate_root(solver: Solver) -> bool:
    """Returns whether the formula is still consistent."""
    if not solver.inconsistent and propagate_without(solver, NO_CLAUSE) != NO_CLAUSE:
        refute(solver)
    return not solver.inconsistent
