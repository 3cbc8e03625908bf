"""Shortening a learnt clause.

Minimisation drops literals that the others imply (Sörensson and Biere, "Minimizing Learned
Clauses"). Shrinking replaces all literals of a level by that level's own UIP when this brings in
no new level (Fleury and Biere, "Efficient All-UIP Learned Clause Minimization").
"""

from worker.core.clauses import literals_of
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, level_of, mark_of, other_literal, position_of, reason_of, set_mark
from worker.jit import IntSpan, inline, kernel
from worker.structures.literals import NO_LITERAL, negate, variable_of
from worker.structures.sorting import add_keyed, item_of, sort_entries

SEEN, IMPLIED, NEEDED, OPEN = 1, 2, 4, 8
_MAX_DEPTH = 200


@inline
def _remember(solver: SolverState, literal: int, mark: int) -> None:
    set_mark(solver, literal, mark_of(solver, literal) | mark)
    solver.analysis.marked.push(literal)


@inline
def _is_covered(solver: SolverState, literal: int, depth: int) -> bool:
    """Is a false literal in the clause, or false because the clause's literals are?"""
    level, mark = level_of(solver, literal), mark_of(solver, literal)
    if level == 0 or mark & (SEEN | IMPLIED):
        return True
    analysis = solver.analysis
    if mark & NEEDED or not analysis.level_counts[level] or position_of(solver, literal) < analysis.level_firsts[level]:
        return False
    implied = depth < _MAX_DEPTH and _reason_is_covered(solver, literal, depth + 1)
    _remember(solver, literal, IMPLIED if implied else NEEDED)
    return implied


@kernel
def _reason_is_covered(solver: SolverState, literal: int, depth: int) -> bool:
    reason = reason_of(solver, literal)
    if reason < 0:
        return reason != NO_CLAUSE and _is_covered(solver, other_literal(reason), depth)
    solver.counters.ticks += 1
    for other in literals_of(solver.arena, reason):
        if other != negate(literal) and not _is_covered(solver, other, depth):
            return False
    return True


@inline
def _open(solver: SolverState, literal: int, level: int) -> int:
    """Bring a reason's literal into a level's block: 1 if it is new there, -1 if it cannot be had."""
    if level_of(solver, literal) < level:
        return 0 if _is_covered(solver, literal, 0) else -1
    if mark_of(solver, literal) & OPEN:
        return 0
    _remember(solver, literal, OPEN)
    return 1


@kernel
def _block_uip(solver: SolverState, block: IntSpan) -> int:
    """One false literal that implies all of a level's block, or NO_LITERAL."""
    level, position, still_open = level_of(solver, block[0]), 0, block.size
    for literal in block:
        _remember(solver, literal, OPEN)
        position = max(position, position_of(solver, literal))
    while True:
        true = solver.trail[position]
        position -= 1
        if not mark_of(solver, true) & OPEN or level_of(solver, true) != level:
            continue
        still_open -= 1
        if not still_open:
            return negate(true)
        reason = reason_of(solver, true)
        if reason < 0:
            still_open += _open(solver, other_literal(reason), level)  # a binary reason lies on this level
            continue
        solver.counters.ticks += 1
        for other in literals_of(solver.arena, reason):
            if variable_of(other) != variable_of(true):
                opened = _open(solver, other, level)
                if opened < 0:
                    return NO_LITERAL
                still_open += opened


@kernel
def minimize(solver: SolverState) -> None:
    """Shorten the learnt clause, and leave its literals ordered by falling level."""
    analysis, sorter = solver.analysis, solver.sorter
    learnt = analysis.learnt.span()
    sorter.entries.clear()
    for level in analysis.levels:
        add_keyed(sorter, solver.level - level, level)
    sort_entries(sorter)
    end = 1
    for entry in sorter.entries:  # a counting sort; `level_stamps` holds each block's end meanwhile
        analysis.level_stamps[item_of(entry)] = -end
        end += analysis.level_counts[item_of(entry)]
    solver.clause.resize(learnt.size)
    for literal in learnt[1 : learnt.size]:
        solver.clause[-analysis.level_stamps[level_of(solver, literal)]] = literal
        analysis.level_stamps[level_of(solver, literal)] -= 1

    begin = size = 1
    for entry in sorter.entries:
        level = item_of(entry)
        block = solver.clause.part(begin, begin + analysis.level_counts[level])
        begin += block.size
        single = block[0] if block.size == 1 else _block_uip(solver, block) if solver.options.shrink else NO_LITERAL
        if single != NO_LITERAL:
            learnt[size] = single
            size += 1
            continue
        for literal in block:
            if position_of(solver, literal) == analysis.level_firsts[level] or not _reason_is_covered(
                solver, literal, 0
            ):
                learnt[size] = literal
                size += 1
    analysis.learnt.size = size
