import json
import os
import random
import resource
import shutil
import signal
import sys
from pathlib import Path

import pytest

import portfolio as api
from tests.checks import assert_refutes, assert_refutes_at_any_length, assert_right, fitting, text_of_binary_proof
from tests.commands import SOLVER, Running, answers, launch_prefix, portfolio, wait_for
from tests.formulas import any_formula, parity, pigeonhole, random_ksat

HARD = random_ksat(random.Random(4), 170, ratio=4.6)
ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
BUSY = {"period": 0.002, "slice_ticks": 20_000, "reduce_interval": 20, "inprocess_interval": 50, "inprocess_effort": 50}
# Each edge of a graph is in two XORs, so their sum gives the one variable that is in a single one.
STARS = [[v + 201, (v + 1) % 30 + 201, v + 231, (v + 13) % 30 + 231, *[300] * (v == 0)] for v in range(30)]
XORS = [clause for star in STARS for clause in parity(star, True)]
SLOW_WORKERS = """
import time
import portfolio.__main__ as program
from worker.engine.worker import Worker
Worker.run = lambda *arguments, run=Worker.run: time.sleep(0.1) or run(*arguments)
program.main()
"""
STORED = Path(__file__).parent.parent / "data"


def solve_in_pieces(clauses, conflicts, assumptions=(), threads=(1, 3, 2), **options):
    results = []
    while not results or results[-1].status == "UNKNOWN":
        count = threads[len(results) % len(threads)]
        results.append(api.solve(clauses, assumptions=assumptions, threads=count, conflict_limit=conflicts, **options))
        assert len(results) < 200, "the runs make no progress"
    assert [result.statistics["resumed"] for result in results] == [False] + [True] * (len(results) - 1)
    return results


def conflicts_of(results):
    return sum(worker["conflicts"] for result in results for worker in result.statistics["workers"])


def test_a_refutation_in_four_runs_takes_little_more_than_one(tmp_path):
    clauses = random_ksat(random.Random(4), 220, ratio=4.6)
    whole = conflicts_of([api.solve(clauses, threads=1)])
    pieces = solve_in_pieces(clauses, whole // 4, threads=[1], checkpoint=tmp_path / "saved")
    assert (pieces[-1].status, len(pieces) >= 3, conflicts_of(pieces) < 1.4 * whole) == ("UNSAT", True, True)


def test_resumed_runs_agree_with_the_oracle(tmp_path):
    rng, resumed = random.Random(0), 0
    for number in range(40):
        clauses = any_formula(rng) if number % 2 else random_ksat(rng, 140)
        assumptions = [rng.choice((-1, 1)) * rng.randint(1, 9) for _ in range(number % 3)]
        options = BUSY | {"checkpoint": tmp_path / str(number), "preprocess": number % 5 > 0, "sweep": False}
        results = solve_in_pieces(clauses, 150, assumptions, **options)
        assert_right(results[-1], clauses, assumptions)
        resumed += len(results) > 1
    assert resumed > 10


@pytest.mark.parametrize(
    ("clauses", "conflicts", "options"),
    [
        (HARD, 700, {}),
        (HARD, 700, {"binary_proof": True, "deterministic": True, "period_ticks": 20_000}),
        (HARD, 700, {"strategy": "dilemma", "split_ticks": 20_000}),
        (HARD, 700, {"preprocess": False, "checkpoint_interval": 0.01}),
        (pigeonhole(8), 150, {"sweep": False, "counting": False, "symmetry": False}),
        (HARD + XORS, 700, {"specialist_delay": 0, "specialist_effort": 100, "as_read": False}),
    ],
    ids=["race", "binary", "dilemma", "as read", "added variables", "parity"],
)
def test_the_proof_of_a_resumed_run_checks(tmp_path, clauses, conflicts, options):
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}
    results = solve_in_pieces(clauses, conflicts, **fitting(BUSY | files | options))
    assert len(results) > 1
    if "binary_proof" in options:
        files["proof"].write_text(text_of_binary_proof(files["proof"].read_bytes()))
    assert_refutes_at_any_length(clauses, files["proof"])
    assert len(os.listdir(tmp_path)) <= len(results) + 2


