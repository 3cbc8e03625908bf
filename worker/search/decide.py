"""Decisions: assumptions first, then the best variable."""

from worker.jit import inline, kernel
from worker.methods.crvr import close_burst, skip_poor_variables
from worker.methods.dependencies import start_dependencies
from worker.methods.mdm import make_multiple_decisions
from worker.search.analyze import find_failed
from worker.search.order import NO_VARIABLE, best_variable
from worker.search.phases import decision_phase
from worker.search.trail import open_level
from worker.state import REFUTED, SAT, UNKNOWN, Solver
from worker.structures.literals import NO_LITERAL, with_sign


@inline
def assume_next(solver: Solver) -> int:
    assumption = solver.assumptions[solver.level]
    if solver.values[assumption] < 0:
        find_failed(solver, assumption)
        return REFUTED
    open_level(solver, NO_LITERAL if solver.values[assumption] else assumption)
    return UNKNOWN


@kernel
def decide(solver: Solver) -> int:
    if solver.bursts.active:
        close_burst(solver)
    status = UNKNOWN
    if solver.level < solver.assumptions.size:
        status = assume_next(solver)
    elif solver.mdm.rounds and make_multiple_decisions(solver):
        return UNKNOWN
    else:
        if solver.options.crvr and solver.schedule.stable:
            skip_poor_variables(solver)
        variable = best_variable(solver)
        if variable == NO_VARIABLE:
            return SAT
        solver.counters.decisions += 1
        open_level(solver, with_sign(variable, decision_phase(solver, variable)))
    if solver.options.po and status == UNKNOWN:
        start_dependencies(solver)
    return status
