"""Choosing between the race and the cubes, and what a change of mind costs."""

import random

import numpy as np
import pytest

import portfolio as api
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.estimate import RaceShape, Samples
from sharing.cubes.messages import CubeProgress, Mode, Offer, progress_arrays, progress_numbers, restored_progress
from sharing.cubes.policy import Policy
from sharing.cubes.tree import Cube
from tests.checks import assert_refutes
from tests.formulas import random_ksat
from tests.worker.helpers import DratFile, finish, loaded, problem_of
from worker.data.problem import FOREVER, REFUTED, UNSAT
from worker.engine.worker import Worker
from worker.structures.literals import split_clauses

HARD = random_ksat(random.Random(4), 190, ratio=4.6)
SAMPLES = sum((Samples.of_one(1000, 0.01) for _ in range(4)), Samples())


def learnt_by(worker):
    return {frozenset(clause) for clause in split_clauses(worker.saved_state().clauses)}


def refute_cubes(worker, variables):
    for signs in range(0, 2**variables, 3):
        worker.assume(np.array([2 * place + (signs >> place & 1) for place in range(variables)], np.int32))
        assert finish(worker) == REFUTED


def test_the_race_gets_its_clauses_back_and_the_proof_has_kept_them(tmp_path):
    worker, log = Worker({"vivify": False, "inprocess": False}), DratFile(tmp_path / "proof").log()
    worker.load(problem_of(HARD), log)
    worker.run(FOREVER // 2, 900)
    before, words = learnt_by(worker), worker.learnt_words
    worker.leave_race()
    refute_cubes(worker, 4)
    assert (learnt_by(worker), worker.solver.schedule.reductions) == (before, 1)  # as a checkpoint would hold them
    worker.return_to_race(with_clauses=False)
    assert worker.learnt_words < 2 * words
    assert len(before & {frozenset(own) for own in split_clauses(worker.best_clauses(FOREVER))}) < len(before) / 2
    worker.return_to_race()
    assert len(before & learnt_by(worker)) > 0.9 * len(before)
    assert finish(worker) == UNSAT
    log.finish()
    assert_refutes(HARD, tmp_path / "proof")


def test_samples_between_spells_of_racing_and_then_cubes_pass_the_check():
    options = {"deterministic": True, "period_ticks": 50_000, "slice_ticks": 20_000, "split_ticks": 20_000}
    result = api.solve(random_ksat(random.Random(2), 240, ratio=4.5), threads=3, check=True, **options)
    assert (result.status, result.statistics["checked"]) == ("UNSAT", True)
    assert result.statistics["estimate"]["samples"] > 0 and result.statistics["cubes"]["refuted"] > 0


def test_decisions_on_other_parts_of_a_formula_lower_the_dependence():
    def dependence(clauses):
        (worker := loaded(clauses, mode="focused", restart_interval=10**6)).run(FOREVER // 2, 500)
        return worker.counters.learnt_lbds / worker.counters.conflict_levels

    unrelated = [[variable, -variable - 1, variable + 2] for variable in range(200, 300, 3)]
    assert dependence(HARD) > 0.6 > 0.4 > dependence(HARD + unrelated)


@pytest.mark.parametrize(("dependence", "mode"), [(0.8, Mode.SPLITTING), (0.5, Mode.SAMPLING)])
def test_the_same_estimate_is_worth_splitting_only_where_the_race_explores_a_tree(dependence, mode):
    coordinator = Coordinator(Policy(2, chooses=True), CubeProgress(), None)
    offer = Offer(ticks=1000, samples=SAMPLES, shape=RaceShape(10, 10 * dependence))
    assert coordinator.settle(offer).directive.mode == mode
    progress = coordinator.progress()
    assert restored_progress(progress_numbers(progress), progress_arrays(progress)).shape == offer.shape


def test_splitting_outlasts_a_slow_last_cube_but_not_a_stall():
    coordinator, cube = Coordinator(Policy(2, chooses=True), CubeProgress(), None), Cube()
    assert coordinator.settle(Offer(ticks=1000, samples=SAMPLES)).directive.mode == Mode.SPLITTING

    def mode_after(*refuted):
        return coordinator.settle(
            Offer(generation=1, busy=2, ticks=100, cube_ticks=100, refuted=refuted)
        ).directive.mode

    for variable in range(10):
        assert mode_after(cube.child(2 * variable, 0.5)) == Mode.SPLITTING
        cube = cube.child(2 * variable + 1, 0.5)
    modes = [mode_after() for _ in range(12)]
    assert modes[:8] == [Mode.SPLITTING] * 8 and modes[-1] == Mode.RACING


@pytest.mark.parametrize(
    ("options", "presets"),
    [
        ({"threads": 2}, ["stable", "focused"]),
        ({"threads": 3}, ["default", "focused", "stable"]),
        ({"threads": 2, "presets": ["default"]}, ["default", "default"]),
    ],
)
def test_two_workers_take_one_mode_each(options, presets):
    workers = api.solve(HARD, conflict_limit=10, **options).statistics["workers"]
    assert [worker["preset"] for worker in workers] == presets
