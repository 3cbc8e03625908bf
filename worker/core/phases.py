"""Which value a decision takes (Biere and Fleury, "Chasing Target Phases")."""

from worker.config.options import PHASE_FALSE, PHASE_RANDOM, TARGET_ALWAYS, TARGET_STABLE
from worker.core.stability import held_longer
from worker.core.state import SolverState
from worker.jit import Bytes, IntSpan, inline, kernel
from worker.structures.literals import sign_of, variable_of
from worker.structures.random import random_below


@inline
def _follows_target(solver: SolverState) -> bool:
    return solver.options.target == TARGET_ALWAYS or (solver.options.target == TARGET_STABLE and solver.schedule.stable)


@inline
def initial_phase(solver: SolverState) -> int:
    if solver.options.phase == PHASE_RANDOM:
        return 2 * random_below(solver.random, 2) - 1
    return -1 if solver.options.phase == PHASE_FALSE else 1


@inline
def decision_phase(solver: SolverState, variable: int) -> int:
    if variable < solver.phases.preferred.size and solver.phases.preferred[variable]:
        return solver.phases.preferred[variable]
    phase = solver.phases.target[variable] if _follows_target(solver) else 0
    if not phase and solver.options.stability_phase:
        phase = held_longer(solver, variable)
    if not phase and solver.options.phase_saving:
        phase = solver.phases.saved[variable]
    return phase if phase else initial_phase(solver)


@kernel
def remember_phases(phases: Bytes, literals: IntSpan) -> None:
    for literal in literals:
        phases[variable_of(literal)] = sign_of(literal)


@inline
def extend_target(solver: SolverState, consistent: int) -> None:
    """The first `consistent` literals of the trail propagated without a conflict."""
    phases, fixed = solver.phases, min(solver.published, consistent)
    if consistent > phases.target_size and _follows_target(solver):
        phases.target_size = consistent
        remember_phases(phases.target, solver.trail.part(fixed, consistent))
    if consistent > phases.best_size and solver.schedule.stable:
        phases.best_size = consistent
        remember_phases(phases.best, solver.trail.part(fixed, consistent))
