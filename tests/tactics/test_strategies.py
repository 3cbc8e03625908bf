"""Whole jobs that split."""

import itertools
import json
import random

import numpy as np
import pytest
from pysat.solvers import Minisat22

import portfolio as api
from examples.generate import van_der_waerden
from tests.checks import assert_refutes, assert_right, satisfies, solve_on_ranks
from tests.commands import answers, model_in, portfolio
from tests.formulas import dimacs, random_ksat

HARD = random_ksat(random.Random(4), 200, ratio=4.5)
LOCKSTEP = {"deterministic": True, "period_ticks": 50_000}
SMALL_CUBES = {"split_ticks": 20_000, "slice_ticks": 10_000}


def with_one_model(rng, variables):
    """Clauses that a planted model satisfies are added until it is the only one. They make the others near misses."""
    model = [rng.choice((-v, v)) for v in range(1, variables + 1)]
    clauses = [clause for clause in random_ksat(rng, variables, ratio=4.6) if satisfies(model, [clause])]
    with Minisat22(bootstrap_with=[*clauses, [-literal for literal in model]]) as others:
        while others.solve():
            other = others.get_model()
            clause = [rng.choice(list(set(model) - set(other))), *(-own for own in rng.sample(other, 2))]
            clauses.append(clause)
            others.add_clause(clause)
    return clauses, model


@pytest.mark.parametrize("strategy", ["cubes", "dilemma"])
@pytest.mark.parametrize(
    ("ranks", "threads", "rule"),
    [(1, 1, "random"), (1, 3, "activity"), (5, 1, "lookahead"), (3, 2, "stability"), (2, 1, "proof")],
)
def test_any_number_of_workers_splits_and_proves(ranks, threads, rule, strategy, tmp_path):
    options = SMALL_CUBES | LOCKSTEP | {"threads": threads, "strategy": strategy, "split": rule}
    clauses = random_ksat(random.Random(4), 150, ratio=4.6)
    result = solve_on_ranks(ranks, clauses, proof=tmp_path / "proof", **options)
    assert (result.status, result.statistics["cubes"]["splits"] > 5) == ("UNSAT", True)
    assert_refutes(clauses, tmp_path / "proof")


@pytest.mark.parametrize("seed", range(12))
def test_the_only_model_is_found_across_resumes_with_tiny_budgets(seed, tmp_path):
    rng = random.Random(seed)
    clauses, model = with_one_model(rng, 130)
    options = {"split_ticks": rng.choice((1, 3000)), "slice_ticks": 2000, "period": 0.001, "walk": False}
    options |= {"strategy": "cubes", "checkpoint": tmp_path / "saved", "as_read": False, "local_search": False}
    for run in range(1, 200):
        result = solve_on_ranks(
            rng.randint(1, 3), clauses, threads=rng.randint(1, 2), tick_limit=run * 10**5, **options
        )
        if result.status != "UNKNOWN":
            break
    assert result.model == model


def test_a_campaign_keeps_its_refuted_cubes_and_its_effort(tmp_path):
    clauses, done, effort = van_der_waerden(3, 9, 77), [0.0], [0.0]
    options = {"strategy": "cubes", "checkpoint": tmp_path / "saved", "proof": tmp_path / "proof", "symmetry": False}
    while (
        result := api.solve(clauses, threads=2, tick_limit=1e6, **LOCKSTEP, **SMALL_CUBES, **options)
    ).status == "UNKNOWN":
        done.append(result.statistics["cubes"]["done"])
        effort.append(result.statistics["core_seconds"])
        assert len(done) < 100
    assert (len(done) > 2, done == sorted(done), done[-1] > 0, effort == sorted(effort)) == (True,) * 4
    assert_refutes(clauses, tmp_path / "proof")


@pytest.mark.parametrize("assumptions", [[1, -2, 3, 300], [-7, 7], [5]])
def test_the_failed_assumptions_of_all_cubes_are_gathered(assumptions):
    clauses = [[*clause, -(1 + 2 * (index % 2))] if index % 9 == 0 else clause for index, clause in enumerate(HARD)]
    assert_right(
        solve_on_ranks(2, clauses, assumptions, strategy="cubes", threads=2, **SMALL_CUBES), clauses, assumptions
    )


