import random

import numpy as np
import pytest

from tests.checks import is_satisfiable, satisfies
from tests.formulas import any_formula, pigeonhole, random_ksat
from tests.fuzzing.fuzzer import random_options
from tests.worker.helpers import admit_all, finish, internal, level, loaded, signed_model, step, trail
from worker.config.options import TABLE, OptionError, parse_option
from worker.config.presets import DEFAULT_PORTFOLIO, PRESETS
from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT
from worker.inprocess.walker import TALLIES, WEIGHT, Walker, connect_walker, place_walker
from worker.inprocess.weighted_walk import (
    FIRST_WEIGHT,
    WeightedWalk,
    fix_literals,
    start_weighted_walk,
    walk_with_weights,
)
from worker.structures.literals import sign_of, split_clauses, to_dimacs


@pytest.mark.parametrize("first_seed", range(0, 3000, 1000))
def test_random_formulas_under_random_presets_agree_with_minisat(first_seed):
    for seed in range(first_seed, first_seed + 1000):
        rng = random.Random(seed)
        clauses, drawn = any_formula(rng, 0.5), random_options(rng)
        options = PRESETS[drawn["presets"][0]] | {name: value for name, value in drawn.items() if name in TABLE}
        worker = loaded(clauses, seed=seed, **options)
        status = finish(worker)
        assert status == (SAT if is_satisfiable(clauses) else UNSAT), seed
        assert status == UNSAT or satisfies(signed_model(worker.model()), clauses), seed


def test_no_two_of_128_workers_search_alike():
    clauses, searches = random_ksat(random.Random(1), 250), set()
    for index in range(128):
        worker = loaded(clauses, seed=index, **PRESETS[DEFAULT_PORTFOLIO[index % len(DEFAULT_PORTFOLIO)]])
        worker.run(10**9, 100)
        searches.add((worker.counters.propagations, worker.counters.ticks, tuple(trail(worker))))
    assert len(searches) == 128


@pytest.fixture
def decided():
    """Variables 4, 3, 2 and 1 are assumed on levels 1 to 4; 5 and 6 are free."""
    worker = loaded([], [4, 3, 2, 1], variables=6)
    while len(trail(worker)) < 4:
        step(worker)
    return worker


@pytest.mark.parametrize(
    ("clause", "expected", "implied_level"),
    [
        pytest.param([5, 6, -4], [4, 3, 2, 1], None, id="free"),
        pytest.param([4, -3, -2], [4, 3, 2, 1], None, id="satisfied"),
        pytest.param([5, -4, -3], [4, 3, 5], 2, id="unit"),
        pytest.param([1, -4, -3], [4, 3, 1], 2, id="satisfied too late"),
        pytest.param([-1, -4, -3], [4, 3, -1], 2, id="conflicting"),
        pytest.param([-2, -4], [4, -2], 1, id="conflicting binary"),
        pytest.param([-3], [-3], 0, id="unit clause"),
    ],
)
def test_an_import_goes_back_just_far_enough(decided, clause, expected, implied_level):
    decided.offer(internal([clause]), 0)
    step(decided)
    assert trail(decided) == expected
    assert implied_level is None or level(decided, expected[-1]) == implied_level


def test_an_imported_clause_counts_as_used_once_and_by_size():
    worker = loaded([[-4, 1], [-4, 2]], variables=6, inprocess=False)
    admit_all(worker, [[-1, 3], [-1, -2, -3], [5, 6, 1, 2]])
    assert finish(worker) == SAT
    assert (worker.counters.imported, worker.counters.imported_used) == (3, 2)
    assert list(worker.solver.sharing.used_by_size)[:5] == [0, 0, 1, 1, 0]


def shared_counts(worker):
    names = "imported", "dropped_eliminated", "dropped_satisfied", "dropped_known"
    return [getattr(worker.counters, name) for name in names]


def test_offered_clauses_are_added_but_only_admitted_ones_count_as_imports():
    worker = loaded([[1], [2, 3]], variables=9, inprocess=False)
    admit_all(worker, [[-4], [4, 5, 6], [1, 7], [2, 3], [7, 8, 9]])
    step(worker)
    assert 0 < worker.solver.sharing.imported_up_to < worker.solver.sharing.inbox.size
    for offered in [[1, 8], [2, 3], [-5, -7]], [[-6, -7], [-8, -9]]:
        worker.offer(internal(offered), 0)
    assert finish(worker) == SAT
    assert satisfies(signed_model(worker.model()), [[5, 6], [7, 8, 9], [-5, -7], [-6, -7], [-8, -9]])
    assert shared_counts(worker) == [2, 0, 1, 1]


