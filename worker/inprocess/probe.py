"""Failed literal probing on the roots of the binary implication graph."""

from worker.core.budgets import Budget, staggered
from worker.core.clauses import add_unit, binaries_of, literals_of
from worker.core.collect import full_pass_due
from worker.core.decisions import refresh_order
from worker.core.propagate import propagate_root, propagate_without
from worker.core.rewrite import rewrite_clauses
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, backtrack, is_free, mark_of, open_level, undo_probes, within
from worker.jit import Record, entry, inline, kernel
from worker.search.analyze import forget_seen, note_seen, see_reason
from worker.structures.literals import negate

PROBE_BUDGET = Budget(1_000_000, 0.2)  # some 15 ms: failed literals show at once or hardly at all


class Prober(Record):
    last: int  # the literal after which the next round starts

    def run(self, solver: SolverState, searched: int) -> None:
        if solver.options.probe:
            probe(solver, self, solver.counters.ticks + int(solver.options.probe_effort * searched))


@entry
def return_to_root(solver: SolverState) -> bool:
    """Returns whether the formula is still consistent."""
    if not solver.inconsistent:
        backtrack(solver, 0)
    return propagate_root(solver)


@entry
def clean_root(solver: SolverState) -> None:
    """Remove what new root units satisfy or falsify."""
    if propagate_root(solver) and solver.cleaned < solver.assigned:
        rewrite_clauses(solver)
        if propagate_root(solver):
            refresh_order(solver)


@entry
def clean_root_if_due(solver: SolverState) -> None:
    if full_pass_due(solver):
        clean_root(solver)


@inline
def fails(solver: SolverState, literal: int, ignored: int) -> int:
    """Try a literal on a new level; returns the falsified clause, or NO_CLAUSE."""
    open_level(solver, literal)
    return propagate_without(solver, ignored)


@kernel
def _dominator(solver: SolverState, conflict: int) -> int:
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
def probe(solver: SolverState, prober: Prober, ticks_limit: int) -> None:
    for _ in range(2 * solver.variables):
        if not within(solver, ticks_limit):
            break
        prober.last = (prober.last + 1) % (2 * solver.variables)
        literal = staggered(solver, prober.last, 2 * solver.variables)
        solver.counters.ticks += prober.last & 7 == 0
        if binaries_of(solver, literal).size or not binaries_of(solver, negate(literal)).size:
            continue
        while is_free(solver, literal) and within(solver, ticks_limit):
            conflict = fails(solver, literal, NO_CLAUSE)
            culprit = literal if conflict == NO_CLAUSE else _dominator(solver, conflict)
            undo_probes(solver, 0)
            if conflict == NO_CLAUSE:
                break
            solver.counters.failed_literals += 1
            add_unit(solver, negate(culprit))
            propagate_root(solver)
