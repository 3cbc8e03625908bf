import os
import random
import resource
import signal
import sys
import time

import pytest

from portfolio.formula.streams import text_chunks
from portfolio.query.messages import failure
from tests.checks import assert_refutes, proof_verdict, text_of_binary_proof
from tests.commands import SOLVER, Running, answers, launch_prefix, portfolio, run
from tests.formulas import miter, pigeonhole, random_ksat
from worker.structures.proof_files import ProofFileError

HARD = random_ksat(random.Random(4), 170, ratio=4.6)
SHORT_PERIOD = ["-o", "period=0.002"]
BUSY = [
    word for option in ("slice_ticks=50000", "reduce_interval=50", "inprocess_interval=200") for word in ("-o", option)
]


@pytest.mark.parametrize(
    ("clauses", "ranks", "options"),
    [
        (HARD, 0, ["--threads", 1]),
        (HARD, 3, ["--threads", 2, "--presets", "default,mdm,crvr,po"]),
        (HARD, 2, ["--binary-proof", "--exchange", "allgather"]),
        (HARD, 3, ["--strategy", "dilemma", "-o", "split_ticks=50000"]),
        (HARD, 2, ["--deterministic", "-o", "period_ticks=100000"]),
        (pigeonhole(8), 4, []),
        (miter(random.Random(1), 12, 100), 2, []),
        ([[1], []], 2, []),
    ],
    ids=[
        "one worker",
        "presets",
        "binary",
        "dilemma",
        "deterministic",
        "added variables",
        "preprocessing",
        "empty clause",
    ],
)
def test_an_outside_checker_accepts_the_proof(cnf, tmp_path, clauses, ranks, options):
    period = [] if "--deterministic" in options else SHORT_PERIOD
    done = portfolio(cnf(clauses), "--proof", tmp_path / "proof", *BUSY, *period, *options, ranks=ranks)
    assert done.returncode == 20, done.stderr
    assert_refutes(clauses, tmp_path / "proof", "--binary-proof" in options)
    assert sorted(os.listdir(tmp_path)) == ["formula.cnf", "proof"]


