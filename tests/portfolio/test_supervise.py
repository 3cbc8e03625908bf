import os
import random
import shutil
import signal
import sys

import pytest

from portfolio.launch.hosts import without_silent_hosts
from tests.commands import PROJECT, SOLVER, Running, answers, environment, launch_prefix, portfolio, run
from tests.formulas import random_ksat

ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
OFTEN = ["--threads", 1, "-o", "checkpoint_interval=0.2"]


def supervised(*job):
    return Running([*SOLVER, "supervise", "--", *launch_prefix(2), *SOLVER, *job, *OFTEN])


def test_a_killed_rank_is_restarted_and_a_signal_is_passed_on(cnf, tmp_path):
    with supervised(cnf(ENDLESS), "--checkpoint", tmp_path / "saved") as running:
        running.read_until("saved the")
        running.rank(1).kill()
        running.read_until("resuming")
        running.process.send_signal(signal.SIGUSR1)
        done = running.finish()
    assert (done.returncode, answers(done.stdout), "portfolio-sat:" in done.stderr) == (0, ["UNKNOWN"], False)
    assert "restarting it" in done.stderr


def test_a_restart_that_finds_no_checkpoint_is_an_error(cnf, tmp_path):
    with supervised(cnf(ENDLESS), "--checkpoint", tmp_path / "saved") as running:
        running.read_until("saved the")
        (rank := running.rank(0)).suspend()
        (tmp_path / "saved").unlink()
        rank.kill()
        done = running.finish()
    assert (done.returncode, f"on {os.uname().nodename} to resume from" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (["false", "portfolio-sat", "--checkpoint=x"], 75, "restarts make no progress"),
        ([*SOLVER, "f.cnf"], 1, "give the job --checkpoint"),
        ([*SOLVER, "f.cnf", "--checkpoint", "x", "--bogus"], 1, "unknown flag"),
        (["kissat"], 1, "must run"),
        ([], 1, "after `--`"),
    ],
)
def test_it_gives_up_where_a_restart_cannot_help(command, status, words):
    done = portfolio("supervise", "--", *command)
    assert (done.returncode, words in done.stderr, done.stderr.count("restarting it")) == (
        status,
        True,
        3 * (status == 75),
    )


@pytest.mark.parametrize("line", ["{}:{}", "{} slots={}  # big", "  {} max_slots=9 slots={}\r"])
def test_silent_hosts_leave_the_hostfile_with_their_share_of_the_ranks(line, tmp_path):
    (tmp_path / "all").write_text(
        "# ours\n\n" + "".join(line.format(*own) + "\n" for own in [("a", 2), ("dead", 4), ("b", 2)])
    )
    launcher = ["sh", "-c", '! grep -q dead "$2"', "sh", "--hostfile", str(tmp_path / "all"), "-n", "8"]
    command, silent, _ = without_silent_hosts(launcher, tmp_path)
    assert (silent, command[-1], run(command).returncode) == (["dead"], "4", 0)


def test_ranks_of_another_release_are_refused_by_name(cnf, tmp_path):
    for package in "portfolio", "sharing", "worker":
        shutil.copytree(PROJECT / package, tmp_path / package)
    with open(tmp_path / "portfolio/__init__.py", "a") as file:
        file.write('__version__ = "9.9"\n')
    job = [sys.executable, "-m", "portfolio", cnf([[1]])]
    done = run([*launch_prefix(1), *job, ":", "-n", 1, "env", f"PYTHONPATH={tmp_path}", *job], environment(), cwd="/")
    assert (done.returncode, answers(done.stdout), f"{os.uname().nodename} has 9.9+" in done.stderr) == (1, [], True)
