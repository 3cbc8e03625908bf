"""Literal stability by trail sampling (Kriso, "Fuzzy Clause Weights Through Trail Sampling", chapter 4).

The trail is sampled at every conflict. S^t of a literal is the CEMA of "it was true", S^f is S^t of
its negation, and S^u is the rest. The naive form updates every literal at every sample.

The lazy form is exact too. With q = 1 - α, a literal that was true for samples a + 1 to b adds
q^-b - q^-a to a sum and b - a to a count, and after n samples its CEMA is q^n (sum + count / n).
Literals that were first sampled together form a stretch of the trail and share their a. Whatever
undoes or moves the trail from some place on first settles the literals from there; those that stay
start a new stretch at the next sample.
"""

from worker.config.options import NAIVE
from worker.core.state import SolverState
from worker.jit import IntSpan, cold, inline, kernel
from worker.structures.literals import negate, positive

_LARGEST_WEIGHT = 1e100
_NEGLIGIBLE = 1e-200  # below this a product would turn denormal, and slow


def prepare_sampling(solver: SolverState) -> None:
    stability = solver.stability
    if stability.sampling:
        stability.keep = 1 - 2 / (solver.options.epsilon + 1)
        stability.residual = stability.weight = 1.0
        stability.sampled = stability.samples = 0
        stability.stretches.clear()
        stability.sums.reset(4 * solver.variables, 0.0)


@kernel
def _settle(solver: SolverState, start: int) -> None:
    stability = solver.stability
    stretches, sums, end = stability.stretches, stability.sums.span(), stability.sampled
    while end > start:
        top = stretches.size - 3
        begin = int(stretches[top])
        weight, count = stability.weight - stretches[top + 1], stability.samples - stretches[top + 2]
        for literal in solver.trail.part(max(begin, start), end):
            sums[2 * literal] += weight
            sums[2 * literal + 1] += count
        if begin >= start:
            stretches.size = top
        end = begin
    stability.sampled = start


@inline
def settle_stability(solver: SolverState, start: int) -> None:
    """Call before the trail changes from `start` on."""
    if start < solver.stability.sampled:
        _settle(solver, start)


@cold
def _rescale(solver: SolverState) -> None:
    stability = solver.stability
    settle_stability(solver, 0)
    for literal in range(2 * solver.variables):
        scaled = stability.sums[2 * literal] / stability.weight
        stability.sums[2 * literal] = scaled if scaled > _NEGLIGIBLE else 0.0
    stability.weight = 1.0


@cold
def _sample_naively(solver: SolverState) -> None:
    """Equations 4.2.1 and 4.2.24, with k = 1."""
    stability = solver.stability
    keep, sums = stability.keep, stability.sums
    for literal in range(2 * solver.variables):
        true = 1.0 if solver.values[literal] > 0 else 0.0
        exponential, cumulative = sums[2 * literal], sums[2 * literal + 1]
        sums[2 * literal] = (1.0 - keep) * true + keep * exponential
        sums[2 * literal + 1] = keep * (cumulative + (stability.residual * true - cumulative) / (stability.samples + 1))


@kernel
def sample_trail(solver: SolverState) -> None:
    stability = solver.stability
    if stability.sampling == NAIVE:
        _sample_naively(solver)
    else:
        if stability.weight > _LARGEST_WEIGHT:
            _rescale(solver)
        if stability.sampled < solver.assigned:
            stability.stretches.push(stability.sampled)
            stability.stretches.push(stability.weight)
            stability.stretches.push(stability.samples)
            stability.sampled = solver.assigned
        stability.weight /= stability.keep
    stability.samples += 1
    stability.residual = stability.residual * stability.keep if stability.residual > _NEGLIGIBLE else 0.0


@inline
def true_stability(solver: SolverState, literal: int) -> float:
    """S^t. In the lazy form it leaves out the time since the literal was last settled."""
    stability = solver.stability
    first, second = stability.sums[2 * literal], stability.sums[2 * literal + 1]
    if stability.sampling == NAIVE:
        return first + second
    return first / stability.weight + stability.residual * second / max(stability.samples, 1)


@inline
def held_longer(solver: SolverState, variable: int) -> int:
    """The more stable value of an unassigned variable, or 0."""
    lead = true_stability(solver, positive(variable)) - true_stability(solver, negate(positive(variable)))
    return 1 if lead > 0 else -1 if lead < 0 else 0


@kernel
def most_stable_literal(solver: SolverState, literals: IntSpan, except_for: int) -> int:
    best, best_stability = except_for, -1.0
    for literal in literals:
        if literal != except_for and true_stability(solver, literal) > best_stability:
            best, best_stability = literal, true_stability(solver, literal)
    return best
