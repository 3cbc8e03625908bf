"""Splitting a cube in two, and saying how its work is likely to divide."""

from typing import NamedTuple

import numpy as np

from worker.config.options import SPLIT_AT_RANDOM, SPLIT_BY_ACTIVITY, SPLIT_BY_LOOKAHEAD, SPLIT_BY_STABILITY
from worker.cubes.lookahead import Lookahead, look_ahead, prepare_lookahead
from worker.data.problem import Problem
from worker.engine.worker import Worker
from worker.jit import FloatSpan, IntSpan
from worker.structures.literals import NO_LITERAL
from worker.structures.paging import page_out

_SIZE_DECAY = 0.5  # of a shortened clause's weight, for each further literal that it has left
_ASSIGNMENT_WEIGHT = 0.1  # of an implied literal, where a new binary clause weighs 1
_WEIGHED_SIZES = 12  # longer clauses weigh next to nothing, and all the same
_CANDIDATES = 32  # variables in one lookahead; 8 gave trees half as large again, and 60 no smaller ones
_TRIAL_TICKS_PER_WORD = 20  # of the formula, after which a lookahead makes do with the candidates that it has tried
_SCORE_TRUST = 0.6  # an exponent on the ratio of the two scores, which overstates how unevenly the work divides
_LEAST_SHARE = 0.05  # of a branch; the scores are too rough for more lopsided guesses
_NO_EVIDENCE: FloatSpan = np.empty(0)


class Split(NamedTuple):
    literal: int  # the one whose branch is likely to hold more work
    share: float  # of the work that lies in that branch


def branch_share(score: float, other_score: float) -> float:
    """Kullmann's τ: the p for which p and 1 - p are one number raised to the two scores."""
    if not score or not other_score:
        return 0.5
    low, high = _LEAST_SHARE, 1 - _LEAST_SHARE
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if middle ** ((other_score / score) ** _SCORE_TRUST) < 1 - middle else (low, middle)
    return (low + high) / 2


class Splitter:
    """It looks at the problem as it was loaded, whose variables all workers know."""

    def __init__(self, problem: Problem, worker: Worker) -> None:
        self._worker = worker
        self._random = np.random.default_rng(abs(worker.seed))
        self._look = look = Lookahead()
        look.update({"assignment_weight": _ASSIGNMENT_WEIGHT})
        look.size_weights.assign(_SIZE_DECAY ** np.arange(-2.0, _WEIGHED_SIZES))
        look.whole.words.assign(problem.clauses)
        page_out(problem.clauses)
        prepare_lookahead(look, problem.variables)
        self._most_ticks = _TRIAL_TICKS_PER_WORD * len(problem.clauses)

    def split(self, path: IntSpan) -> Split | None:
        """Returns None if propagation settles the cube."""
        worker, look, rule = self._worker, self._look, self._worker.options.split
        true = np.concatenate([worker.units(), path])
        candidates = 1 if rule == SPLIT_AT_RANDOM else _CANDIDATES
        literal = look_ahead(look, true, self._with_first(self._evidence(rule)), candidates, self._most_ticks)
        worker.counters.ticks += look.ticks
        worker.counters.lookahead_ticks += look.ticks
        look.ticks = 0
        if literal == NO_LITERAL:
            return None
        share = branch_share(look.score, look.other_score)
        return Split(literal, share) if share >= 0.5 else Split(literal ^ 1, 1 - share)

    def _with_first(self, evidence: FloatSpan) -> FloatSpan:
        """Give negative evidence to all variables but those that the user wants first."""
        solver = self._worker.solver
        if not solver.first.size:
            return evidence
        evidence = evidence / (1 + evidence.max()) - 1 if len(evidence) else np.full(solver.variables, -1.0)
        evidence[solver.first.span() >> 1] += 1
        return evidence

    def _evidence(self, rule: int) -> FloatSpan:
        worker, solver = self._worker, self._worker.solver
        if rule == SPLIT_BY_LOOKAHEAD:
            return _NO_EVIDENCE
        if rule == SPLIT_AT_RANDOM:
            return self._random.random(solver.variables)
        if rule == SPLIT_BY_STABILITY:
            return worker.stability().reshape(-1, 2).prod(axis=1)
        if rule == SPLIT_BY_ACTIVITY:
            return (solver.heap.scores if solver.schedule.stable else solver.queue.stamps).span().astype(float)
        return worker.learnt_occurrences()
