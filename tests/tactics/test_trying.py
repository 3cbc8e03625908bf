"""Narrow circuits: all inputs are tried, by all workers, and every step of that is checked."""

import json
import random

import numpy as np
import pytest

import portfolio as api
from tests.checks import assert_refutes, assert_right, is_satisfiable, satisfies, solve_on_ranks
from tests.commands import portfolio
from tests.formulas import (
    Circuit,
    any_formula,
    factoring,
    miter,
    multiplier_miter,
    random_ksat,
    shuffled,
    signed,
    variable_count,
)
from tests.worker.helpers import problem_of
from worker.engine.forms import Evaluation
from worker.specialists.context import CertificateError, SpecialistContext, finished
from worker.specialists.exhaustive import specialist, trial
from worker.specialists.exhaustive.check import check_evaluation
from worker.specialists.exhaustive.trial import Trial
from worker.structures.literals import from_dimacs

MITER = shuffled(random.Random(0), multiplier_miter(12))
PRIMES = 16_381, 16_369
ALONE = {"deterministic": True, "as_read": False, "circuits": False, "parity": False, "symmetry": False}


def evaluation_of(problem):
    finished(specialist.work(context := SpecialistContext(problem, {})))
    return context.forms[0].evaluation if context.forms else None


def random_circuit(rng):
    """Some gates lack one direction, and some clauses are constraints."""
    circuit = Circuit(rng.randint(1, 19))
    for _ in range(rng.randint(1, 80)):
        kind = rng.choice(("and", "and", "xor", "ite"))
        size = 3 if kind == "ite" else rng.choice((2, 2, 3, 4, 11 if kind == "and" else 5))
        circuit.gate(kind, signed(rng, rng.choices(range(1, circuit.top + 1), k=size)))
    clauses = [clause for clause in circuit.clauses if rng.random() > 0.02]
    constraints = (rng.choices(range(1, circuit.top + 1), k=rng.randint(1, 4)) for _ in range(rng.randint(0, 25)))
    return shuffled(rng, clauses + [signed(rng, own) for own in constraints])


@pytest.mark.parametrize("features", ["the host's", "no ternary logic"])
def test_both_evaluators_agree_with_cadical(features, monkeypatch):
    if features != "the host's":
        monkeypatch.setattr(trial, "assembly_of", lambda network, _, write=trial.assembly_of: write(network, False))
    answers = []
    for seed in range(150):
        rng = random.Random(seed)
        clauses = rng.choice((random_circuit, random_circuit, lambda rng: any_formula(rng, 0.15)))(rng)
        assumed = signed(rng, rng.choices(range(1, variable_count(clauses) + 1), k=seed % 3)) if any(clauses) else []
        evaluation = evaluation_of(problem := problem_of(clauses, assumed))
        if evaluation and len(evaluation.inputs) <= 22:
            models = Trial(problem, evaluation, is_checked=True).models((), 3)
            answers.append(len(models) > 0)
            assert answers[-1] == is_satisfiable(clauses, assumed), seed
            for model in models * np.arange(1, problem.variables + 1):
                assert satisfies(model.tolist(), clauses + [[literal] for literal in assumed]), seed
    assert min(answers.count(True), answers.count(False)) > 5


def test_the_inputs_are_found_in_any_order_and_in_one_direction():
    assert len(evaluation_of(problem_of(MITER)).inputs) == 24
    rng, circuit = random.Random(0), Circuit(20)
    for _ in range(400):
        circuit.top += 1
        below = [rng.randint(21, circuit.top - 1)] if circuit.top > 21 else []
        circuit.clauses += [[-circuit.top, *below, *signed(rng, rng.sample(circuit.inputs, 2))] for _ in range(2)]
    assert len(evaluation_of(problem_of(shuffled(rng, [*circuit.clauses, range(300, 421)]))).inputs) <= 20
    assert evaluation_of(problem_of(miter(rng, 200, 2000))) is None


@pytest.mark.parametrize(("ranks", "threads"), [(1, 1), (2, 3)])
def test_all_workers_share_the_inputs(ranks, threads):
    statistics = solve_on_ranks(ranks, multiplier_miter(16), threads=threads, **ALONE).statistics
    assert (statistics["result"], statistics["specialist"], statistics["checked"]) == ("UNSAT", "exhaustive", False)
    assert all(worker["cubes"]["refuted"] for worker in statistics["workers"])


def test_real_ranks_check_it(cnf, tmp_path):
    done = portfolio(cnf(MITER), "--check", "--stats-json", tmp_path / "s", "--threads", 1, ranks=3)
    statistics = json.loads((tmp_path / "s").read_text())
    assert (done.returncode, statistics["specialist"], statistics["checked"]) == (20, "exhaustive", True)


def test_a_lone_model_in_the_last_lane_is_found():
    circuit = Circuit(20)
    top = circuit.gate("and", circuit.inputs)
    problem = problem_of([*circuit.clauses, [top, top + 1], [top, -top - 1]])
    order = np.arange(0, 2 * problem.variables, 2, dtype=np.int32)
    (model,) = Trial(problem, Evaluation(order[:20], order[20:], 1.0, 1), is_checked=False).models((), 5)
    assert model[:20].tolist() == [1] * 20


def test_a_wrong_gate_is_caught():
    evaluation = evaluation_of(problem := problem_of(MITER))
    one_too_few = evaluation._replace(inputs=evaluation.inputs[1:])
    with pytest.raises(CertificateError, match="does not follow"):
        finished(check_evaluation(problem, one_too_few))
    with pytest.raises(CertificateError, match="does not follow"):
        outputs = np.concatenate([evaluation.inputs[:1], evaluation.outputs])
        finished(check_evaluation(problem, one_too_few._replace(outputs=outputs)))


