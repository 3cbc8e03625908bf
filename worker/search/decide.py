"""Decisions: assumptions first, then the best variable."""

from worker.core.dependencies import start_dependencies
from worker.core.order import NO_VARIABLE, best_first_variable, best_variable
from worker.core.phases import decision_phase
from worker.core.state import SolverState
from worker.core.trail import open_level
from worker.data.status import REFUTED, SAT, UNKNOWN
from worker.jit import inline, kernel
from worker.methods.crvr import close_burst, skip_poor_variables
from worker.methods.mdm import make_multiple_decisions
from worker.methods.table import Methods
from worker.search.analyze import find_failed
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
