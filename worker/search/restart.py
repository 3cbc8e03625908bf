"""Restarts: by moving LBD averages in focused mode, by Knuth's reluctant doubling in stable mode."""

import math

from worker.core.decisions import NO_VARIABLE, best_variable, priority
from worker.core.state import SolverState
from worker.core.trail import backtrack
from worker.jit import inline, kernel
from worker.methods.mdm import refill_rounds
from worker.methods.table import Methods
from worker.structures.literals import variable_of

_FAST_WINDOW, _SLOW_WINDOW = 33, 100_000
_LONGEST_RELUCTANCE = 1024


@inline
def update_averages(solver: SolverState) -> None:
    """Until a window has filled, its average is the plain mean, so the start value leaves no bias."""
    schedule, lbd = solver.schedule, solver.analysis.lbd - 1
    if not schedule.stable:
        schedule.averaged += 1
        schedule.fast_lbd += (lbd - schedule.fast_lbd) / min(schedule.averaged, _FAST_WINDOW)
        schedule.slow_lbd += (lbd - schedule.slow_lbd) / min(schedule.averaged, _SLOW_WINDOW)
    decisions = solver.counters.decisions - schedule.last_decisions
    schedule.last_decisions = solver.counters.decisions
    schedule.decision_rate += (decisions - schedule.decision_rate) / min(solver.counters.conflicts, _SLOW_WINDOW)


@inline
def restart_due(solver: SolverState) -> bool:
    schedule = solver.schedule
    if solver.counters.conflicts < schedule.restart_at or solver.level <= solver.assumptions.size:
        return False
    return schedule.stable or schedule.fast_lbd >= solver.options.restart_margin * schedule.slow_lbd


@inline
def _reusable_level(solver: SolverState, methods: Methods) -> int:
    """Van der Tak, Ramos and Heule, "Reusing the Assignment Trail in CDCL Solvers"."""
    level, variable = solver.assumptions.size, best_variable(solver)
    if variable == NO_VARIABLE:
        return solver.level
    if solver.options.reuse_trail and not methods.mdm.rounds:
        bar = priority(solver, variable)
        while level < solver.level and priority(solver, variable_of(solver.decisions[level + 1])) > bar:
            level += 1
    return level


@kernel
def restart(solver: SolverState, methods: Methods) -> None:
    schedule, counters = solver.schedule, solver.counters
    counters.restarts += 1
    if schedule.stable:
        if schedule.reluctant_v >= _LONGEST_RELUCTANCE:
            schedule.reluctant_u = schedule.reluctant_v = 1
        elif schedule.reluctant_u & -schedule.reluctant_u == schedule.reluctant_v:
            schedule.reluctant_u, schedule.reluctant_v = schedule.reluctant_u + 1, 1
        else:
            schedule.reluctant_v *= 2
        interval = solver.options.reluctant_interval * schedule.reluctant_v
    else:
        interval = solver.options.restart_interval + int(math.log10(counters.restarts + 9.0)) - 1
    schedule.restart_at = counters.conflicts + interval
    if solver.options.mdm:
        refill_rounds(solver, methods.mdm, interval)
    backtrack(solver, _reusable_level(solver, methods))
