"""Lucky assignments: all variables true or false, in rising or falling order, with propagation."""

from worker.core.budgets import Budget
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, is_free, undo_probes, within
from worker.inprocess.probe import fails
from worker.jit import entry
from worker.structures.literals import negate, with_sign

LUCKY_BUDGET = Budget(1_000_000, 0.5)  # a few passes of propagation over the formula


@entry
def try_lucky(solver: SolverState, ticks_limit: int) -> bool:
    """On success the model is left on the trail. A failing choice is flipped once, with no backtracking."""
    for attempt in range(4):
        satisfied = True
        for step in range(solver.variables):
            literal = with_sign(solver.variables - 1 - step if attempt & 2 else step, 2 * (attempt & 1) - 1)
            if is_free(solver, literal) and fails(solver, literal, NO_CLAUSE) != NO_CLAUSE:
                undo_probes(solver, solver.level - 1)
                satisfied = fails(solver, negate(literal), NO_CLAUSE) == NO_CLAUSE
            if not satisfied or not within(solver, ticks_limit):
                satisfied = False
                break
        if satisfied:
            return True
        undo_probes(solver, 0)
    return False
