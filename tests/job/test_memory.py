import json
import math
import os
import random
import re
import resource
import sys

import numpy as np
import pytest

import portfolio as api
from portfolio.common.configuring import make_settings
from portfolio.common.errors import is_lack_of_memory
from portfolio.common.settings import Settings
from portfolio.launch.resources import MEGABYTE, resident_memory, slurm_memory
from portfolio.root.roster import stretched
from tests.checks import assert_refutes
from tests.commands import Running, answers, environment, launch_prefix, portfolio, run
from tests.formulas import random_ksat
from worker.structures.paging import LARGE_BYTES, is_in_memory, page_out, paged, scratch_file

HARD = random_ksat(random.Random(4), 200, ratio=4.6)
ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
# Each worker takes real memory as it goes, far faster than learning would.
GREEDY = """
import time, portfolio.__main__
from worker.engine.worker import Worker
run, retire = Worker.run, Worker.retire
def run_greedily(worker, *arguments):
    taken, now = vars(worker).setdefault("taken", []), time.monotonic()
    if len(taken) < min({most}, {pace} * (now - vars(worker).setdefault("since", now))):
        taken.append(b"x" * 2**20)
    time.sleep({nap})
    return run(worker, *arguments)
def retire_wholly(worker):
    vars(worker).pop("taken", None)
    retire(worker)
Worker.run, Worker.retire = run_greedily, retire_wholly
portfolio.__main__.main()
"""
FAILING = """
import portfolio.__main__
from worker.engine.worker import Worker
run = Worker.run
def run_or_fail(worker, *arguments):
    if worker.options.mode in {modes}:
        raise MemoryError({cause!r})
    return run(worker, *arguments)
Worker.run = run_or_fail
portfolio.__main__.main()
"""


@pytest.mark.parametrize(
    ("given", "megabytes"), [("500M", 500), ("16G", 16384), (" 1.5gb", 1536), (200, 200), ("2048K", 2)]
)
def test_sizes_are_read_as_in_slurm(given, megabytes):
    assert make_settings({"memory_limit": given}).memory_limit == megabytes


@pytest.mark.parametrize("given", ["0", "-5", "much", "5X", "", "nan", True])
def test_other_sizes_are_refused(given):
    with pytest.raises(api.InputError, match="--memory-limit must be a size such as"):
        make_settings({"memory_limit": given})


def test_the_allocations_memory_is_the_default():
    assert slurm_memory({"SLURM_MEM_PER_NODE": "300"}) == 300 * MEGABYTE
    assert slurm_memory({"SLURM_MEM_PER_CPU": "300", "SLURM_CPUS_ON_NODE": "4"}) == 1200 * MEGABYTE
    assert slurm_memory({"SLURM_MEM_PER_NODE": "0"}) == slurm_memory({}) == math.inf


@pytest.mark.parametrize(("ranks", "threads"), [(0, 3), (3, 1)])
def test_workers_shed_then_retire_and_the_last_saves_and_names_the_cause(cnf, tmp_path, ranks, threads):
    program = GREEDY.format(most=1000, pace=25, nap=0)
    options = ["--threads", threads, "--memory-limit", "330M", "--checkpoint", tmp_path / "c", "-o", "slice_ticks=1e5"]
    done = run(
        [*launch_prefix(ranks), sys.executable, "-c", program, cnf(ENDLESS), *options, "--stats-json", tmp_path / "s"]
    )
    assert (done.returncode, answers(done.stdout)) == (0, ["UNKNOWN"])
    events = ["drop learnt clauses", "worker 2 retires", "worker 1 retires", "saved the checkpoint"]
    assert (
        done.stdout.index(events[0])
        < done.stdout.index(events[1])
        < done.stdout.index(events[2])
        < done.stdout.rindex(events[3])
    )
    assert "out of memory" in done.stderr and "of 330 MB" in done.stderr
    statistics = json.loads((tmp_path / "s").read_text())
    assert (statistics["retired"], statistics["out_of_memory"]) == ([1, 2], True)
    assert all(worker["sheddings"] and worker["conflicts"] for worker in statistics["workers"])


def test_the_proof_holds_after_workers_have_retired(cnf, tmp_path):
    program = GREEDY.format(most=100, pace=100, nap=0.005)
    options = ["--threads", 3, "--memory-limit", 300, "--proof", tmp_path / "proof", "-o", "slice_ticks=1e4"]
    done = run([sys.executable, "-c", program, cnf(HARD), *options])
    assert (done.returncode, "retires" in done.stdout) == (20, True), done.stdout + done.stderr
    assert_refutes(HARD, tmp_path / "proof")


def test_a_worker_that_gets_no_memory_retires_and_the_others_answer(cnf):
    done = run([sys.executable, "-c", FAILING.format(modes=(1, 2), cause=""), cnf(HARD), "--threads", 3])
    retired = set(re.findall(r"worker (\d) retires: out of memory", done.stdout))  # after an early start, twice
    assert (done.returncode, retired, done.stderr) == (20, {"1", "2"}, "")


