"""Failed literal probing on the roots of the binary implication graph."""

from worker.jit import entry, inline, kernel
from worker.search.analyze import forget_seen, note_seen, see_reason
from worker.search.backtrack import backtrack, undo_probes
from worker.search.clauses import add_unit, binaries_of, literals_of
from worker.search.order import refresh_order
from worker.search.propagate import propagate_root, propagate_without
from worker.search.rewrite import rewrite_clauses
from worker.search.trail import NO_CLAUSE, is_free, mark_of, open_level, within
from worker.state import Solver
from worker.structures.literals import negate


@entry
def return_to_root(solver: Solver) -> bool:
    """Returns whether the formula is still consistent."""
    if not solver.inconsistent:
        backtrack(solver, 0)
    return propagate_root(solver)


@entry
def clean_root(solver: Solver) -> None:
    """Remove what new root units satisfy or falsify."""
    if propagate_root(solver) and solver.cleaned < solver.assigned:
        rewrite_clauses(solver)
        if propagate_root(solver):
            refresh_order(solver)


@inline
def fails(solver: Solver, literal: int, ignored: int) -> int:
    """Try a literal on a new level; returns the falsified clause, or NO_CLAUSE."""
    open_level(solver, literal)
    return propagate_without(solver, ignored)


@kernel
def _dominator(solver: Solver, conflict: int) -> int:
    """The last literal of level 1 through which every path to the conflict runs."""
    for literal in literals_of(solver.arena, conflict):
        note_seen(solver, literal)
    position, resolved = solver.assigned, 0
    while True:
        position -= 1
        if mark_of(solver, solver.trail[position]):
            resolved += 1
            if resolved == solver.analysis.seen.size:
                forget_seen(solver)
                return solver.trail[position]
            see_reason(solver, solver.trail[position])


@entry
def probe(solver: Solver, ticks_limit: int) -> None:
    schedule = solver.schedule
    for _ in range(2 * solver.variables):
        if not within(solver, ticks_limit):
            break
        literal = schedule.next_probe = (schedule.next_probe + 1) % (2 * solver.variables)
        if binaries_of(solver, literal).size or not binaries_of(solver, negate(literal)).size:
            continue
        while is_free(solver, literal) and not solver.inconsistent:
            conflict = fails(solver, literal, NO_CLAUSE)
            culprit = literal if conflict == NO_CLAUSE else _dominator(solver, conflict)
            undo_probes(solver, 0)
            if conflict == NO_CLAUSE:
                break
            solver.counters.failed_literals += 1
            add_unit(solver, negate(culprit))
            propagate_root(solver)