@pytest.mark.parametrize("saves", [1, 3])
def test_a_kill_leaves_a_checkpoint_whose_proof_checks_on_other_ranks(cnf, tmp_path, saves):
    clauses = random_ksat(random.Random(4), 200, ratio=4.6)
    arguments = [cnf(clauses), "--checkpoint", tmp_path / "saved", "--proof", tmp_path / "proof"]
    slow = ["-o", "checkpoint_interval=0.01", "-o", "slice_ticks=5000", "-o", "period=0.002"]
    with Running([*launch_prefix(3), sys.executable, "-c", SLOW_WORKERS, *arguments, *slow]) as running:
        for _ in range(saves):
            running.output = ""
            running.read_until("saved the checkpoint")
        running.rank(0).kill()
        running.finish()
    done = portfolio(*arguments, ranks=2)
    assert (done.returncode, "c resuming" in done.stdout) == (20, True), done.stderr
    assert_refutes(clauses, tmp_path / "proof")


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 0), (signal.SIGUSR1, 3), (None, 2)])
def test_a_signal_and_the_time_limit_save(cnf, tmp_path, number, ranks):
    arguments = [cnf(ENDLESS), "--checkpoint", tmp_path / "saved", "--stats-json", tmp_path / "s"]
    with Running([*launch_prefix(ranks), *SOLVER, *arguments, "--time-limit", 100 if number else 4]) as running:
        running.read_until("conflicts/s" if number else "searching")
        if number:
            running.process.send_signal(number)
        done = running.finish()
    assert (done.returncode, answers(done.stdout), done.stderr) == (0, ["UNKNOWN"], "")
    assert portfolio(*arguments, "--conflict-limit", 5, "--threads", 1).returncode == 0
    statistics = json.loads((tmp_path / "s").read_text())
    assert (statistics["resumed"], statistics["workers"][0]["conflicts"]) == (True, 5)


