"""Goals, memberships and memory together, under seeded schedules."""

import math
import random

import numpy as np
import pytest

from portfolio.common.configuring import make_settings
from portfolio.formula.objects import from_clauses
from portfolio.goals.decide import Deciding
from portfolio.root.steering import Steering
from portfolio.store.checkpoint_format import read_checkpoint
from portfolio.tactics import listing
from sharing.cubes.coordinator import Coordinator
from tests.formulas import random_ksat
from tests.simulation import goals
from tests.simulation.batches import run_batch
from tests.simulation.goals import STEPS, run_alone, scratch, start
from tests.simulation.machine import MEGABYTE, Cluster, SimulatedRuntime
from tests.simulation.schedules import formula

HARD = formula(1, 220)[1]


def test_an_enumeration_loses_no_model_and_repeats_none_unless_it_is_killed():
    assert set().union(*map(goals.enumerate_alone, range(36, 56))) >= {"killed", "stopped", "resumed", "allocation"}


def test_an_estimate_adds_to_its_saved_samples():
    counts = [goals.estimate_alone(seed) for seed in range(4)]
    assert all(first <= second for first, second in counts)
    assert any(0 < first < second for first, second in counts)


def test_an_optimum_is_proved_through_cuts_and_stopped_ranks():
    assert set().union(*map(goals.optimise_alone, range(12))) >= {"stopped", "resumed"}


def test_every_goal_is_right_on_a_growing_formula():
    for seed in range(20):
        goals.every_goal_incrementally(seed)


def test_every_goal_is_right_in_a_batch():
    assert any([goals.count_in_a_batch(seed) for seed in range(6)])  # noqa: C419 (all seeds must run)
    goals.estimate_in_a_batch(0)


def test_the_ranks_below_a_stopped_one_go_on_splitting():
    def splits(seconds):
        cluster, jobs = start(random.Random(0), 7)
        cluster.pause(1, 8, math.inf)
        settings = make_settings(
            STEPS | {"threads": 1, "strategy": "cubes", "time_limit": seconds, "slice_ticks": 3000}
        )
        workers = run_alone(cluster, jobs, from_clauses(random_ksat(random.Random(0), 400, ratio=4.6)), settings)[
            0
        ].statistics["workers"]
        return np.array([own.get("cubes", {}).get("splits", 0) for own in workers])

    assert (splits(45) > splits(22)).tolist() == [True, False, True, True, True, True, True]


def test_a_failure_to_save_the_cubes_ends_the_job_with_an_error(monkeypatch):
    monkeypatch.setattr(Steering, "saved_cubes", lambda _: 1 / 0)
    with scratch() as folder:
        settings = make_settings(STEPS | {"threads": 1, "time_limit": 8, "checkpoint": f"{folder}/saved"})
        outcome, _ = run_alone(*start(random.Random(0), 3), HARD, settings)
    assert "ZeroDivisionError" in str(outcome.error)


def test_later_workers_save_once_the_first_eight_have_retired():
    cluster, jobs = start(random.Random(0), 5)
    cluster.allocation_fails_at = dict.fromkeys(range(8), 0)
    with scratch() as folder:
        settings = make_settings(STEPS | {"threads": 2, "time_limit": 40, "checkpoint": f"{folder}/saved"})
        outcome, listener = run_alone(cluster, jobs, HARD, settings)
        assert outcome.statistics["retired"] == list(range(8))
        assert len(listener.times_of("saved the")) > 1
        digest = open(settings.checkpoint, "rb").read().split(b'"formula": "')[1][:64].decode()  # noqa: SIM115
        assert len(read_checkpoint(settings.checkpoint, digest, settings).forms[0].problem.saved_states) == 2


def test_a_resumed_run_keeps_the_specialists_that_were_promising(monkeypatch):
    seen = []
    monkeypatch.setattr(Deciding, "tactics_beside", lambda _, form: seen.extend(form.problem.promising) or ())
    monkeypatch.setattr(
        "portfolio.forms.preprocessing.Preprocessing.take_first_looks",
        lambda _, given, remark: setattr(given, "promising", frozenset({"as_read"})) or (None, given),
    )
    with scratch() as folder:
        settings = make_settings(STEPS | {"threads": 1, "time_limit": 8, "checkpoint": f"{folder}/saved"})
        for _ in range(2):
            outcome, _ = run_alone(*start(random.Random(0), 1), HARD, settings)
    assert (outcome.statistics["resumed"], seen) == (True, ["as_read"] * 2)


def test_the_models_of_one_round_are_bounded_however_many_workers_list(monkeypatch):
    sizes, take = [], Coordinator.settle
    monkeypatch.setattr(listing, "ROUND_BYTES", 20_000)
    monkeypatch.setattr(
        Coordinator,
        "settle",
        lambda own, offer: sizes.append(sum(listing.models.nbytes for listing in offer.listings)) or take(own, offer),
    )
    cluster, jobs = start(random.Random(0), 8)
    cluster.slice_seconds, cluster.latency = 0.02, 0.001
    settings = make_settings(STEPS | {"threads": 2, "models": "all", "time_limit": 25, "slice_ticks": 10**5})
    run_alone(cluster, jobs, from_clauses([list(range(1, 41))]), settings)
    assert 10_000 < max(sizes) < 22_000


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_keeps_a_host_within_its_memory(seed, monkeypatch):
    """Each of two ranks takes 600 MB of their host's 1,000 while it has a worker."""
    cluster, overfull = Cluster(random.Random(seed), 2), []
    cluster.memory = 1000 * MEGABYTE

    def resident_memory(runtime):
        is_busy = [any(worker.is_searching for worker in own.workers) for own in cluster.runtimes]
        overfull.append(all(is_busy))
        return MEGABYTE * (1 + 600 * is_busy[runtime.rank]), 0

    monkeypatch.setattr(SimulatedRuntime, "resident_memory", resident_memory)
    formulas = {number: formula(number, 90)[1] for number in range(2)}
    with scratch() as folder:
        finished = run_batch(cluster, formulas, make_settings(STEPS | {"threads": 1, "slice_ticks": 600}), folder)
    assert [finished[number].outcome.status == "SAT" for number in formulas] == [
        formula(number, 90)[2] for number in formulas
    ]
    assert not any(own.outcome.status == "UNKNOWN" for own in finished.values())
    assert 0 < sum(overfull) < len(overfull) / 4
