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


def script(folder, name, text):
    (folder / name).write_text(f"#!/bin/sh\n{text}\n")
    (folder / name).chmod(0o755)
    return str(folder / name)


@pytest.mark.parametrize("line", ["{}:{}", "{} slots={}  # big", "  {} max_slots=9 slots={}\r", "{0}\n{0}"])
def test_silent_hosts_leave_the_hostfile_with_their_share_of_the_ranks(line, tmp_path):
    hosts = [("a", 2), ("dead", 2), ("dead", 2), ("b", 2)]
    (tmp_path / "all").write_text("# ours\n\n" + "".join(line.format(*own) + "\n" for own in hosts))
    mpirun = script(tmp_path, "mpirun", f'echo "$*" >> {tmp_path}/log; ! grep -q dead "$4"')
    program = ["nice", "-n", "5", sys.executable, "-u", "-m", "portfolio"]
    words = ["env", mpirun, "-launcher", "sh", "--hostfile", str(tmp_path / "all"), "-n", "8", *program]
    command, silent, _ = without_silent_hosts(words, tmp_path)
    assert (silent, command[2:4], command[6:]) == (["dead"], ["-n", "4"], ["-launcher", "sh", *program])
    assert [line.split()[-2:] for line in (tmp_path / "log").read_text().splitlines()] == [["sh", "true"]] * 3


@pytest.mark.parametrize(
    ("launcher", "flags"),
    [
        ("srun -N3 --ntasks=14 --mpi=pmi2", "-w a,c --ntasks 6 -N 2 --mpi=pmi2"),
        ("srun --nodes 2 -n 4", "-w a,c -n 2 --nodes 2"),
        ("mpirun --bind-to none", "-n 6 -hostfile {}/hosts --bind-to none"),
    ],
)
def test_a_restart_asks_for_what_is_left_of_an_uneven_allocation(launcher, flags, tmp_path, monkeypatch):
    script(tmp_path, "scontrol", "echo $3 | tr , ' '")
    script(tmp_path, "srun", 'test "$4" != --nodelist=b')
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name, value in {"JOB_NODELIST": "a,b,c", "JOB_CPUS_PER_NODE": "4,8,2", "TASKS_PER_NODE": "4,8,2"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    monkeypatch.delenv("SLURM_NTASKS", raising=False)
    command, silent, _ = without_silent_hosts([*launcher.split(), *SOLVER], tmp_path)
    assert (silent, command[1:]) == (["b"], [*flags.format(tmp_path).split(), *SOLVER])


def test_a_job_whose_streams_go_elsewhere_runs_once(cnf, tmp_path):
    hiding = script(tmp_path, "hide", f'"$@" >> {tmp_path}/log 2>&1; exit 1')
    done = portfolio("supervise", "--", hiding, *SOLVER, "--checkpoint", tmp_path / "saved", "--", cnf([[1]]))
    assert (done.returncode, answers((tmp_path / "log").read_text())) == (10, ["SATISFIABLE"])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_any_signal_reaches_the_ranks_as_one_that_lets_them_save(number, cnf, tmp_path):
    mpirun = script(tmp_path, "mpirun", '"$@" & trap "kill -9 $!" TERM INT; trap "kill -USR1 $!" USR1; wait; wait')
    with Running(
        [*SOLVER, "supervise", "--", mpirun, *SOLVER, cnf(ENDLESS), "--checkpoint", tmp_path / "s"]
    ) as running:
        running.read_until("searching")
        running.process.send_signal(number)
        done = running.finish()
    assert (done.returncode, answers(done.stdout)) == (0, ["UNKNOWN"])


def test_ranks_of_another_release_are_refused_by_name(cnf, tmp_path):
    for package in "portfolio", "sharing", "worker":
        shutil.copytree(PROJECT / package, tmp_path / package)
    with open(tmp_path / "portfolio/__init__.py", "a") as file:
        file.write('__version__ = "9.9"\n')
    job = [sys.executable, "-m", "portfolio", cnf([[1]])]
    done = run([*launch_prefix(1), *job, ":", "-n", 1, "env", f"PYTHONPATH={tmp_path}", *job], environment(), cwd="/")
    assert (done.returncode, answers(done.stdout), f"{os.uname().nodename} has 9.9+" in done.stderr) == (1, [], True)
