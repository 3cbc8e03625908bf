import json
import os
import random
import resource
import sys

import pytest

from sharing.heuristics import HEURISTICS
from tests.checks import satisfies
from tests.commands import PROJECT, SOLVER, answers, environment, launch_prefix, model_in, portfolio, run
from tests.formulas import dimacs, pigeonhole, random_ksat

SATISFIABLE = random_ksat(random.Random(4), 200, ratio=4.15)
UNSATISFIABLE = random_ksat(random.Random(4), 190, ratio=4.6)
WORKER_KEYS = {
    "rank",
    "preset",
    "conflicts",
    "decisions",
    "propagations",
    "ticks",
    "exported",
    "imported",
    "imported_used",
    "samples",
}


@pytest.mark.parametrize("ranks", [0, 1, 2, 3, 7])
def test_one_answer_and_its_exit_status(cnf, ranks):
    done = portfolio(cnf(SATISFIABLE), ranks=ranks)
    assert (done.returncode, answers(done.stdout)) == (10, ["SATISFIABLE"])
    assert sorted(map(abs, model_in(done.stdout))) == list(range(1, 201))
    assert satisfies(model_in(done.stdout), SATISFIABLE)
    done = portfolio(cnf(UNSATISFIABLE), "-q", ranks=ranks)
    assert (done.returncode, done.stdout) == (20, "s UNSATISFIABLE\n")


def test_workers_that_answer_at_once_give_one_line_and_a_steady_status(cnf):
    for _ in range(5):
        done = portfolio(cnf([[1, 2], [-1, 2]]), "-qn", "-o", "preprocess=0", "--threads", 2, ranks=4)
        assert (done.returncode, done.stdout) == (10, "s SATISFIABLE\n")


@pytest.mark.parametrize("exchange", ["tree", "allgather", "none"])
def test_all_heuristics_mix_in_one_job_and_the_statistics_show_it(cnf, tmp_path, exchange):
    options = [
        "--threads",
        4,
        "--conflict-limit",
        5000,
        "--import-heuristic",
        ",".join(HEURISTICS),
        "-o",
        "period=0.01",
    ]
    done = portfolio(
        cnf(random_ksat(random.Random(0), 400, ratio=4.6)),
        *options,
        "--exchange",
        exchange,
        "--stats-json",
        tmp_path / "s",
        ranks=3,
    )
    assert (done.returncode, answers(done.stdout)) == (0, ["UNKNOWN"])
    statistics = json.loads((tmp_path / "s").read_text())
    workers, shares = statistics["workers"], exchange != "none"
    assert (statistics["version"], statistics["result"], statistics["ranks"]) == (1, "UNKNOWN", 3)
    assert [worker["import_heuristic"] for worker in workers] == [*HEURISTICS, *HEURISTICS][:12]
    assert [worker["rank"] for worker in workers] == [0] * 4 + [1] * 4 + [2] * 4
    assert all(worker.keys() >= WORKER_KEYS and worker["conflicts"] == 5000 for worker in workers)
    assert [worker["samples"] for worker in workers] == [0] + [5000] * 7 + [0] * 4
    for key in "exported", "imported", "imported_used":
        assert (sum(worker[key] for worker in workers) > 0) == shares
    assert statistics["rounds"] > 0 or not shares


@pytest.mark.parametrize("options", [("-o", "early_start=0"), ("--strategy", "cubes")])
def test_nothing_counts_as_imported_without_an_exchange(cnf, tmp_path, options):
    """Workers still get clauses: their own after an early start, and those of refuted cubes."""
    path = cnf(random_ksat(random.Random(0), 2000 if "-o" in options else 230, ratio=4.6))
    limit = "--conflict-limit", 20_000
    portfolio(path, *options, *limit, "--threads", 3, "--exchange", "none", "--stats-json", tmp_path / "s")
    workers = json.loads((tmp_path / "s").read_text())["workers"]
    assert [(worker["imported"], worker["imported_used"], worker["dropped_known"]) for worker in workers] == [
        (0, 0, 0)
    ] * 3


def test_stability_can_be_dumped(cnf, tmp_path):
    portfolio(
        cnf(pigeonhole(9)),
        "-o",
        "preprocess=0",
        "--conflict-limit",
        500,
        "--dump-stability",
        "--stats-json",
        tmp_path / "s",
    )
    dump = json.loads((tmp_path / "s").read_text())["workers"][0]["stability"]
    assert dump["variables"] == list(range(1, 91))
    assert 0 < max(true + false for true, false in zip(dump["true"], dump["false"], strict=True)) <= 1.0001


@pytest.mark.parametrize("ranks", [0, 2])
def test_standard_input(ranks):
    text = "p cnf 3 3\n1 0\n-2 0\n2 -3 0\n"  # it has one model, since any worker may answer
    assert portfolio("-q", input=text, ranks=ranks).stdout == "s SATISFIABLE\nv 1 -2 -3 0\n"


