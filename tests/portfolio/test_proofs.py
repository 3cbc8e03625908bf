import os
import random
import resource
import signal

import pytest

from portfolio.job.messages import Report
from portfolio.job.proofs import lay_out
from tests.checks import assert_refutes, proof_verdict
from tests.commands import answers, portfolio
from tests.formulas import miter, pigeonhole, random_ksat

HARD = random_ksat(random.Random(4), 170, ratio=4.6)
BUSY = [
    word
    for option in ("period=0.002", "slice_ticks=50000", "reduce_interval=50", "inprocess_interval=200")
    for word in ("-o", option)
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
    done = portfolio(cnf(clauses), "--proof", tmp_path / "proof", *BUSY, *options, ranks=ranks)
    assert done.returncode == 20, done.stderr
    assert_refutes(clauses, tmp_path / "proof", "--binary-proof" in options)
    assert sorted(os.listdir(tmp_path)) == ["formula.cnf", "proof"]


def test_the_checker_rejects_a_damaged_proof(cnf, tmp_path):
    portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--threads", 2, *BUSY)
    lines = (tmp_path / "proof").read_text().splitlines(keepends=True)
    assert any(line.startswith("d ") for line in lines)
    assert proof_verdict(HARD, "".join(lines)).ok
    assert not proof_verdict(HARD, "".join(lines[: len(lines) // 10] + lines[len(lines) // 2 :])).ok


def test_parts_are_laid_out_by_epoch_and_end_with_the_winner():
    reports = [
        Report(0, True, [], {}, [(0, [(0, 10), (2, 15), (3, 99)])]),
        Report(1, True, [], {}, [(1, [(0, 4), (1, 6), (2, 9)])]),
    ]
    requests, length = lay_out(reports, winner=1, start=100)
    assert requests[1].copies == [(1, 0, 4, 100), (1, 4, 6, 114), (1, 6, 9, 116)]
    assert (requests[0].copies, length) == ([(0, 0, 10, 104)], 119)


def test_no_proof_appears_for_another_answer_and_an_old_file_stays(cnf, tmp_path):
    (tmp_path / "proof").write_text("old")
    assert portfolio(cnf([[1, 2]]), "--proof", tmp_path / "proof").returncode == 10
    assert portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--conflict-limit", 10).returncode == 0
    assert ((tmp_path / "proof").read_text(), len(os.listdir(tmp_path))) == ("old", 2)


@pytest.mark.parametrize("room", [1000, 200_000])
def test_running_out_of_room_is_a_clear_error_and_leaves_nothing(cnf, tmp_path, room):
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = portfolio(cnf(HARD), "--proof", tmp_path / "proof", "--threads", 2, preexec_fn=cap)
    assert (done.returncode, os.listdir(tmp_path)) == (1, ["formula.cnf"])
    assert "cannot write" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_device_is_reported_and_not_replaced(cnf):
    done = portfolio(cnf(HARD), "--proof", "/dev/full")
    assert (done.returncode, answers(done.stdout), "No space left" in done.stderr) == (1, ["UNSATISFIABLE"], True)
    assert not os.path.isfile("/dev/full")
