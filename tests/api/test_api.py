import gc
import gzip
import io
import os
import random
import signal
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from pysat.formula import CNF, PYSAT_FALSE, WCNF, Atom

import portfolio
from portfolio import InputError, SolverError, Status, solve
from portfolio.launch.resources import Resources, default_threads
from tests.checks import assert_right
from tests.commands import Running, run
from tests.formulas import dimacs, random_ksat
from worker.engine.preprocess import Preprocessor
from worker.engine.worker import Worker

CLAUSES = [[1, 2], [-1, 3], [-3, -4]]
HARD = random_ksat(random.Random(0), 600, ratio=4.5)


def test_the_public_names():
    assert portfolio.__all__ == [
        "Estimate",
        "InputError",
        "Minimum",
        "Result",
        "Solver",
        "SolverError",
        "Status",
        "__version__",
        "cpmpy_solver",
        "estimate",
        "minimize",
        "models",
        "register_with_pysat",
        "solve",
        "solve_many",
    ]


def test_lists_paths_and_pysat_formulas_are_solved_in_silence(cnf, capfd):
    for formula in (
        CLAUSES,
        iter(CLAUSES),
        np.array(CLAUSES),
        CNF(from_clauses=CLAUSES),
        cnf(CLAUSES),
        str(cnf(CLAUSES)),
    ):
        result = solve(formula)
        assert_right(result, CLAUSES)
        assert (result.status, result.statistics["result"], result.failed) == (Status.SAT, "SAT", None)
        assert [abs(literal) for literal in result.model] == [1, 2, 3, 4]
    assert capfd.readouterr() == ("", "")


def test_files_and_text_are_read_as_dimacs_and_only_sat_is_true(cnf, tmp_path):
    clauses = [[1, 2], [-1], [-2]]
    text, path = dimacs(clauses), cnf(clauses)
    (tmp_path / "f.gz").write_bytes(gzip.compress(text.encode()))
    with open(path, "rb") as binary, open(path) as plain, gzip.open(tmp_path / "f.gz") as packed:
        for formula in binary, plain, packed, io.BytesIO(text.encode()), io.StringIO(text), text, text.encode():
            result = solve(formula, assumptions=None)
            assert (result.status, bool(result)) == ("UNSAT", False)
        assert not binary.closed
    assert solve(CLAUSES)
    assert not solve(HARD, conflict_limit=1)


def test_pysat_expressions_are_solved_whole():
    x, y = Atom("x"), Atom("y")
    assert [solve(formula).status for formula in (x & ~x, (x | y) & ~(x | y), x & PYSAT_FALSE)] == ["UNSAT"] * 3
    assert {-x.name, y.name} <= set(solve((x ^ y) & ~x).model)


def test_windows_is_sent_to_wsl(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SolverError, match="WSL"):
        solve(CLAUSES)


def test_the_smallest_formulas():
    assert (solve([]).model, solve([[]]).status, solve([[]]).failed) == ([], "UNSAT", [])


def test_assumptions_are_obeyed_or_blamed():
    assert solve(CLAUSES, assumptions=[4, 6]).model in ([-1, 2, -3, 4, -5, 6], [-1, 2, -3, 4, 5, 6])
    assert solve(CLAUSES, assumptions=[5, 4, 2, 1]).failed == [4, 1]
    assert solve(CLAUSES, assumptions=[2, -2]).failed == [2, -2]
    assert solve([[10**8], [1, 2]], assumptions=[1, -(10**8)]).failed == [-(10**8)]


def test_the_statistics_list_all_workers_even_if_none_had_to_start():
    statistics = solve(CLAUSES, threads=2, presets="crvr,po").statistics
    assert statistics["winner"] is None
    assert [(w["conflicts"], w["preset"] in w) for w in statistics["workers"]] == [(0, True), (0, True)]


def test_options_are_keywords():
    result = solve(HARD, threads=2, presets=["mdm", "po"], import_heuristic="wls", conflict_limit=50, epsilon=100)
    assert (result.status, result.model) == ("UNKNOWN", None)
    assert [(worker["preset"], worker["samples"]) for worker in result.statistics["workers"]] == [
        ("mdm", 50),
        ("po", 50),
    ]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ([[1, 0]], {}, "clause 1: 0 is no literal"),
        ([[1], [1.5]], {}, "clause 2: expected integers"),
        ([1, 2], {}, "clause 1"),
        ([[2**40]], {}, "limit"),
        (7, {}, "a formula is"),
        ({(1, 2): 3}, {}, "a formula is"),
        ([b"1 2 0"], {}, "clause 1: expected integers"),
        ([[1], bytearray(b"1")], {}, "clause 2: expected integers"),
        (["1 2 0"], {}, "clause 1: expected integers"),
        ([""], {}, "clause 1: expected integers"),
        ([{1: False}], {}, "clause 1: expected integers"),
        (np.array([[1, 2], [3, 0]]), {}, "clause 2: 0 is no literal"),
        (io.StringIO(""), {}, "empty"),
        ("p cnf 1 1\ny 0\n", {"strict": True}, "line [12]"),
        (CLAUSES, {"assumptions": {1: False}}, "assumptions: expected integers"),
        (CLAUSES, {"assumptions": b"1"}, "assumptions: expected integers"),
        (CLAUSES, {"timelimit": 1}, "did you mean time_limit"),
        (WCNF(), {}, "portfolio.minimize"),
        ("missing.cnf", {}, "missing.cnf"),
        (CLAUSES, {"assumptions": [0]}, "assumptions"),
        (CLAUSES, {"thread": 2}, "unknown option"),
        (CLAUSES, {"time_limit": -1}, "time-limit"),
        (CLAUSES, {"assumptions": [1], "proof": "proof"}, "unit clauses"),
        (CLAUSES, {"strategy": "portfolio", "cubes": "first.cubes"}, "cubes"),
    ],
)
def test_bad_input_raises(formula, options, message):
    with pytest.raises(InputError, match=message):
        solve(formula, **options)