@pytest.mark.parametrize("ranks", [0, 3])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.cnf"], "missing.cnf: No such file"),
        (["bad.cnf"], "bad.cnf: line 2"),
        (["good.cnf", "--threads", "0"], "--threads"),
        (["good.cnf", "--nonsense"], "--nonsense"),
        (["good.cnf", "-o", "omgea=2"], "did you mean omega"),
        (["good.cnf", "--import-heuristic", "wls", "--trail-sampling", "off"], "needs trail sampling"),
        (["good.cnf", "--proof", "nowhere/proof"], "cannot write nowhere/proof"),
        (["good.cnf", "--stats-json", "good.cnf"], "different files"),
        (["good.cnf", "--proof", "bad.cnf"], "holds a formula"),
        (["good.cnf", "bad.cnf"], "holds a formula"),
        (["good.cnf", "--timelimit", "5"], "did you mean --time-limit"),
        (["-t", "5", "good.cnf"], "did you mean --time-limit"),
        (["good.cnf", "--omega=5"], "did you mean -o omega="),
        (["swep", "good.cnf"], "did you mean sweep"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, ranks, arguments, message):
    (tmp_path / "bad.cnf").write_text("p cnf 1 1\none 0\n")
    (tmp_path / "good.cnf").write_text("p cnf 1 1\n1 0\n")
    done = portfolio(*arguments, ranks=ranks, cwd=tmp_path)
    assert (done.returncode, answers(done.stdout), done.stderr.count(message)) == (1, [], 1)
    assert "Traceback" not in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["bad.cnf", "good.cnf"]


def test_help_shows_examples_once():
    done = portfolio("--help", ranks=2)
    assert (done.returncode, done.stdout.count("mpirun -n 128")) == (0, 1)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_users_own_modules_are_not_run(cnf, tmp_path, ranks):
    for name in "worker", "sharing", "random", "numpy":
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the user file ran')")
    assert portfolio(cnf(UNSATISFIABLE), ranks=ranks, cwd=tmp_path).returncode == 20


def test_it_runs_without_an_mpi_library_and_says_when_it_needs_one(cnf):
    env = environment(MPI4PY_LIBMPI="/nonexistent/libmpi.so")
    assert portfolio(cnf(UNSATISFIABLE), "--threads", 2, env=env).returncode == 20
    done = portfolio(cnf(UNSATISFIABLE), env=env, ranks=2)
    assert (done.returncode, done.stderr.count("no MPI library")) == (1, 1)


def test_lone_copies_under_plain_srun_are_refused(cnf):
    launch_prefix(2)
    env = environment(SLURM_STEP_NUM_TASKS=4, SLURM_PROCID=0)
    for done in portfolio(cnf([[1]]), env=env), portfolio("doctor", env=env):
        assert (done.returncode, answers(done.stdout)) == (1, [])
        assert "--mpi=pmi2" in done.stderr


def test_doctor_tries_a_launch():
    launch_prefix(2)
    done = portfolio("doctor")
    assert (done.returncode, "runs 2 ranks" in done.stdout) == (0, True)
    done = portfolio("doctor", env=environment(MPI4PY_LIBMPI="/nonexistent/libmpi.so"))
    assert (done.returncode, "problem: two ranks did not start" in done.stdout) == (1, True)


def test_a_huge_variable_number_takes_little_memory(cnf):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))

    done = portfolio(cnf([[200_000_000, 1], [-1]]), "-qn", "-o", "preprocess=0", "--threads", 2, preexec_fn=cap)
    assert (done.returncode, done.stderr) == (10, "")


def test_a_model_longer_than_one_piece_is_whole(cnf):
    variables = 2**18
    assert model_in(portfolio(cnf([[variables], [5]])).stdout) == [
        v if v in (5, variables) else -v for v in range(1, variables + 1)
    ]


def test_a_formula_of_many_pieces_reaches_every_rank(tmp_path):
    clauses = [[-variable, variable + 1, variable + 2] for variable in range(1, 600_000)]
    (tmp_path / "big.cnf").write_text(dimacs(clauses))
    done = portfolio(
        tmp_path / "big.cnf", "-o", "preprocess=0", "--deterministic", "--stats-json", tmp_path / "s", ranks=4
    )
    assert satisfies(model_in(done.stdout), clauses)
    assert {worker["free_variables"] for worker in json.loads((tmp_path / "s").read_text())["workers"]} == {600_001}


def test_the_solving_path_imports_nothing_heavy(cnf):
    done = run([sys.executable, "-X", "importtime", *SOLVER[1:], cnf(UNSATISFIABLE)], cwd=PROJECT)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"numba", "mpi4py", "matplotlib", "jinja2", "tqdm", "psutil"}


def test_habits_from_other_solvers(cnf):
    done = portfolio("solve", cnf([[1]]), "--binary-proof")
    assert (done.returncode, "error: --binary-proof needs" in done.stderr) == (1, True)
    assert "read 1 variable and 1 clause\n" in portfolio("solve", cnf([[1]])).stdout
    listing = portfolio("--list-options").stdout
    assert "omega=4" in listing
    assert not set(listing) & {"|", "`"}


@pytest.mark.parametrize("name", ["/dev/stdout", "-", "log"])
def test_statistics_on_a_redirected_output_leave_the_log_whole(cnf, tmp_path, name):
    (tmp_path / "log").write_text("earlier\n")
    run(["sh", "-c", '"$@" >> log', "sh", *SOLVER, cnf([[1]]), "-qn", "--stats-json", name], cwd=tmp_path)
    earlier, statistics, answer = (tmp_path / "log").read_text().splitlines()
    assert (earlier, json.loads(statistics)["result"], answer) == ("earlier", "SAT", "s SATISFIABLE")
