"""The search loop."""

from worker.core.clauses import publish_units
from worker.core.propagate import propagate, propagate_with_dependencies
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE
from worker.data.status import UNKNOWN, UNSAT
from worker.jit import entry, inline
from worker.methods.table import Methods
from worker.search.decide import decide
from worker.search.gauss import propagate_xors
from worker.search.imports import import_clauses, import_due
from worker.search.learn import resolve_conflict
from worker.search.modes import switch_due, switch_mode
from worker.search.reduce import reduce, reduce_due
from worker.search.restart import restart, restart_due


@inline
def _within_budget(solver: SolverState, ticks_limit: int, conflict_limit: int) -> bool:
    return solver.counters.ticks < ticks_limit and solver.counters.conflicts < conflict_limit


@entry
def search(solver: SolverState, methods: Methods, ticks_limit: int, conflict_limit: int) -> int:
    """Search until there is an answer or a counter reaches its limit. The next call goes on from there."""
    status, ticks = UNKNOWN, solver.counters.ticks
    while status == UNKNOWN and not solver.inconsistent and _within_budget(solver, ticks_limit, conflict_limit):
        conflict = propagate_with_dependencies(solver) if solver.options.po else propagate(solver)
        if methods.xors.pivots.size and conflict == NO_CLAUSE:
            conflict = propagate_xors(solver, methods.xors)
            if conflict == NO_CLAUSE and (solver.propagated < solver.assigned or solver.inconsistent):
                continue
        if conflict != NO_CLAUSE:
            resolve_conflict(solver, methods, conflict)
        elif import_due(solver):
            import_clauses(solver)
        elif reduce_due(solver):
            reduce(solver)
        elif switch_due(solver):
            switch_mode(solver)
        elif restart_due(solver):
            restart(solver, methods)
        else:
            status = decide(solver, methods)
    solver.schedule.search_ticks += solver.counters.ticks - ticks
    if solver.inconsistent:
        return UNSAT
    publish_units(solver)
    return status
