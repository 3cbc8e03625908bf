"""The search loop, and its decisions: assumptions first, then the best variable."""

from worker.core.clauses import publish_units
from worker.core.decisions import NO_VARIABLE, best_first_variable, best_variable, decision_phase
from worker.core.dependencies import start_dependencies
from worker.core.propagate import propagate, propagate_with_dependencies
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, open_level
from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT
from worker.jit import entry, inline, kernel
from worker.methods.crvr import close_burst, skip_poor_variables
from worker.methods.mdm import make_multiple_decisions
from worker.methods.table import Methods
from worker.search.analyze import find_failed
from worker.search.gauss import propagate_xors
from worker.search.imports import import_clauses, import_due
from worker.search.learn import resolve_conflict
from worker.search.modes import switch_due, switch_mode
from worker.search.reduce import reduce, reduce_due
from worker.search.restart import restart, restart_due
from worker.structures.literals import NO_LITERAL, with_sign


@inline
def assume_next(solver: SolverState) -> int:
    assumption = solver.assumptions[solver.level]
    if solver.values[assumption] < 0:
        find_failed(solver, assumption)
        return REFUTED
    open_level(solver, NO_LITERAL if solver.values[assumption] else assumption)
    return UNKNOWN


@kernel
def decide(solver: SolverState, methods: Methods) -> int:
    if methods.bursts.active:
        close_burst(solver, methods.bursts)
    status, is_hinted = UNKNOWN, solver.phases.preferred.size + solver.first.size > 0
    if solver.level < solver.assumptions.size:
        status = assume_next(solver)
    elif methods.mdm.rounds and not is_hinted and make_multiple_decisions(solver, methods.mdm):
        return UNKNOWN
    else:
        if solver.options.crvr and solver.schedule.stable:
            skip_poor_variables(solver, methods.bursts)
        variable = best_first_variable(solver) if solver.first.size else NO_VARIABLE
        variable = best_variable(solver) if variable == NO_VARIABLE else variable
        if variable == NO_VARIABLE:
            return SAT
        solver.counters.decisions += 1
        open_level(solver, with_sign(variable, decision_phase(solver, variable)))
    if solver.options.po and status == UNKNOWN:
        start_dependencies(solver)
    return status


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
