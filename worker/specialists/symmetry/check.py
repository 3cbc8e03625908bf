"""Checking a symmetry argument against the clauses, by code that shares nothing with the search for it."""

from collections import defaultdict
from itertools import chain
from typing import NamedTuple

import numpy as np

from worker.data.problem import Problem
from worker.jit import IntSpan
from worker.specialists.certificates import clause_set
from worker.specialists.context import CertificateError, Steps
from worker.specialists.symmetry.fixing import Fixing

_TICKS_PER_SORTED = 5  # literal


class _Formula(NamedTuple):
    literals: IntSpan  # of all clauses, one after another
    sizes: IntSpan

    def matrices(self) -> list[IntSpan]:
        """Return one for each size, with a clause in each row."""
        own_sizes = np.repeat(self.sizes, self.sizes)
        return [self.literals[own_sizes == size].reshape(-1, size) for size in np.unique(self.sizes) if size]


def _after_units(formula: _Formula, true: IntSpan) -> Steps[_Formula]:
    """Return what unit propagation leaves of the clauses. A conflict leaves an empty clause."""
    while True:
        yield 2 * len(formula.literals)
        literals, owners = formula.literals, np.repeat(np.arange(len(formula.sizes)), formula.sizes)
        if np.isin(true ^ 1, true).any():
            return _Formula(literals[:0], np.zeros(1, np.int32))
        is_open = np.bincount(owners[np.isin(literals, true)], minlength=len(formula.sizes)) == 0
        is_left = is_open[owners] & ~np.isin(literals, true ^ 1)
        formula = _Formula(literals[is_left], np.bincount(owners[is_left], minlength=len(is_open))[is_open])
        true = formula.literals[np.repeat(formula.sizes == 1, formula.sizes)]
        if not len(true) or not formula.sizes.all():
            return formula


def _rows(matrix: IntSpan) -> np.ndarray:
    """Return each distinct row as a string of bytes, which does not depend on the order of its literals."""
    return np.unique(np.sort(matrix, axis=1).astype(np.int32).view(f"V{4 * matrix.shape[1]}"))


def _check_generators(matrices: list[IntSpan], generators: list[IntSpan]) -> Steps[None]:
    for generator in generators:
        literals = np.arange(len(generator))
        touched = [matrix[(generator != literals)[matrix].any(axis=1)] for matrix in matrices]
        yield sum(own.size for own in matrices) + _TICKS_PER_SORTED * sum(own.size for own in touched)
        is_permutation = np.array_equal(np.sort(generator), literals)
        keeps_negation = np.array_equal(generator[literals ^ 1], generator ^ 1)
        keeps_clauses = all(np.array_equal(_rows(own), _rows(generator[own])) for own in touched)
        if not (is_permutation and keeps_negation and keeps_clauses):
            raise CertificateError("a generator is no symmetry of the clauses")


def _orbit(literal: int, generators: list[IntSpan]) -> set[int]:
    images: dict[int, list[int]] = defaultdict(list)
    for generator in generators:
        for moved in np.flatnonzero(generator != np.arange(len(generator))).tolist():
            images[moved].append(int(generator[moved]))
    reached, latest = {literal}, {literal}
    while latest:
        latest = {image for known in latest for image in images[known]} - reached
        reached |= latest
    return reached


def check_symmetries(problem: Problem, fixings: list[Fixing], generators: list[IntSpan] | None) -> Steps[None]:
    """Each fixing holds after those before it. Then the generators are symmetries, or with None, a conflict follows."""
    clauses = yield from clause_set(problem)
    formula = _Formula(np.fromiter(chain(*clauses), np.int32), np.fromiter(map(len, clauses), np.int32))
    formula = yield from _after_units(formula, problem.assumptions)
    for clause, linking, _ in fixings:
        yield from _check_generators(matrices := formula.matrices(), linking)
        is_held = any(np.isin(own, clause).all(axis=1).any() for own in matrices if own.shape[1] <= len(clause))
        if not is_held or not _orbit(clause[0], linking) >= set(clause):
            raise CertificateError("a literal was fixed whose clause does not lie in one orbit")
        formula = yield from _after_units(formula, np.array(clause[:1], np.int32))
    if generators is not None:
        yield from _check_generators(formula.matrices(), generators)
    elif formula.sizes.all():
        raise CertificateError("the literals that were fixed lead to no conflict")