def test_a_paused_rank_does_not_keep_the_others_work_from_being_saved(cnf, tmp_path):
    arguments = [cnf(ENDLESS), "--checkpoint", tmp_path / "saved", "--time-limit", 4, "-o", "grace=0.3"]
    with Running([*launch_prefix(3), *SOLVER, *arguments]) as running:
        running.read_until("searching")
        running.rank(2).suspend()
        assert "saved the checkpoint" in running.finish().stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:-1], "is damaged"),
        (lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:], "is damaged"),
        (lambda data: data[:30], "is damaged"),
        (lambda data: b"my notes", "other kind of file"),
        (lambda data: data.replace(b"checkpoint 4", b"checkpoint 9"), "format version 9"),
    ],
)
def test_a_damaged_checkpoint_is_refused_by_name_and_left_alone(tmp_path, change, cause):
    path = tmp_path / "saved"
    api.solve(HARD, checkpoint=path, conflict_limit=10)
    path.write_bytes(data := change(path.read_bytes()))
    with pytest.raises(api.InputError, match=f"{path} .*{cause}"):
        api.solve(HARD, checkpoint=path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (data, ["saved"])


def test_a_checkpoint_fits_only_its_formula_and_its_kind_of_proof(cnf, tmp_path):
    plain, proved = {"checkpoint": tmp_path / "plain"}, {"checkpoint": tmp_path / "proved", "proof": tmp_path / "p"}
    for options in plain, proved:
        api.solve(HARD, conflict_limit=10, **options)
    next(tmp_path.glob("proved.proof/*worker-0.part")).write_text("1 0\n")
    for clauses, options, cause in [
        (HARD[1:], plain, "another formula"),
        (HARD, plain | {"assumptions": [1]}, "another formula"),
        (HARD, plain | {"proof": tmp_path / "p"}, "made with no --proof"),
        (HARD, {"checkpoint": tmp_path / "proved"}, "made with --proof"),
        (HARD, proved, "worker-0.part, which is missing or cut short"),
        (HARD, {"checkpoint": tmp_path}, "needs a regular file"),
        (HARD, {"checkpoint": tmp_path / "missing/saved"}, "cannot write"),
        (HARD, {"checkpoint": cnf(HARD)}, "holds a formula"),
    ]:
        with pytest.raises(api.InputError, match=cause):
            api.solve(clauses, **options)
    assert api.solve(cnf(HARD), **plain).statistics["resumed"]


@pytest.mark.parametrize(
    ("command", "flag"),
    [([], []), ([], ["--proof"]), ([], ["--stats-json"]), (["estimate"], ["--stats-json"]), (["simplify"], ["--out"]), (["simplify"], ["--map"])],
)  # fmt: skip
def test_no_other_output_replaces_a_checkpoint(cnf, tmp_path, command, flag):
    saved = tmp_path / "saved"
    api.solve(HARD, conflict_limit=10, checkpoint=saved)
    before = saved.read_bytes()
    done = portfolio(*command, cnf([[1], [-1]]), *flag, saved)
    assert (done.returncode, "would replace the checkpoint" in done.stderr, saved.read_bytes()) == (1, True, before)


def test_no_output_replaces_the_cubes(cnf, tmp_path):
    (cubes := tmp_path / "cubes").write_text("a 1 0\na -1 0\n")
    done = portfolio(cnf([[1], [-1]]), "--cubes", cubes, "--proof", cubes)
    assert (done.returncode, "different files" in done.stderr, cubes.read_text()) == (1, True, "a 1 0\na -1 0\n")


def test_a_full_disk_is_a_warning_and_the_search_goes_on(cnf, tmp_path):
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    formula, path = cnf(random_ksat(random.Random(4), 220, ratio=4.6)), tmp_path / "saved"
    portfolio(formula, "--checkpoint", path, "--conflict-limit", 10)
    before = path.read_bytes()
    done = portfolio(formula, "--checkpoint", path, "-o", "checkpoint_interval=0.01", preexec_fn=cap)
    assert (done.returncode, "warning: the checkpoint was not saved" in done.stderr) == (20, True)
    assert (path.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["formula.cnf", "saved"])


def test_a_stored_checkpoint_of_version_1_resumes_with_its_proof(tmp_path):
    for path in STORED.glob("version-1.checkpoint*"):
        shutil.copy(path, tmp_path)
    result = api.solve(pigeonhole(6), checkpoint=tmp_path / "version-1.checkpoint", proof=tmp_path / "proof")
    assert result.statistics["resumed"]
    assert_refutes(pigeonhole(6), tmp_path / "proof")


def test_a_job_that_was_given_up_neither_spoils_nor_locks_out_the_later_one(cnf, tmp_path):
    clauses = random_ksat(random.Random(4), 200, ratio=4.6)
    arguments = [cnf(clauses), "--checkpoint", tmp_path / "saved", "--threads", 1]
    slow = ["-o", "checkpoint_interval=0.01", "-o", "slice_ticks=5000", "--proof", tmp_path / "unused"]
    with Running([sys.executable, "-c", SLOW_WORKERS, *arguments, *slow]) as earlier:
        earlier.read_until("saved the checkpoint")
        earlier.process.send_signal(signal.SIGSTOP)
        later = portfolio(*arguments, "--proof", tmp_path / "proof", "--conflict-limit", 500)
        assert ("c resuming" in later.stdout, "saved the checkpoint" in later.stdout) == (True, True), later.stderr
        kept = (tmp_path / "saved").read_bytes()
        earlier.process.send_signal(signal.SIGCONT)
        spare = wait_for(lambda: list(tmp_path.glob("saved." + "[0-9a-f]" * 8)))[0]
        earlier.process.terminate()
        assert "a later job has taken over" in earlier.finish().stderr
    assert (tmp_path / "saved").read_bytes() == kept
    for number, path in enumerate((tmp_path / "saved", spare)):
        path = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-{number}"), symlinks=True) / path.name
        assert api.solve(clauses, checkpoint=path, proof=path.parent / "proof").statistics["resumed"]
        assert_refutes(clauses, path.parent / "proof")


def test_a_save_that_cannot_be_made_gives_a_warning(tmp_path):
    with Running([*SOLVER, "--checkpoint", tmp_path / "saved", "--time-limit", 1]) as running:  # it is still reading
        assert "warning: nothing was saved to the checkpoint" in running.finish().stderr