def test_deterministic_cubes_do_not_depend_on_the_ranks():
    options = SMALL_CUBES | {"strategy": "cubes", **LOCKSTEP}
    runs = [solve_on_ranks(ranks, HARD, threads=4 // ranks, **options).statistics for ranks in (1, 2, 4)]
    counters = [[(own["ticks"], own["cubes"]) for own in run["workers"]] for run in runs]
    assert counters[0] == counters[1] == counters[2]


def test_the_default_splits_a_formula_that_suits_it_and_races_an_easy_one():
    options = {"threads": 4, "deterministic": True, "symmetry": False, "counting": False}
    assert api.solve(van_der_waerden(3, 11, 114), **options).statistics["cubes"]["refuted"] > 100
    assert api.solve(van_der_waerden(3, 8, 58), **options).statistics["cubes"]["splits"] == 0


@pytest.mark.parametrize(
    ("cubes", "is_partial"),
    [("a 1 0\na -1 2 0\na -1 -2 0\n", False), ("a -1 0\n", True), ("c x\na -1 900 0\na -1 -2 0\na 3 -3 0", True)],
)
@pytest.mark.parametrize("is_inside", [False, True])
def test_given_cubes_give_one_answer_for_the_whole_space(cubes, is_partial, is_inside, tmp_path, cnf):
    clauses = [*random_ksat(random.Random(1), 120, ratio=3.9), [1, 5], [1, -5]]
    (tmp_path / "cubes").write_text("p inccnf\n" + dimacs(clauses).split("\n", 1)[1] + cubes if is_inside else cubes)
    files = [tmp_path / "cubes", "--strategy", "cubes"] if is_inside else [cnf(clauses), "--cubes", tmp_path / "cubes"]
    done = portfolio(*files, "-o", "preprocess=false", "-o", "circuits=false")
    assert (done.returncode, answers(done.stdout)) == (10, ["SATISFIABLE"]), done.stderr
    assert satisfies(model_in(done.stdout), clauses)
    assert ("leave out" in done.stdout) == is_partial


def test_many_given_cubes_cost_no_more_than_the_formula_needs(tmp_path):
    signs = np.array(list(itertools.product((1, -1), repeat=16)))
    np.savetxt(tmp_path / "cubes", np.pad(signs * np.arange(1, 17), ((0, 0), (0, 1))), "%d")  # without the `a`
    result = api.solve(HARD, cubes=tmp_path / "cubes", threads=2, **LOCKSTEP)
    assert (result.status, 0 < result.statistics["cubes"]["splits"] < 1000) == ("UNSAT", True)


def test_a_bad_cube_file_is_named_with_its_line(tmp_path, cnf):
    (tmp_path / "cubes").write_text("a 1 0\na 2 x 0\n")
    done = portfolio(cnf(HARD), "--cubes", tmp_path / "cubes")
    assert (done.returncode, "cubes: line 2" in done.stderr, "Traceback" in done.stderr) == (1, True, False), (
        done.stderr
    )


def test_an_estimate_from_a_tenth_of_the_work_is_near_the_truth(tmp_path, cnf):
    clauses = van_der_waerden(4, 6, 73)
    truth = api.solve(clauses, threads=1, strategy="cubes", symmetry=False, counting=False).statistics["workers"][0]
    limit = truth["ticks"] // 20
    done = portfolio(
        "estimate", cnf(clauses), "--tick-limit", limit, "--deterministic", "--threads", 1,
        "--stats-json", tmp_path / "s", ranks=2,
    )  # fmt: skip
    estimate = json.loads((tmp_path / "s").read_text())["estimate"]
    assert (done.returncode, "core-hours" in done.stdout, estimate["core_seconds"] > 0) == (0, True, True)
    assert truth["ticks"] / 3 < estimate["ticks"] < 3 * truth["ticks"]
    assert estimate["low"] < estimate["ticks"] < estimate["high"] < 30 * estimate["low"]


def test_an_estimate_whose_samples_do_not_finish_says_at_least(tmp_path, cnf):
    path = cnf(random_ksat(random.Random(0), 800, ratio=4.5))
    done = portfolio(
        "estimate", path, "--tick-limit", "1e6", "--threads", 1, "--deterministic", "--stats-json", tmp_path / "s"
    )
    assert ("at least" in done.stdout, json.loads((tmp_path / "s").read_text())["estimate"]["high"]) == (True, None)