def test_a_skipped_block_or_cube_is_caught(monkeypatch):
    clauses = factoring(4093 * 4091, 12)
    problem = problem_of(clauses)
    evaluation = evaluation_of(problem)._replace(compiling_ticks=1)
    assert len(Trial(problem, evaluation, is_checked=True).models((), 5)) == 2
    with monkeypatch.context() as patch:
        patch.setattr(trial, "_compiled", lambda _: lambda first, end: end)
        with pytest.raises(CertificateError, match="disagree"):
            Trial(problem, evaluation, is_checked=True).models((), 5)
    with pytest.raises(CertificateError, match="not over the first inputs"):
        Trial(problem, evaluation, is_checked=False).models([from_dimacs(problem.variables)], 5)


def test_it_serves_assumptions_and_a_solver():
    clauses = factoring(PRIMES[0] * PRIMES[1], 14)
    assert_right(api.solve(clauses, assumptions=[1, 2], threads=1, **ALONE), clauses, [1, 2])
    with api.Solver(MITER[:-1], threads=2) as solver:
        solver.add_clause(MITER[-1])
        assert (solver.solve([1]), solver.get_core()) == (False, [1])
        assert solver._session.last_outcome.statistics["specialist"] == "exhaustive"


def test_each_model_is_listed_once_also_across_a_resume(cnf, tmp_path):
    """The search lists the easy models first, and they do not come again."""
    *gates, differences = multiplier_miter(12)
    easy = [[*differences, literal] for literal in range(-24, -4)]
    flags = ["--models", "all", "--threads", 2, "--deterministic", "--checkpoint", tmp_path / "saved"]
    listed, path = [], cnf(gates + easy)
    for limit in 1e5, 1e10:
        done = portfolio(path, *flags, "--tick-limit", limit, "--stats-json", tmp_path / "s")
        listed += " ".join(line[2:] for line in done.stdout.splitlines() if line.startswith("v ")).split(" 0")[:-1]
    assert (done.returncode, len(listed), len({tuple(model.split()) for model in listed})) == (10, 16, 16)
    assert json.loads((tmp_path / "s").read_text())["workers"][1]["form"] == "exhaustive"


def test_a_checkpoint_holds_its_progress_for_other_workers(tmp_path):
    clauses, options = multiplier_miter(16), ALONE | {"checkpoint": tmp_path / "saved"}
    first = api.solve(clauses, threads=1, tick_limit=2e8, **options).statistics
    assert 0.1 < first["cubes"]["done"] < 0.9 and first["estimate"]["low"] == first["estimate"]["high"]
    second = solve_on_ranks(3, clauses, threads=1, exhaustive=False, **options).statistics
    tried = sum(worker["specialists"]["exhaustive"]["ticks"] for worker in second["workers"])
    assert (second["result"], second["specialist"]) == ("UNSAT", "exhaustive")
    assert tried < 1.1 * first["estimate"]["ticks"] + 3 * 2.5e7  # each compiles the circuit


def test_the_estimate_is_exact():
    found = api.estimate(multiplier_miter(20), threads=2, deterministic=True, tick_limit=1e9)
    assert found.low == found.core_seconds == found.high > 0 and found.statistics["estimate"]["precision_reached"]


def test_with_a_proof_it_finds_models_and_refutes_nothing(tmp_path):
    options = ALONE | {"threads": 1, "proof": tmp_path / "proof", "specialist_effort": 100, "specialist_delay": 0}
    statistics = api.solve(clauses := multiplier_miter(6), **options).statistics
    assert (statistics["specialist"], statistics["workers"][0]["specialists"]["exhaustive"]["inputs"]) == (None, 12)
    assert_refutes(clauses, tmp_path / "proof")
    assert api.solve(factoring(PRIMES[0] * PRIMES[1], 14), **options).status == "SAT"


def test_sweeping_tries_the_narrow_cones_of_a_wide_circuit():
    """Under a check it does not, since that leaves no proof."""
    clauses, options = multiplier_miter(8, copies=5), {"threads": 1, "deterministic": True, "tick_limit": 2e8}
    assert [api.solve(clauses, check=check, **options).status for check in (False, True)] == ["UNSAT", "UNKNOWN"]


@pytest.mark.parametrize("seed", range(4))
def test_the_few_lanes_that_survive_go_to_the_search(seed):
    """Of the two ways to factor the number, a formula on other variables rules out one or both."""
    clauses = factoring(700_001 * 900_007, 20)
    top, rng = variable_count(clauses), random.Random(seed)
    for prime, ratio in (700_001, 8 if seed % 2 else 3), (900_007, 8):
        guard = [-variable if prime >> variable - 1 & 1 else variable for variable in range(2, 5)]
        own = random_ksat(rng, 45, ratio=ratio)
        clauses += [[*guard, *(literal + top * (1 if literal > 0 else -1) for literal in clause)] for clause in own]
    evaluation = evaluation_of(problem_of(clauses))
    assert len(evaluation.inputs) <= 28 and len(evaluation.inputs) + len(evaluation.outputs) < top + 45
    options = ALONE | {"threads": 1 + seed // 2, "specialist_effort": 1000, "specialist_delay": 0}
    result = api.solve(clauses, **options)
    assert (bool(result), result.statistics["specialist"]) == (seed % 2 == 0, "exhaustive")