@pytest.mark.parametrize("options", [[], ["--deterministic"], ["--strategy", "cubes"]])
def test_the_last_worker_ends_with_unknown_and_its_cause(cnf, options):
    program = FAILING.format(modes=(0, 1, 2), cause="past its limit")
    done = run([*launch_prefix(2), sys.executable, "-c", program, cnf(HARD), *options, "-o", "as_read=0"])
    assert (done.returncode, answers(done.stdout), "past its limit; worker" in done.stderr) == (
        0,
        ["UNKNOWN"],
        True,
    )


def test_workers_that_do_not_fit_never_start(cnf, tmp_path):
    clauses = random_ksat(random.Random(0), 50_000)
    options = ["--threads", 32, "--memory-limit", 300, "--conflict-limit", 10, "-o", "preprocess=0"]
    done = portfolio(cnf(clauses), *options, "--stats-json", tmp_path / "s")
    statistics = json.loads((tmp_path / "s").read_text())
    assert (done.returncode, "no room for" in done.stdout, statistics["out_of_memory"]) == (0, True, False)
    assert (statistics["workers"][0]["conflicts"], statistics["workers"][-1]["ticks"]) == (10, 0)


def test_an_incremental_solver_raises_and_stays_usable():
    with api.Solver(ENDLESS, threads=2, memory_limit=1) as solver:
        with pytest.raises(api.SolverError, match="out of memory"):
            solver.solve()
        assert not solver.solve([-literal for literal in ENDLESS[0]])


def test_a_paged_array_reads_the_same():
    array = np.arange(LARGE_BYTES // 4, dtype=np.int32)
    page_out(copy := paged(array))
    assert copy is not array and np.array_equal(copy, array)


def test_many_threads_on_a_rank_share_as_much_for_each_tick_as_few():
    few, many = (stretched(Settings(), threads) for threads in (1, 64))
    assert many.option("period") > few.option("period")
    for name in "beta", "buffer_limit":
        assert many.option(name) / many.option("period") == pytest.approx(few.option(name) / few.option("period"))


@pytest.mark.parametrize(("step", "megabytes"), [("native.host()", 4), ("Runtime().start_thread('', int)", 9)])
def test_what_would_abort_or_hang_in_little_address_space_is_refused(step, megabytes):
    program = f"""
import os, resource
from portfolio.launch.runtime import Runtime
from worker.jit import native
limit = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE") + ({megabytes} << 20)
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    {step}
except MemoryError:
    print("refused")
"""
    assert run([sys.executable, "-c", program]).stdout == "refused\n"


@pytest.mark.parametrize("spare_megabytes", [-150, -60, -20, 0, 10, 30])
def test_a_limit_on_the_address_space_gives_an_answer_or_unknown_and_the_cause(cnf, spare_megabytes):
    mapped = "import portfolio.cli.solve; print(open('/proc/self/statm').read().split()[0])"
    pages = int(run([sys.executable, "-c", mapped], environment(OPENBLAS_NUM_THREADS=1)).stdout)
    limit = pages * os.sysconf("SC_PAGE_SIZE") + spare_megabytes * MEGABYTE
    done = portfolio(
        cnf(HARD), "--threads", 3, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    )
    assert (done.returncode, answers(done.stdout), "warning: out of memory" in done.stderr) in (
        (20, ["UNSATISFIABLE"], False),
        (0, ["UNKNOWN"], True),
    ), done.stderr


@pytest.mark.skipif(not is_in_memory(os.stat("/dev/shm").st_dev), reason="needs a tmpfs")
def test_scratch_files_on_a_tmpfs_count_as_memory():
    before = resident_memory()[0]
    with scratch_file("/dev/shm") as file:
        file.truncate(500 * MEGABYTE)
        assert resident_memory()[0] - before > 400 * MEGABYTE
    assert resident_memory()[0] - before < 400 * MEGABYTE


def test_retired_workers_return_once_preprocessing_has_made_room(cnf, tmp_path):
    """The chain goes in preprocessing. While it is there, it is said to take a third of the limit in each worker."""
    program = """
import threading, portfolio.__main__, portfolio.root.starter as starter
from worker.engine.preprocess import Preprocessor
starter.loaded_bytes = lambda variables, words: words * 8000
has_started = threading.Event()
starter.Starter._start = lambda *arguments, start=starter.Starter._start: start(*arguments) or has_started.set()
Preprocessor.run = lambda *arguments, run=Preprocessor.run: has_started.wait() and run(*arguments)
portfolio.__main__.main()
"""
    chain = [[-own, own + 1, own + 2] for own in range(1000, 21_000)]
    flags = ["--threads", 5, "--memory-limit", 2000, "--stats-json", tmp_path / "s"]
    with Running([sys.executable, "-c", program, cnf(ENDLESS + chain), *flags]) as running:
        running.read_until("retired workers again")
        running.process.terminate()
        assert "no room for" in running.finish().stdout
    assert json.loads((tmp_path / "s").read_text())["retired"] == []


@pytest.mark.parametrize("limit", [resource.RLIM_INFINITY, 1000 * MEGABYTE])
def test_an_error_that_python_lost_means_lack_of_memory_only_under_a_limit(monkeypatch, limit):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    assert is_lack_of_memory(SystemError("error return without exception set")) == (limit != resource.RLIM_INFINITY)
    assert not is_lack_of_memory(SystemError("unknown opcode"))