def test_the_checker_rejects_a_damaged_proof(cnf, tmp_path):
    portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--threads", 2, *BUSY, *SHORT_PERIOD)
    lines = (tmp_path / "proof").read_text().splitlines(keepends=True)
    assert any(line.startswith("d ") for line in lines)
    assert proof_verdict(HARD, "".join(lines)).ok
    assert not proof_verdict(HARD, "".join(lines[: len(lines) // 10] + lines[len(lines) // 2 :])).ok


def test_a_proof_of_many_workers_deletes_most_of_its_lemmas(cnf, tmp_path):
    options = ["--threads", 4, "--deterministic", "-o", "period_ticks=50000", *BUSY]
    assert portfolio(cnf(HARD), "--proof", tmp_path / "proof", *options).returncode == 20
    assert_refutes(HARD, tmp_path / "proof")
    lines = (tmp_path / "proof").read_text().splitlines()
    assert sum(line.startswith("d ") for line in lines) > len(lines) / 3


@pytest.mark.parametrize("name", ["proof", "p.drat.gz", "p.drat.xz", "p.drat.zst"])
def test_a_second_file_is_the_proof_and_its_ending_compresses_it(cnf, tmp_path, name):
    assert portfolio(cnf(pigeonhole(6)), tmp_path / name).returncode == 20
    text = b"".join(text_chunks(str(tmp_path / name)))
    assert proof_verdict(pigeonhole(6), text.decode()).ok
    assert ((tmp_path / name).read_bytes() == text) == (name == "proof")


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_a_proof_on_a_redirected_output_comes_before_the_answer(cnf, tmp_path, name):
    run(["sh", "-c", '"$@" > out', "sh", *SOLVER, cnf(pigeonhole(6)), "-q", "--proof", name], cwd=tmp_path)
    *proof, answer = (tmp_path / "out").read_text().splitlines()
    assert answer == "s UNSATISFIABLE"
    assert proof_verdict(pigeonhole(6), "\n".join(proof)).ok


SLOW_ROOT = """
import time, portfolio.__main__, portfolio.launch.liveness
from {module} import {owner}
portfolio.launch.liveness.ROOT_PATIENCE = 3
quick, slept = {owner}.{method}, []
def slowly(*arguments):
    time.sleep(4 if not slept else 0)
    slept.append(True)
    return quick(*arguments)
{owner}.{method} = slowly
portfolio.__main__.main()
"""


@pytest.mark.parametrize(
    ("module", "owner", "method", "clauses", "status"),
    [
        ("portfolio.forms.whole", "FormulaPreparation", "checked_model", HARD[:600], 10),
        ("portfolio.root.certifier", "Certifier", "run", HARD, 20),
        ("worker.engine.proof_log", "ProofLog", "finish", HARD, 20),
    ],
    ids=["model check", "join", "worker"],
)
def test_slow_work_does_not_look_like_a_dead_rank(cnf, tmp_path, module, owner, method, clauses, status):
    program = SLOW_ROOT.format(module=module, owner=owner, method=method)
    options = ["--proof", tmp_path / "proof", "-o", "grace=0.5", "-o", "preprocess=0"]
    done = run([*launch_prefix(2), sys.executable, "-c", program, cnf(clauses), *options])
    assert (done.returncode, len(answers(done.stdout)), done.stderr) == (status, 1, "")


def test_a_pipe_whose_reader_comes_late_gets_the_whole_proof(cnf, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with Running([*launch_prefix(2), *SOLVER, cnf(HARD), "--proof", tmp_path / "pipe", "-o", "grace=0.5"]) as running:
        running.read_until("searching")
        time.sleep(5)
        assert_refutes(HARD, tmp_path / "pipe")
        assert answers(running.finish().stdout) == ["UNSATISFIABLE"]


def test_a_signal_gets_the_answer_out_while_the_proof_is_stuck(cnf, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with Running([*SOLVER, cnf([[1], [-1]]), "--proof", tmp_path / "pipe", "-o", "grace=0.2"]) as running:
        running.read_until("c read")
        time.sleep(3)
        running.process.terminate()
        done = running.finish()
    assert (done.returncode, answers(done.stdout), "before the proof" in done.stderr) == (1, ["UNSATISFIABLE"], True)


def test_no_proof_appears_for_another_answer_and_an_old_file_stays(cnf, tmp_path):
    (tmp_path / "proof").write_text("old")
    assert portfolio(cnf([[1, 2]]), "--proof", tmp_path / "proof").returncode == 10
    assert portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--conflict-limit", 10).returncode == 0
    assert ((tmp_path / "proof").read_text(), len(os.listdir(tmp_path))) == ("old", 2)


@pytest.mark.parametrize("room", [1000, 200_000])
def test_running_out_of_room_is_a_clear_error_and_leaves_no_proof(cnf, tmp_path, room):
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--threads", 2, preexec_fn=cap)
    assert (done.returncode, set(os.listdir(tmp_path)) - {"proof.parts"}) == (1, {"formula.cnf"})
    assert "cannot write" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_device_is_reported_and_not_replaced(cnf):
    done = portfolio(cnf(HARD), "--proof", "/dev/full")
    assert (done.returncode, answers(done.stdout), "No space left" in done.stderr) == (1, ["UNSATISFIABLE"], True)
    assert not os.path.isfile("/dev/full")


def test_a_binary_proof_on_the_output_holds_no_comment(cnf, tmp_path):
    command = [*SOLVER, cnf(pigeonhole(6)), "--proof", "-", "--binary-proof"]
    done = run(["sh", "-c", '"$@" > out', "sh", *command], cwd=tmp_path)
    proof, answer = (tmp_path / "out").read_bytes().rsplit(b"s ", 1)
    assert (answer, "c read" in done.stderr) == (b"UNSATISFIABLE\n", True)
    assert proof_verdict(pigeonhole(6), text_of_binary_proof(proof)).ok


def test_only_a_fault_of_the_proofs_own_files_is_blamed_on_the_proof():
    assert (
        str(failure(1, OSError(24, "Too many open files")).error)
        == f"rank 1: Too many open files (on {os.uname().nodename})"
    )
    assert "cannot write the proof" in str(failure(1, ProofFileError(28, "No space left")).error)
