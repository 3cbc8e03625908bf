import itertools
import json
import random
import signal
import sys
import threading

import pytest

import portfolio as api
from portfolio.batch.answers import ANSWERS
from tests.checks import assert_right
from tests.commands import SOLVER, Running, launch_prefix, portfolio, run
from tests.formulas import random_ksat

EASY = [random_ksat(random.Random(seed), 60) for seed in range(8)]
HARD = random_ksat(random.Random(4), 230, ratio=4.6)
ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
WITHOUT_SHARED_FILES = """
import portfolio.__main__ as program
import portfolio.batch.node as node
node.Joined = lambda rank, resources, _, joined=node.Joined: joined(rank, resources, False)
program.main()
"""


def rows_in(folder):
    return [json.loads(line) for line in (folder / ANSWERS).read_text().splitlines()]


@pytest.mark.parametrize(("ranks", "program"), [(0, None), (3, None), (3, WITHOUT_SHARED_FILES)], ids=range(3))
def test_every_formula_gets_a_row_and_a_file_that_checks(ranks, program, cnf, tmp_path):
    for index, clauses in enumerate([HARD, *EASY]):
        cnf(clauses, f"in/{index}.cnf")
    (tmp_path / "in/bad.cnf").write_text("p cnf 1 1\nhello\n")
    solver = [sys.executable, "-c", program] if program else SOLVER
    command = [*launch_prefix(ranks), *solver, "batch", "in", "--out", "out", "--proof", "--threads", 1 if ranks else 2]
    done = run(command, cwd=tmp_path)
    rows = {row["formula"].rpartition("/")[2]: row for row in rows_in(tmp_path / "out")}
    assert (done.returncode, len(rows), "in/bad.cnf: line 2" in done.stderr) == (1, 10, True), done.stderr
    assert rows.pop("bad.cnf")["result"] == "ERROR"
    for name in "0.cnf", *({row["result"]: name for name, row in rows.items()}.values()):
        evidence = tmp_path / "out" / rows[name]["model" if rows[name]["result"] == "SAT" else "proof"]
        assert portfolio("check", tmp_path / "in" / name, evidence).returncode == 0
    again = run(command, cwd=tmp_path)
    assert ("of which 1 have" in again.stdout, len(rows_in(tmp_path / "out"))) == (True, 10)


def test_a_batch_that_is_stopped_goes_on_from_its_checkpoints(cnf, tmp_path):
    cnf(ENDLESS, "in/a.cnf"), cnf(EASY[0], "in/b.cnf")
    arguments = ["batch", "in", "--threads", 1]
    done = portfolio(*arguments, "--time-limit", "5s", ranks=2, cwd=tmp_path)
    assert (done.returncode, "c unfinished: 1 formula" in done.stdout) == (0, True), done.stderr
    done = portfolio(*arguments, "--formula-limit", 1, cwd=tmp_path)
    first, second = rows_in(tmp_path / "answers")
    assert (first["formula"][-5:], second["result"], second["core_seconds"] > 1) == ("b.cnf", "UNKNOWN", True)
    assert "of which 0 have" in portfolio(*arguments, "--formula-limit", 1, cwd=tmp_path).stdout


def test_a_signal_ends_a_batch_in_good_order(cnf, tmp_path):
    cnf(ENDLESS, "in/a.cnf"), cnf(EASY[0], "in/b.cnf")
    with Running([*launch_prefix(2), *SOLVER, "batch", "in", "--threads", "1"], cwd=tmp_path) as running:
        running.read_until("b.cnf")
        running.rank(1).send_signal(signal.SIGUSR1)
        done = running.finish()
    assert (done.returncode, "c unfinished" in done.stdout) == (0, True)


def test_a_missing_folder_is_one_error_on_any_number_of_ranks(tmp_path):
    done = portfolio("batch", "nowhere", ranks=2, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("no formula matches 'nowhere'")) == (1, 1)


def test_solve_many_yields_in_the_order_of_finishing_and_the_last_gets_all_workers(cnf):
    formulas = [HARD, cnf(EASY[0]), [[0]], *EASY]
    with pytest.warns(match="formula 2: clause 1"):
        results = dict(api.solve_many(formulas, threads=3))
    assert (list(results)[-1], len(results), "error" in results[2].statistics) == (0, 11, True)
    assert (len(results[0].statistics["workers"]), results[0].statistics["resumed"]) == (3, True)
    for index, clauses in enumerate(EASY, 3):
        assert_right(results[index], clauses)


def test_solve_many_is_lazy_and_leaving_the_loop_stops_the_work():
    before, counter = threading.active_count(), itertools.count()
    formulas = itertools.chain([ENDLESS], ([[1 + next(counter)]] for _ in itertools.repeat(0)))
    assert len(list(itertools.islice(api.solve_many(formulas, threads=2), 5))) == 5
    assert (next(counter) < 10, threading.active_count() <= before + 1) == (True, True)


def test_solve_many_on_a_communicator():
    program = """
from mpi4py import MPI
import portfolio
results = dict(portfolio.solve_many(([[n], [-2]] for n in range(1, 5)), comm=MPI.COMM_WORLD, threads=1))
assert sorted(index for index, own in results.items() if own) == ([] if MPI.COMM_WORLD.rank else [0, 2, 3])
"""
    done = run([*launch_prefix(3), sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr
