"""Switching between focused and stable mode (Oh, "Between SAT and UNSAT").

The first focused phase lasts a number of conflicts. Its ticks are the unit of all later phases,
so both modes get the same work whatever a conflict costs in each.
"""

import math

from worker.config.options import SWITCHING
from worker.core.decisions import refresh_order
from worker.core.state import SolverState
from worker.core.trail import backtrack
from worker.jit import inline, kernel
from worker.search.reduce import update_tiers


@inline
def switch_due(solver: SolverState) -> bool:
    if solver.options.mode != SWITCHING:
        return False
    if solver.counters.mode_switches:
        return solver.counters.ticks >= solver.schedule.switch_at
    return solver.counters.conflicts >= solver.options.mode_interval


@kernel
def enter_mode(solver: SolverState, stable: bool) -> None:
    schedule = solver.schedule
    backtrack(solver, 0)
    schedule.stable, schedule.reluctant_u, schedule.reluctant_v = stable, 1, 1
    interval = solver.options.reluctant_interval if stable else solver.options.restart_interval
    schedule.restart_at = solver.counters.conflicts + interval
    refresh_order(solver)
    update_tiers(solver)


@kernel
def switch_mode(solver: SolverState) -> None:
    schedule, counters = solver.schedule, solver.counters
    if not counters.mode_switches:
        schedule.mode_ticks = counters.ticks + 1
    counters.mode_switches += 1
    enter_mode(solver, not schedule.stable)
    pairs = counters.mode_switches // 2 + 1
    length = schedule.mode_ticks * pairs * math.log10(pairs + 9.0) ** 4.0
    schedule.switch_at = counters.ticks + int(length * (solver.options.stable_share if schedule.stable else 1.0))
