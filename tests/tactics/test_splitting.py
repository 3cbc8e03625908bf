"""Lookahead, and the dilemma rule."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.checks import is_satisfiable
from tests.formulas import random_ksat, signed
from tests.worker.helpers import loaded, problem_of
from worker.cubes.dilemma import branch_clauses, supported_by_both
from worker.cubes.splitter import Splitter
from worker.structures.literals import from_dimacs, to_dimacs


def merged(clauses, path, variable):
    worker = loaded(clauses, variables=14)
    branches = [branch_clauses(worker, tuple(map(from_dimacs, [*path, own]))) for own in (variable, -variable)]
    return set() if None in branches else {frozenset(map(to_dimacs, own)) for own in supported_by_both(*branches)}


def test_merging_trails_finds_a_literal_that_each_branch_has_only_by_its_assumption():
    assert merged([[-1, 2], [-2, 4], [1, 3], [-3, 4]], [], 1) == {frozenset({4})}


def test_merging_clauses_finds_a_clause_that_merging_trails_does_not():
    assert merged([[-1, -2], [1, -3], [2, 4, 5], [3, 4, 5]], [], 1) == {frozenset({4, 5})}


@given(st.integers(0, 10**6))
def test_every_merged_clause_follows_from_the_formula_and_the_path(seed):
    rng = random.Random(seed)
    clauses = random_ksat(rng, 14, ratio=2.5) + random_ksat(rng, 14, 2, 0.6)
    *path, split = signed(rng, rng.sample(range(1, 15), rng.randint(1, 3)))
    for clause in merged(clauses, path, split):
        assert not is_satisfiable(clauses, [*path, *(-literal for literal in clause)])


def split_of(clauses, cube=()):
    worker = loaded(clauses, split="lookahead")
    split = Splitter(problem_of(clauses), worker).split(np.array(list(map(from_dimacs, cube)), np.int32))
    assert worker.counters.ticks >= worker.counters.lookahead_ticks
    return split and to_dimacs(split.literal)


def test_lookahead_wants_both_values_to_shorten_clauses_and_names_the_heavier_branch():
    one_sided = [[1, v, v + 1] for v in range(10, 30, 2)]
    two_sided = [[2, 30, 31], [2, 32, 33], [-2, 34, 35], [-2, 36, 37], [-2, 38, 39], [-2, 40, 41]]
    assert split_of(one_sided + two_sided) == -2


def test_lookahead_passes_over_a_failed_literal():
    failing = [[-1, 3], [-1, 4], [-3, -4], *([1, v, v + 1] for v in range(10, 30, 2))]
    assert abs(split_of([*failing, [2, 30, 31], [-2, 32, 33]])) == 2


@pytest.mark.parametrize("cube", [[1, 3], [-1, -2]])
def test_a_cube_that_propagation_settles_is_not_split(cube):
    assert split_of([[1, 2], [3, 4]], cube) is None