def test_a_wrong_model_is_never_returned(monkeypatch):
    monkeypatch.setattr(Worker, "model", lambda worker: np.ones(worker.solver.variables, np.int8))
    with pytest.raises(SolverError, match="falsifies clause 3"):
        solve(CLAUSES, preprocess=False)
    with pytest.raises(SolverError, match="falsifies an assumption"):
        solve([[1, 2]], assumptions=[-1], preprocess=False)


def test_many_calls_leave_no_thread_file_or_solver_behind(tmp_path):
    def usage():
        gc.collect()
        workers = sum(isinstance(thing, Worker) for thing in gc.get_objects())
        return threading.active_count(), psutil.Process().num_fds(), workers

    solve(CLAUSES)
    before = usage()
    for _ in range(30):
        solve(HARD, threads=3, conflict_limit=100, proof=tmp_path / "proof")
    assert all(now <= earlier for now, earlier in zip(usage(), before, strict=True))
    assert not os.listdir(tmp_path)


def test_ctrl_c_raises_and_leaves_no_thread():
    program = f"""
import portfolio, threading
threading.Timer(1, print, ["started"], dict(flush=True)).start()
try:
    portfolio.solve({HARD}, threads=2)
except KeyboardInterrupt:
    print("threads", threading.active_count(), portfolio.solve([[1]]).status)
"""
    with Running([sys.executable, "-c", program]) as running:
        running.read_until("started")
        running.process.send_signal(signal.SIGINT)
        assert running.finish().stdout.endswith("threads 1 SAT\n")


def test_an_exit_handler_can_solve():
    program = """
import atexit, portfolio
atexit.register(lambda: print(portfolio.solve([[1], [-1]]).status))
import worker.engine.worker  # registers its exit handler after ours, so the LLVM gate closes before ours runs
"""
    done = run([sys.executable, "-c", program])
    assert (done.stdout, done.stderr) == ("UNSAT\n", "")


def test_importing_starts_no_mpi_and_a_users_modules_stay_theirs(tmp_path):
    for name in "worker", "sharing":
        (tmp_path / f"{name}.py").write_text(f"print('own {name}'); OWN = True")
    program = """
import sys, worker, portfolio
print([portfolio.solve([[1, 2], [-1, 2], [-2, 1], [-1, -2]], preprocess=False, threads=2).status.value for _ in "12"])
import sharing
print(sys.modules["worker"].OWN, sharing.OWN, "mpi4py" in sys.modules)
"""
    done = run([sys.executable, "-c", program], cwd=tmp_path)
    assert done.stdout == "own worker\n['UNSAT', 'UNSAT']\nown sharing\nTrue True False\n", done.stderr


@pytest.mark.mpi
def test_a_callers_communicator_serves_many_calls():
    from mpi4py import MPI

    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank % 2)
    for seed in range(4):
        clauses = random_ksat(random.Random(seed + 10 * (MPI.COMM_WORLD.rank % 2)), 120)
        result = solve(clauses if comm.rank == 0 else None, comm=comm, threads=1, assumptions=[1], period=0.002)
        assert_right(result, clauses, [1])
        assert result.statistics["ranks"] == comm.size
    with pytest.raises(InputError, match="missing"):
        solve("missing.cnf", comm=comm)
    assert not comm.Iprobe()


def test_default_threads_share_a_hosts_cores_and_respect_its_memory():
    whole = Resources("a", frozenset(range(16)), float("inf"), 100)
    bound, capped = whole._replace(host="b", cores=frozenset({0})), whole._replace(host="c", quota=2.5)
    assert default_threads([whole, whole, bound, capped], 1) == [8, 8, 1, 2]
    assert default_threads([whole, whole], 15) == [3, 3]
    assert default_threads([whole], 1000) == [1]


def test_a_move_that_comes_while_a_worker_loads_keeps_the_answer_right(monkeypatch):
    load, prepare = Worker.load, Preprocessor.run
    monkeypatch.setattr(Preprocessor, "run", lambda *arguments: time.sleep(0.1) or prepare(*arguments))
    monkeypatch.setattr(Worker, "load", lambda *arguments: load(*arguments) or time.sleep(0.2))
    for seed in range(5):
        rng = random.Random(seed)
        hard = [
            [literal + 40 * (1 if literal > 0 else -1) for literal in clause]
            for clause in random_ksat(rng, 200, ratio=4.1)
        ]
        clauses = [[rng.choice((-1, 1)) * variable] for variable in range(1, 41)] + hard
        assert_right(portfolio.solve(clauses, threads=3, early_start=0, period=0.001, slice_ticks=1000), clauses)


@pytest.mark.parametrize("clauses", [[[1, 2, 3], [4, -5, 6], [-1, 7, 8]], random_ksat(random.Random(0), 60, ratio=2)])
def test_random_phases_give_each_seed_a_model_of_its_own(clauses):
    models = {tuple(solve(clauses, phase="random", seed=seed, threads=1).model) for seed in range(10)}
    assert len(models) >= 8