def test_the_clauses_that_a_worker_takes_along_to_another_form_are_no_imports():
    clauses = random_ksat(random.Random(0), 300, ratio=4.6)
    worker = loaded(clauses, inprocess=False)
    worker.run(10**7, conflict_limit=500)
    best, worker = worker.best_clauses(most_lbd=6), loaded(clauses, inprocess=False)
    worker.offer(best, epoch=0)
    taken_along = worker.solver.sharing.inbox.size
    worker.run(10**7, conflict_limit=1000)
    assert taken_along > 0 == worker.solver.sharing.inbox.size
    assert shared_counts(worker) == [0] * 4


def test_all_that_a_worker_exports_follows_from_the_formula():
    clauses = random_ksat(random.Random(2), 150, ratio=4.1)
    worker = loaded(clauses, probe_interval=5, inprocess_interval=20, inprocess_effort=100, walk=False)
    worker.solver.sharing.export_size = 8
    finish(worker)
    exported = list(split_clauses(worker.solver.sharing.outbox.span()))
    assert len(exported) > 20
    assert max(map(len, exported)) <= 8
    assert not any(is_satisfiable(clauses, [-to_dimacs(literal) for literal in clause]) for clause in exported)


def test_failed_assumptions_leave_out_the_innocent():
    worker = loaded([[-1, 5], [-3, 6], [-5, -6, -4]], [1, 2, 3, 4])
    assert finish(worker) == REFUTED
    assert sorted(map(to_dimacs, worker.solver.failed)) == [1, 3, 4]


def test_reduction_keeps_the_arena_small_and_modes_alternate():
    worker = loaded(pigeonhole(11), reduce_interval=100, inprocess=False)
    while worker.counters.conflicts < 20_000:
        assert worker.run(10**7, 20_000) == UNKNOWN
    counters = worker.counters
    assert counters.conflicts == 20_000
    assert worker.solver.arena.size < counters.learnt_literals / 2
    assert min(counters.mode_switches, counters.rephasings, counters.vivified, counters.restarts) > 1


@pytest.mark.parametrize("seed", range(5))
def test_a_weighted_walk_keeps_each_gain_right_and_saves_its_best_assignment(seed):
    clauses = random_ksat(random.Random(seed), 100, ratio=6)
    walker, walk = Walker(), WeightedWalk().update({"is_gentle": seed % 2})
    walker.clauses.assign(internal(clauses))
    connect_walker(walker, 100, FIRST_WEIGHT)
    place_walker(walker, np.random.default_rng(seed).choice(np.array([-1, 1], np.int8), 100))
    start_weighted_walk(walker, walk)
    walk_with_weights(walker, walk, 200_000)

    def falsified_weight(values, weights):
        listed = zip(split_clauses(walker.clauses.span()), weights, strict=True)
        return sum(weight for clause, weight in listed if all(values[lit >> 1] != sign_of(lit) for lit in clause))

    values, weights = walker.values.span().tolist(), walker.tallies.tolist()[WEIGHT::TALLIES]
    flips = ([*values[:variable], -value, *values[variable + 1 :]] for variable, value in enumerate(values))
    gains = [falsified_weight(values, weights) - falsified_weight(flipped, weights) for flipped in flips]
    assert walk.gains.span().tolist() == gains
    assert (max(weights) > FIRST_WEIGHT, sum(weights)) == (True, FIRST_WEIGHT * len(weights))
    assert falsified_weight(walker.best.span(), [1] * len(weights)) == walker.fewest < 15
    fix_literals(walker, walk, np.arange(0, 40, 2, dtype=np.int32))
    walk_with_weights(walker, walk, 400_000)
    assert walker.values.span()[:20].tolist() == [1] * 20


def test_local_search_solves_a_large_random_formula():
    clauses = random_ksat(random.Random(3), 2000, ratio=4.0)
    worker = loaded(clauses, **PRESETS["walk"])
    assert finish(worker) == SAT
    assert worker.counters.flips > 0
    assert satisfies(signed_model(worker.model()), clauses)


@pytest.mark.parametrize(
    ("name", "text"), [("decay", "2"), ("tier1", "2.5"), ("mode", "fast"), ("walk", "maybe"), ("omega", "nan")]
)
def test_a_bad_value_names_its_option(name, text):
    with pytest.raises(OptionError, match=name):
        parse_option(name, text)


def test_presets_and_defaults_lie_in_their_ranges():
    for options in [*PRESETS.values(), {name: row.default for name, row in TABLE.items()}]:
        assert dict(parse_option(*setting) for setting in options.items()) == options
