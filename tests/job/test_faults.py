"""Each test waits generously. None of them measures a deadline."""

import json
import os
import random
import re
import signal
import subprocess
import sys

import pytest

from tests.checks import satisfies
from tests.commands import (
    PATIENCE,
    SOLVER,
    Running,
    answers,
    environment,
    launch_prefix,
    model_in,
    portfolio,
    run,
)
from tests.formulas import random_ksat

STRATEGIES = ["portfolio", "cubes"]
BROKEN_RANK = """
import os, sys
import portfolio.__main__ as program
from {module} import {owner}
def fail(*_):
    raise {error}
if "1" in (os.environ.get("PMI_RANK"), os.environ.get("OMPI_COMM_WORLD_RANK")):
    {owner}.{method} = fail
program.main()
"""
STOPPED_ROOT = """
import os, signal, time
import portfolio.__main__ as program
from portfolio.launch import liveness
from portfolio.job.backup import BackupRoot
from portfolio.root.root import Root
from worker.engine.worker import Worker
liveness.BACKUP_PATIENCE = 1
def stop_first(root, answer, on_answer=Root.on_answer):
    if answer.worker == 2:  # so the last rank has got the formula
        os.kill(os.getpid(), signal.SIGSTOP)
        on_answer(root, answer)
def slowly(backup, settings, outcome=BackupRoot.outcome):
    os.write(1, b"c taking over\\n")
    time.sleep({seconds})
    return outcome(backup, settings)
Root.on_answer, BackupRoot.outcome = stop_first, slowly
if {is_wrong}:
    Worker.model = lambda worker, model=Worker.model: -model(worker)
program.main()
"""
STOPPED_WHILE_LINKING = """
import contextlib, os, signal, sys, time
from llvmlite.binding import ExecutionEngine
finalize = ExecutionEngine.finalize_object
def slowly(engine):
    os.write(2, b"entered LLVM\\n")
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(3)
    finalize(engine)
    os.write(2, b"left LLVM\\n")
ExecutionEngine.finalize_object = slowly
import portfolio.__main__
with contextlib.suppress(KeyboardInterrupt):
    portfolio.{call}
"""


@pytest.fixture
def endless(cnf):
    return cnf(random_ksat(random.Random(0), 800, ratio=4.5))


def start(ranks, *arguments):
    return Running([*launch_prefix(ranks), *SOLVER, *arguments])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_time_limit_ends_the_search_after_a_progress_line(endless, strategy):
    done = portfolio(endless, "--time-limit", 7, "--strategy", strategy, ranks=3)
    assert (done.returncode, answers(done.stdout), "conflicts/s" in done.stdout) == (0, ["UNKNOWN"], True)


def test_the_time_limit_ends_compiling(endless, tmp_path):
    env = environment(PORTFOLIO_CACHE=tmp_path / "cache", TMPDIR=tmp_path)
    with Running([*launch_prefix(2), *SOLVER, endless, "--time-limit", 2], env) as running:
        running.read_until("c compiling")
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (0, ["UNKNOWN"])
    assert not list(tmp_path.glob("*/worker.search*.o"))


def test_the_time_limit_ends_reading():
    with start(0, "--time-limit", 1) as running:  # its standard input stays open and silent
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (0, ["UNKNOWN"])


def test_the_time_limit_ends_preprocessing(cnf):
    done = portfolio(
        cnf(random_ksat(random.Random(0), 100_000)), "--time-limit", 2, "--threads", 1, "-o", "preprocess_effort=1000"
    )
    assert (done.returncode, answers(done.stdout), "searching" in done.stdout) == (0, ["UNKNOWN"], False)


@pytest.mark.parametrize(("call", "ranks"), [("__main__.main()", 2), ("solve(sys.argv[1])", 0)], ids=["mpirun", "api"])
def test_no_thread_is_inside_llvm_when_exit_destroys_it(endless, call, ranks):
    done = run([*launch_prefix(ranks), sys.executable, "-c", STOPPED_WHILE_LINKING.format(call=call), endless])
    assert (done.returncode, done.stderr.splitlines()) == (0, ["entered LLVM", "left LLVM"])


@pytest.mark.parametrize(
    ("number", "ranks", "receiver", "strategy"),
    [
        (signal.SIGINT, 0, None, "portfolio"),
        (signal.SIGTERM, 0, None, "cubes"),
        (signal.SIGUSR1, 3, None, "portfolio"),
        (signal.SIGTERM, 3, 2, "portfolio"),
        (signal.SIGINT, 3, 0, "cubes"),
    ],
)
def test_a_signal_gives_unknown_and_the_statistics(endless, tmp_path, number, ranks, receiver, strategy):
    with start(
        ranks, endless, "--stats-json", tmp_path / "s", "--strategy", strategy, "--proof", tmp_path / "p"
    ) as running:
        running.read_until("searching")
        (running.process if receiver is None else running.rank(receiver)).send_signal(number)
        done = running.finish()
    assert (done.returncode, answers(done.stdout), "Traceback" in done.stderr) == (0, ["UNKNOWN"], False)
    assert json.loads((tmp_path / "s").read_text())["interrupted"]
    assert sorted(os.listdir(tmp_path)) == ["formula.cnf", "s"]


