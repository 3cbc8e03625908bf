import json
import random
import sys

import pytest

from tests.checks import solve_on_ranks
from tests.commands import Running, model_in, portfolio
from tests.formulas import random_ksat

OPTIONS = {
    "deterministic": True,
    "period_ticks": 100_000,
    "import_heuristic": "wls,trigger,random,psm",
    "inprocess_interval": 300,
}


def fingerprint(statistics):
    workers = [{key: value for key, value in worker.items() if key != "rank"} for worker in statistics["workers"]]
    return statistics["result"], statistics["rounds"], statistics["winner"], workers


@pytest.mark.parametrize("exchange", ["tree", "allgather", "none"])
@pytest.mark.parametrize("limits", [{}, {"conflict_limit": 700}, {"tick_limit": 450_000}])
def test_the_search_depends_on_the_worker_count_alone(exchange, limits):
    clauses = random_ksat(random.Random(4), 190, ratio=4.6)
    runs = [
        solve_on_ranks(ranks, clauses, threads=4 // ranks, exchange=exchange, **OPTIONS, **limits)
        for ranks in (1, 2, 4)
    ]
    first, *others = (fingerprint(run.statistics) for run in runs)
    assert others == [first, first]
    assert first[0] == ("UNKNOWN" if limits else "UNSAT")
    assert all((worker["exported"] > 0) == (exchange != "none") for worker in first[3])
    if exchange != "none" or not runs[0].statistics["cubes"]["refuted"]:  # refuted cubes travel under any exchange
        assert all((worker["imported"] > 0) == (exchange != "none") for worker in first[3])


def test_load_changes_neither_the_model_nor_a_counter_but_a_seed_does(cnf, tmp_path):
    path = cnf(random_ksat(random.Random(4), 200, ratio=3.95))

    def outcome(ranks, *more):
        options = [
            "--deterministic",
            "--threads",
            4 // max(ranks, 1),
            "-o",
            "period_ticks=20000",
            "-o",
            "walk=0",
            *more,
        ]
        done = portfolio(path, *options, "--stats-json", tmp_path / "s", ranks=ranks)
        return model_in(done.stdout), fingerprint(json.loads((tmp_path / "s").read_text()))

    calm, spin = outcome(0), [sys.executable, "-c", "while True: pass"]
    with Running(spin), Running(spin):
        assert outcome(0) == outcome(2) == calm
    assert calm[1][1] > 2
    assert outcome(0, "--seed", 1) != calm
