"""Checking that a formula has a model only if its circuit has one, by code that shares nothing with finding it."""

from collections import Counter, defaultdict
from itertools import chain

from worker.data.problem import Problem
from worker.engine.forms import Evaluation
from worker.specialists.certificates import TICKS_PER_LITERAL, Clause, after_units, clause_set, implied_literals
from worker.specialists.context import CertificateError, Meter, Steps


def _is_refuted(clauses: list[Clause]) -> bool:
    if not clauses or not all(clauses):
        return bool(clauses)
    literal = next(iter(sorted(clauses, key=len)[0]))
    return all(_is_refuted([own - {true ^ 1} for own in clauses if true not in own]) for true in (literal ^ 1, literal))


def check_evaluation(problem: Problem, evaluation: Evaluation) -> Steps[None]:
    """Earlier variables must force each output, or fill all its clauses if it does not tell models apart."""
    order = [literal >> 1 for literal in (*evaluation.inputs.tolist(), *evaluation.outputs.tolist())]
    if len(set(order)) < len(order):
        raise CertificateError("a variable is defined twice")
    clauses, assumed = (yield from clause_set(problem)), problem.assumptions.tolist()
    if true := (yield from implied_literals(clauses, assumed)):
        clauses = (yield from after_units(clauses, assumed)) | {frozenset([literal]) for literal in true}
    places, projected = {variable: place for place, variable in enumerate(order)}, set(problem.projection >> 1)
    defining, counts, meter = defaultdict[int, list[Clause]](list), Counter(chain(*clauses)), Meter()
    for clause in filter(None, clauses):
        last = max(clause, key=lambda literal: places.get(literal >> 1, len(order)))
        defining[last].append(clause - {last})
    for output in evaluation.outputs.tolist():
        own = defining[output] + defining[output ^ 1]
        yield from meter.spend(2 * TICKS_PER_LITERAL * (len(own) + sum(map(len, own))))
        is_one_sided = len(defining[output]) == counts[output] and output >> 1 not in projected
        if not is_one_sided and not _is_refuted(own):
            raise CertificateError("a gate does not follow from the clauses")
