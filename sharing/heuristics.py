"""Import heuristics: each scores one clause for one worker. The first eight are Kriso's section 4.4."""

from collections.abc import Callable
from typing import NamedTuple

from worker.core.stability import true_stability
from worker.core.state import SolverState
from worker.jit import IntSpan, count_ones, inline, kernel
from worker.structures.literals import negate, sign_of, variable_of
from worker.structures.random import random_fraction


@inline
def false_stability(solver: SolverState, literal: int) -> float:
    return true_stability(solver, negate(literal))


@kernel
def size(solver: SolverState, clause: IntSpan) -> float:
    return clause.size


@kernel
def wls(solver: SolverState, clause: IntSpan) -> float:
    score = 0.0
    for literal in clause:
        true = true_stability(solver, literal)
        score += (1.0 - true - false_stability(solver, literal)) + true * solver.options.omega
    return score


@kernel
def dwls(solver: SolverState, clause: IntSpan) -> float:
    score = 0.0
    for literal in clause:
        if true_stability(solver, literal) > solver.options.tau_true:
            score += solver.options.omega
        elif false_stability(solver, literal) <= solver.options.tau_false:
            score += 1.0
    return score


@kernel
def product(solver: SolverState, clause: IntSpan) -> float:
    score = 1.0
    for literal in clause:
        score *= false_stability(solver, literal)
    return score


@kernel
def mean(solver: SolverState, clause: IntSpan) -> float:
    total = 0.0
    for literal in clause:
        total += false_stability(solver, literal)
    return total / clause.size


@kernel
def lukasiewicz(solver: SolverState, clause: IntSpan) -> float:
    return max((mean(solver, clause) - 1.0) * clause.size + 1.0, 0.0)


@kernel
def minimum(solver: SolverState, clause: IntSpan) -> float:
    least = 1.0
    for literal in clause:
        least = min(least, false_stability(solver, literal))
    return least


@kernel
def second_minimum(solver: SolverState, clause: IntSpan) -> float:
    least = second = 1.0
    for literal in clause:
        false = false_stability(solver, literal)
        least, second = min(least, false), min(second, max(least, false))
    return second


@kernel
def lbd(solver: SolverState, clause: IntSpan) -> float:
    """As its author learnt it (Audemard and Simon, "Predicting Learnt Clauses Quality in Modern SAT Solvers")."""
    return solver.sharing.lbd


@kernel
def psm(solver: SolverState, clause: IntSpan) -> float:
    """Audemard, Lagniez, Mazure and Saïs, "On Freezing and Reactivating Learnt Clauses"."""
    agreeing = 0
    for literal in clause:  # a phase is saved on unassignment, so an assigned variable's is its value
        value = solver.values[literal]
        agreeing += value > 0 if value else solver.phases.saved[variable_of(literal)] == sign_of(literal)
    return agreeing


@kernel
def trigger(solver: SolverState, clause: IntSpan) -> float:
    """In how many of the last 64 snapshots the clause was unit or falsified."""
    truth, all_false, one_free = solver.snapshots.truth, -1, 0
    for literal in clause:
        false = truth[negate(literal)]
        one_free = one_free & false | all_false & ~(false | truth[literal])
        all_false &= false
    return count_ones(all_false | one_free)


@kernel
def random(solver: SolverState, clause: IntSpan) -> float:
    return random_fraction(solver.random)


LOWER, HIGHER = 1.0, -1.0
NOTHING, STABILITY, SNAPSHOTS, LBD = 0, 1, 2, 4  # what a heuristic needs, as bits


class Heuristic(NamedTuple):
    score: Callable[[SolverState, IntSpan], float]
    better: float
    needs: int


HEURISTICS = {
    "size": Heuristic(size, LOWER, NOTHING),
    "wls": Heuristic(wls, LOWER, STABILITY),
    "dwls": Heuristic(dwls, LOWER, STABILITY),
    "product": Heuristic(product, HIGHER, STABILITY),
    "mean": Heuristic(mean, HIGHER, STABILITY),
    "lukasiewicz": Heuristic(lukasiewicz, HIGHER, STABILITY),
    "min": Heuristic(minimum, HIGHER, STABILITY),
    "second-min": Heuristic(second_minimum, HIGHER, STABILITY),
    "lbd": Heuristic(lbd, LOWER, LBD),
    "psm": Heuristic(psm, LOWER, NOTHING),
    "trigger": Heuristic(trigger, HIGHER, SNAPSHOTS),
    "random": Heuristic(random, LOWER, NOTHING),
}
