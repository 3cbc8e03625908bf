"""Hosts that fall silent: whole jobs and batches on a few ranks, and the signs of life alone on thousands."""

import math
import pickle
import random
from collections import Counter, deque

import pytest

from portfolio.common.configuring import make_settings
from portfolio.common.errors import Restart
from portfolio.formula.objects import from_clauses
from portfolio.job.pulse import Pulse
from portfolio.job.routes import handler_of
from portfolio.query.messages import Envelope, QueryId
from sharing.membership import tree_of
from tests.formulas import random_ksat
from tests.simulation.batches import run_batch
from tests.simulation.goals import STEPS, run_alone, scratch, start
from tests.simulation.machine import MEGABYTE, Cluster
from tests.simulation.schedules import formula

HARD = from_clauses(random_ksat(random.Random(0), 400, ratio=4.6))


def run_with_silent_host(options, ranks=(2, 3), seconds=math.inf):
    cluster, jobs = start(random.Random(0), 6)
    for rank in ranks:
        cluster.pause(rank, 20, seconds)
    return *run_alone(cluster, jobs, HARD, make_settings(STEPS | {"threads": 1, "time_limit": 120} | options)), cluster


@pytest.mark.parametrize("check", [False, True])
def test_a_silent_host_is_named_and_the_saves_go_on(check):
    with scratch() as folder:
        outcome, said, _ = run_with_silent_host({"checkpoint": f"{folder}/saved", "check": check})
    assert (outcome.error, outcome.status) == (None, "UNKNOWN")
    assert 20 < said.times_of("ranks 2, 3 on host 1 fell silent")[0] < 45
    assert sum(when > 45 for when in said.times_of("saved the")) >= 3


def test_a_host_that_comes_back_rejoins():
    outcome, said, _ = run_with_silent_host({}, seconds=40)
    assert (outcome.orderly, len(said.times_of("ranks 2, 3 on host 1 came back"))) == (True, 1)


def test_the_neighbour_of_a_silent_rank_stays():
    _, said, _ = run_with_silent_host({}, ranks=[2])
    assert [text for _, text in said.lines if "fell silent" in text] == ["warning: rank 2 on host 1 fell silent"]


@pytest.mark.parametrize("more", [{"proof": "proof"}, {"exchange": "allgather"}])
def test_a_job_that_cannot_go_on_asks_for_a_restart_and_its_last_save_stands(more):
    with scratch() as folder:
        options = {"checkpoint": f"{folder}/saved"} | {
            name: f"{folder}/p" if name == "proof" else own for name, own in more.items()
        }
        outcome, _, cluster = run_with_silent_host(options)
        assert (type(outcome.error), cluster.scheduler.now < 60) == (Restart, True)
        assert run_with_silent_host(options | {"time_limit": 5, "resume": True})[0].statistics["resumed"]


def test_ranks_whose_root_is_silent_for_long_leave():
    cluster, jobs = start(random.Random(0), 3)
    cluster.pause(0, 10, math.inf)
    run_alone(cluster, jobs, HARD, make_settings(STEPS | {"threads": 1, "silence": 3}), most_seconds=1000)
    assert 130 < cluster.scheduler.now < 250


@pytest.mark.parametrize("seed", range(6))
def test_a_batch_deals_a_silent_hosts_formulas_again(seed):
    cluster = Cluster(random.Random(seed), 6)
    cluster.memory, drawn = 4000 * MEGABYTE, [formula(number, 90) for number in range(6)]
    for rank in 2, 3:
        cluster.pause(rank, 4 + seed, math.inf)
    with scratch() as folder:
        settings = make_settings(STEPS | {"threads": 1, "slice_ticks": 2000})
        finished = run_batch(cluster, {index: own[1] for index, own in enumerate(drawn)}, settings, folder, survivors=4)
    assert [finished[index].outcome.status for index in range(6)] == ["SAT" if own[2] else "UNSAT" for own in drawn]


@pytest.mark.parametrize("host", [1, 77])
def test_on_4096_ranks_a_silent_host_costs_only_its_own_and_rank_0_hears_few_messages(host):
    now, under_way, heard = 0.0, deque(), Counter()
    pulses = [
        Pulse(rank, 4096, lambda *sent: under_way.append(sent), lambda _: False, lambda: now) for rank in range(4096)
    ]
    pulses[0].set_hosts([rank // 32 for rank in range(4096)])
    pulses[0].beat(2.0, is_steady=True)
    silent = set()
    for turn in range(24):
        now, silent = turn / 4, set(range(32 * host, 32 * host + 32)) if turn > 3 else silent
        for rank, pulse in enumerate(pulses):
            if rank not in silent:
                pulse.step()
        while under_way:
            rank, message = under_way.popleft()
            heard[rank] += 1
            if rank not in silent:
                getattr(pulses[rank], handler_of(type(message).__name__))(message)
    pulses[0].beat(news=Envelope(QueryId(0, 1), "stop"))
    while under_way:
        rank, message = under_way.popleft()
        pulses[rank].on_beat(message)
    rank_list = pulses[0].rank_list
    assert {rank for rank, pulse in enumerate(pulses) if not pulse.arrived} == rank_list.membership.absent == silent
    assert len(tree_of(rank_list.hosts, rank_list.membership.absent)) == 4096 - 32
    assert (heard[0] < 60, len(pickle.dumps(rank_list)) < 20_000) == (True, True)