@pytest.mark.parametrize(
    ("module", "owner", "method", "error", "cause", "strategy"),
    [
        ("worker.engine.worker", "Worker", "run", "RuntimeError('broken')", "RuntimeError: broken", "portfolio"),
        ("worker.engine.worker", "Worker", "load", "ValueError(1)", "ValueError: 1", "cubes"),
        ("sharing.exchange", "TreeExchange", "merge", "KeyError(7)", "KeyError: 7", "portfolio"),
    ],
)
def test_a_failure_on_any_rank_ends_the_job_and_is_named(endless, module, owner, method, error, cause, strategy):
    program = BROKEN_RANK.format(module=module, owner=owner, method=method, error=error)
    done = run([*launch_prefix(3), sys.executable, "-c", program, endless, "--strategy", strategy])
    assert (done.returncode, answers(done.stdout), done.stderr.count(f"error: rank 1: {cause}")) == (1, [], 1)


@pytest.mark.parametrize(("victim", "strategy"), [(0, "portfolio"), (2, "portfolio"), (1, "cubes")])
def test_a_killed_rank_fails_the_job(endless, tmp_path, victim, strategy):
    with start(3, endless, "--strategy", strategy) as running:
        running.read_until("searching")
        running.rank(victim).kill()
        done = running.finish()
    assert done.returncode not in (0, 10, 20)
    assert answers(done.stdout) in ([], ["UNKNOWN"])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_paused_rank_does_not_hold_back_the_answer(cnf, strategy):
    with start(
        3, cnf(random_ksat(random.Random(4), 250, ratio=4.5)), "--strategy", strategy, "--threads", 1
    ) as running:
        running.read_until("searching")
        running.rank(1).suspend()
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (20, ["UNSATISFIABLE"])
    assert f"rank 1 on {os.uname().nodename} did not answer within 2 s" in done.stderr


def with_stopped_root(*arguments, seconds=0, is_wrong=False):
    program = STOPPED_ROOT.format(seconds=seconds, is_wrong=is_wrong)
    return Running([*launch_prefix(3), sys.executable, "-c", program, *arguments, "--threads", 1])


def hard_to_satisfy():
    return [*random_ksat(random.Random(1), 200, ratio=4.1), [201, 1], [-201, 2]]


@pytest.mark.parametrize("options", [(), ("-o", "preprocess=false"), ("-o", "early_start=0")])
def test_the_last_rank_prints_a_checked_model_while_the_root_is_stopped(cnf, options):
    with with_stopped_root(cnf(hard_to_satisfy()), *options) as running:
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (10, ["SATISFIABLE"])
    assert satisfies(model_in(done.stdout), hard_to_satisfy())
    assert "warning: rank 0 does not answer" in done.stderr


def test_the_last_rank_prints_no_wrong_model(cnf):
    with with_stopped_root(cnf(hard_to_satisfy()), is_wrong=True) as running:
        done = running.finish()
    assert (done.returncode, answers(done.stdout), "falsifies clause" in done.stderr) == (1, [], True)


def test_the_last_rank_says_that_its_refutation_has_no_proof(cnf, tmp_path):
    with with_stopped_root(cnf(random_ksat(random.Random(4), 150, ratio=5)), tmp_path / "proof") as running:
        done = running.finish()
    assert (done.returncode, answers(done.stdout), (tmp_path / "proof").exists()) == (1, ["UNSATISFIABLE"], False)
    assert "no proof was written" in done.stderr


def test_a_root_that_wakes_during_a_takeover_prints_no_second_answer(cnf):
    with with_stopped_root(cnf(random_ksat(random.Random(4), 150, ratio=5)), seconds=4) as running:
        running.read_until("taking over")
        running.rank(0).resume()
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (20, ["UNSATISFIABLE"])


def test_the_others_go_on_sharing_while_a_rank_is_paused_and_take_it_back(endless, tmp_path):
    def shared_so_far():
        running.output = ""
        running.read_until(" used")
        return int(re.findall(r"([\d,]+) imported", running.output)[-1].replace(",", ""))

    with start(3, endless, "--threads", 1, "--stats-json", tmp_path / "s", "-o", "silence=2") as running:
        running.read_until("searching")
        running.rank(1).suspend()
        assert shared_so_far() < shared_so_far()
        running.rank(1).resume()
        running.read_until("came back")
        shared_so_far()
        running.rank(0).terminate()
        assert running.finish().stderr == f"warning: rank 1 on {os.uname().nodename} fell silent\n"
    assert all(worker["imported"] > 100 for worker in json.loads((tmp_path / "s").read_text())["workers"])


def test_a_paused_rank_does_not_hold_back_the_time_limit(endless, tmp_path):
    with start(3, endless, "--time-limit", 6, "--stats-json", tmp_path / "s") as running:
        running.read_until("searching")
        running.rank(2).suspend()
        assert answers(running.finish().stdout) == ["UNKNOWN"]
    assert json.loads((tmp_path / "s").read_text())["workers"][1]["conflicts"] > 0


@pytest.mark.parametrize(
    "clauses", [[[300_000]], random_ksat(random.Random(0), 800, ratio=4.5)], ids=["model", "search"]
)
def test_a_closed_output_ends_the_job_quietly(cnf, clauses):
    pipe = subprocess.PIPE
    with subprocess.Popen([*SOLVER, cnf(clauses)], stdout=pipe, stderr=pipe, env=environment()) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(PATIENCE) in (0, 10)
        assert process.stderr.read() == b""


NO_THREADS = """
import threading, portfolio.__main__
def refuse(_):
    raise RuntimeError("can't start new thread")
threading.Thread.start = refuse
portfolio.__main__.main()
"""


def test_a_limit_on_threads_is_an_error_of_its_own(cnf):
    done = run([sys.executable, "-c", NO_THREADS, cnf([[1, 2]])])
    assert (done.returncode, "limit on threads" in done.stderr, "memory" in done.stderr) == (1, True, False)
