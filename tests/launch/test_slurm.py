"""These need a SLURM that `slurm/loopback.sh` started. They never submit to any other."""

import json
import os
import random
import re
import shlex
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from portfolio.experiment import slurm
from portfolio.experiment.results import read_records
from tests.commands import PROJECT, SOLVER, Running, answers, environment, portfolio, run, wait_for
from tests.formulas import pigeonhole, random_ksat

CONFIGURATION = Path(os.environ.get("SLURM_CONF", "/nonexistent"))
pytestmark = pytest.mark.skipif(
    not CONFIGURATION.is_file() or "ClusterName=loopback" not in CONFIGURATION.read_text(),
    reason="SLURM is absent: start it with slurm/loopback.sh and set SLURM_CONF",
)
ENDLESS = random_ksat(random.Random(0), 800, ratio=4.5)
ODD = 'it\'s "$(touch injected)" %j; x'


def sbatch(tmp_path, options, script, *arguments, **variables):
    """Returns the job's exit status and its output. `sbatch --wait` would sleep for seconds between its looks."""
    command = ["sbatch", "--parsable", "--output=log", *options, PROJECT / "slurm" / script, *arguments]
    job = run(command, environment(PYTHON=sys.executable, **variables), cwd=tmp_path, check=True).stdout.strip()

    def ending():
        time.sleep(0.2)
        tasks = run(["scontrol", "show", "job", job]).stdout
        has_ended = not re.search(r"JobState=(?!COMPLETED|FAILED|TIMEOUT|CANCELLED)", tasks)
        return has_ended and re.search(r" ExitCode=(\d+):(\d+)", tasks)

    status = max(map(int, wait_for(ending).groups()))
    return status, (tmp_path / "log").read_text()


@pytest.mark.parametrize("launcher", ["", f"{Path(sys.executable).parent}/mpirun"])
def test_an_answer_does_not_fail_the_job_and_the_allocation_is_used(cnf, tmp_path, launcher):
    options = ["--ntasks=2", "--cpus-per-task=2"]
    status, log = sbatch(
        tmp_path, options, "solve.sbatch", cnf(pigeonhole(8), f"{ODD}.cnf"), "--stats-json", "s", LAUNCHER=launcher
    )
    assert (status, answers(log)) == (0, ["UNSATISFIABLE"]), log
    assert [worker["rank"] for worker in json.loads((tmp_path / "s").read_text())["workers"]] == [0, 0, 1, 1]


def test_the_remaining_time_becomes_the_limit_and_an_error_fails_the_job(cnf, tmp_path):
    status, log = sbatch(tmp_path, ["--ntasks=2", "--time=1-00:00:00"], "solve.sbatch", cnf(ENDLESS), MARGIN=86400 - 4)
    assert (status, answers(log)) == (0, ["UNKNOWN"]), log
    assert sbatch(tmp_path, ["--ntasks=2"], "solve.sbatch", "missing.cnf")[0] != 0


def test_slurms_warning_signal_gives_unknown(cnf, tmp_path):
    command = [
        "sbatch",
        "--wait",
        "--parsable",
        "--output=log",
        "--ntasks=2",
        PROJECT / "slurm/solve.sbatch",
        cnf(ENDLESS),
    ]
    with Running(command, environment(PYTHON=sys.executable), cwd=tmp_path) as running:
        running.read_until("\n")
        wait_for(lambda: (tmp_path / "log").exists() and "searching" in (tmp_path / "log").read_text())
        run(["scancel", "--signal=USR1", running.output.strip()])
        assert (running.finish().returncode, answers((tmp_path / "log").read_text())) == (0, ["UNKNOWN"])


def test_a_job_requeues_itself_until_it_has_an_answer(cnf, tmp_path):
    formula = cnf(random_ksat(random.Random(4), 210, ratio=4.6))
    options = ["--checkpoint", "saved", "--conflict-limit", 6000]
    command = ["sbatch", "--parsable", "--output=log", "--ntasks=2", PROJECT / "slurm/solve.sbatch", formula, *options]
    job = run(command, environment(PYTHON=sys.executable, REQUEUE=20), cwd=tmp_path).stdout.strip()

    def has_completed():
        state = run(["scontrol", "show", "job", job]).stdout
        if "Reason=BeginTime" in state:  # SLURM holds it back for two minutes, and revokes it within the same second
            time.sleep(3)
            run(["scontrol", "update", f"JobId={job}", "StartTime=now"])
        return "JobState=COMPLETED" in state

    wait_for(has_completed)
    log = (tmp_path / "log").read_text()
    *earlier, last = answers(log)
    assert (set(earlier), last, log.count("c resuming")) == ({"UNKNOWN"}, "UNSATISFIABLE", len(earlier)), log
    status, log = sbatch(tmp_path, ["--ntasks=2"], "solve.sbatch", formula, REQUEUE=20)
    assert (status, "REQUEUE needs" in log) == (1, True)


def test_plain_srun_is_refused_with_the_fix(cnf):
    done = run(["srun", "-n", 2, *SOLVER, cnf([[1]])])
    assert (done.returncode, answers(done.stdout), done.stderr.count("--mpi=pmi2")) == (1, [], 1)


def test_a_sweep_in_one_allocation(cnf, tmp_path):
    status, log = sbatch(tmp_path, ["--ntasks=2"], "sweep.sbatch", cnf(pigeonhole(7)), "--time-limit", 60)
    assert status == 0, log
    assert [record["statistics"]["ranks"] for record in read_records(tmp_path / "results")] == [2]


def test_an_array_stays_within_the_sites_limit(cnf, tmp_path):
    options = [
        "--import-heuristic",
        "size,wls",
        "--seeds",
        3,
        "--ranks",
        2,
        "--time-limit",
        60,
        "--out",
        ODD,
        "--slurm",
    ]
    done = portfolio("sweep", cnf(pigeonhole(7), f"{ODD}.cnf"), *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert [json.loads(line)["result"] for line in (tmp_path / ODD / "runs.jsonl").read_text().splitlines()] == [
        "UNSAT"
    ] * 6
    assert 1 < len(list((tmp_path / ODD / "slurm").glob("*.log"))) <= 4
    assert not list(tmp_path.rglob("injected"))


def test_a_cancelled_array_is_resumed(cnf, tmp_path):
    script = (
        f"cd '{tmp_path}'; echo {{seed}} >> log; if [ {{seed}} = 1 ] && [ ! -e again ]; then sleep 600; fi; exit 20"
    )
    (tmp_path / "s.toml").write_text(
        f'formulas = "{cnf([[1], [-1]]).name}"\ntime_limit = 900\nseeds = 3\nslurm.max_tasks = 1\n'
        f"[configurations.a]\ncommand = {json.dumps(['sh', '-c', script])}\n"
    )
    assert portfolio("sweep", "s.toml", "--slurm", "--no-wait", cwd=tmp_path).returncode == 0
    wait_for(lambda: (tmp_path / "log").exists() and "1" in (tmp_path / "log").read_text())
    filtered = environment(SQUEUE_PARTITION="other", SQUEUE_STATES="PD")
    assert (
        "still in the queue" in portfolio("sweep", "s.toml", "--slurm", "--no-wait", cwd=tmp_path, env=filtered).stdout
    )
    (tmp_path / "again").touch()
    run(["scancel", (tmp_path / "results/slurm/job-id").read_text()])
    assert portfolio("sweep", "s.toml", "--slurm", cwd=tmp_path).returncode == 0
    assert (tmp_path / "log").read_text().split() == list("0112")
    assert [record["result"] for record in read_records(tmp_path / "results")] == ["UNSAT"] * 3


def documented_submissions():
    pages = [PROJECT / "README.md", *(PROJECT / "docs").glob("*.md"), *(PROJECT / "slurm").glob("*.sbatch")]
    return sorted({line for page in pages for line in re.findall(r"sbatch (--.*slurm/\w+\.sbatch)", page.read_text())})


@pytest.mark.parametrize("line", documented_submissions())
def test_every_documented_submission_gets_the_ranks_and_threads_that_it_names(cnf, tmp_path, line):
    """Scaled down to one node of four cores."""
    *options, script = shlex.split(line)
    small = {"--nodes": 1, "--ntasks": 2, "--ntasks-per-node": 2, "--cpus-per-task": 2}
    options = [f"{name}={small[name]}" if (name := option.split("=")[0]) in small else option for option in options]
    sweeps = "sweep" in script
    more = ["--time-limit", 60] if sweeps else ["--stats-json", "s"]
    status, log = sbatch(tmp_path, options, Path(script).name, cnf(pigeonhole(7)), *more)
    assert status == 0, log
    found = read_records(tmp_path / "results")[0]["statistics"] if sweeps else json.loads((tmp_path / "s").read_text())
    assert (found["ranks"], len(found["workers"])) == (2, 4 if "cpus-per-task" in line else 2)


def test_a_run_that_srun_started_is_ended_with_its_launcher(cnf, tmp_path):
    command = ["srun", "sh", "-c", "echo $$ > pid; exec sleep 600"]
    (tmp_path / "s.toml").write_text(
        f'formulas = "{cnf([[1]]).name}"\ntime_limit = 3\n[configurations.a]\ncommand = {json.dumps(command)}\n'
    )
    status, log = sbatch(tmp_path, ["--ntasks=1"], "../tests/data/then-look.sbatch", *SOLVER, "sweep", "s.toml")
    assert (status, log.splitlines()[-1]) == (0, "the run is gone"), log


def test_a_requeued_task_repeats_no_finished_run(cnf, tmp_path):
    command = ["sh", "-c", f"echo run >> '{tmp_path}/log'; exit 10"]
    (tmp_path / "s.toml").write_text(
        f'formulas = "{cnf([[1]]).name}"\ntime_limit = 60\n[configurations.a]\ncommand = {json.dumps(command)}\n'
    )
    assert portfolio("sweep", "s.toml", "--slurm", cwd=tmp_path).returncode == 0
    assert portfolio("sweep", "--run-task", tmp_path / "results/slurm/task-0.json").returncode == 0
    assert (tmp_path / "log").read_text() == "run\n"


@pytest.mark.parametrize(
    ("settings", "status", "message"),
    [
        ("time_limit = 500", 0, "gets the partition's MaxTime of 10"),
        ("time_limit = 5000", 1, "MaxTime is 10 min"),
        ("time_limit = 5\nslurm.time = 100", 1, "), and was cancelled"),
    ],
)
def test_an_array_never_waits_for_more_time_than_its_partition_has(cnf, tmp_path, settings, status, message):
    (tmp_path / "s.toml").write_text(f'formulas = "{cnf([[1]]).name}"\nslurm.partition = "short"\n{settings}\n')
    done = portfolio("sweep", "s.toml", "--slurm", cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr


def test_an_answer_that_is_followed_by_an_abort_completes_the_job(cnf, tmp_path):
    formula = cnf(random_ksat(random.Random(4), 250, ratio=4.5))
    command = ["sbatch", "--wait", "--output=log", "--ntasks=2", PROJECT / "slurm/solve.sbatch", formula]
    with Running(command, environment(PYTHON=sys.executable), cwd=tmp_path) as running:
        wait_for(lambda: (tmp_path / "log").exists() and "searching" in (tmp_path / "log").read_text())
        rank_of(formula, 1).suspend()
        status, log = running.finish().returncode, (tmp_path / "log").read_text()
    assert (status, answers(log), "aborting the job" in log) == (0, ["UNSATISFIABLE"], True), log


def rank_of(formula, number):
    for process in psutil.process_iter(["cmdline"]):
        words = process.info["cmdline"] or [""]
        if words[0] == sys.executable and str(formula) in words and process.environ().get("PMI_RANK") == str(number):
            return process
    raise AssertionError("the rank is not running")


def requeues(tmp_path, options, *arguments, **variables):
    """Runs the script with an `scontrol` that only notes its arguments."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/scontrol").write_text(f"#!/bin/sh\necho \"$@\" >> '{tmp_path}/requeued'\n")
    (tmp_path / "bin/scontrol").chmod(0o755)
    (tmp_path / "requeued").touch()
    path = f"{tmp_path}/bin:{os.environ['PATH']}"
    status, log = sbatch(tmp_path, options, "solve.sbatch", *arguments, REQUEUE=5, PATH=path, **variables)
    return status, log, sorted((tmp_path / "requeued").read_text().splitlines())


def test_a_task_of_an_array_requeues_only_itself(cnf, tmp_path):
    arguments = cnf(ENDLESS), "--checkpoint", "saved", "--conflict-limit", 10
    status, log, requeued = requeues(tmp_path, ["--ntasks=1", "--array=1-2%1"], *arguments)
    assert (status, [re.sub(r"\d+_", "N_", line) for line in requeued]) == (0, ["requeue N_1", "requeue N_2"]), log


def test_a_job_that_ran_out_of_memory_fails_and_is_not_requeued(cnf, tmp_path):
    status, log, requeued = requeues(tmp_path, ["--ntasks=1"], cnf(ENDLESS), "--checkpoint", "s", "--memory-limit", 10)
    assert (status, requeued, "submit it with more" in log) == (1, [], True), log


def test_a_job_with_a_rank_paused_at_the_time_limit_is_requeued(cnf, tmp_path):
    formula = cnf(ENDLESS)

    def pause_a_rank():
        wait_for(lambda: (tmp_path / "log").exists() and "searching" in (tmp_path / "log").read_text())
        rank_of(formula, 1).suspend()

    threading.Thread(target=pause_a_rank, daemon=True).start()
    arguments = formula, "--checkpoint", "saved", "--time-limit", 6, "-o", "grace=0.3"
    status, log, requeued = requeues(tmp_path, ["--ntasks=2"], *arguments)
    assert (status, len(requeued), "aborting the job" in log) == (0, 1, True), log


def test_a_batch_that_is_cut_short_is_requeued(cnf, tmp_path):
    cnf(ENDLESS, "in/a.cnf"), cnf(pigeonhole(5), "in/b.cnf")
    script = [PROJECT / "slurm/solve.sbatch", "batch", "in", "--time-limit", 4]
    command = ["sbatch", "--parsable", "--output=log", "--ntasks=2", *script]
    job = run(command, environment(PYTHON=sys.executable, REQUEUE=1), cwd=tmp_path).stdout.strip()
    try:
        wait_for(lambda: "Restarts=1" in run(["scontrol", "show", "job", job]).stdout)
    finally:
        run(["scancel", job])
    assert json.loads((tmp_path / "answers/answers.jsonl").read_text())["result"] == "UNSAT"


def test_a_users_squeue_defaults_do_not_hide_the_time_limit(cnf, tmp_path):
    hiding = {"SQUEUE_PARTITION": "short", "SQUEUE_STATES": "PENDING", "MARGIN": 600 - 3}
    status, log = sbatch(tmp_path, ["--time=10"], "solve.sbatch", cnf(ENDLESS), **hiding)
    assert (status, answers(log)) == (0, ["UNKNOWN"]), log


def test_an_array_is_not_cancelled_for_the_limit_of_one_of_its_partitions(monkeypatch):
    monkeypatch.setattr(
        slurm, "_slurm", lambda *command: "short,test PartitionTimeLimit\n" if command[0] == "squeue" else 1 / 0
    )
    assert slurm._is_queued("1")


def test_the_daemons_listen_on_the_loopback_alone():
    pids = {int((CONFIGURATION.parent / f"{name}.pid").read_text()) for name in ("slurmd", "slurmctld")}
    listening = [own for own in psutil.net_connections() if own.pid in pids and own.status == psutil.CONN_LISTEN]
    assert {own.laddr.ip for own in listening} == {"127.0.0.1"}


def test_a_killed_rank_is_restarted_within_the_allocation(cnf, tmp_path):
    formula = cnf(random_ksat(random.Random(4), 250, ratio=4.5))
    options = ["--checkpoint", "saved", "--check", "-o", "checkpoint_interval=0.2"]
    command = ["sbatch", "--parsable", "--output=log", "--ntasks=2", PROJECT / "slurm/solve.sbatch", formula, *options]
    job = run(command, environment(PYTHON=sys.executable), cwd=tmp_path).stdout.strip()
    wait_for(lambda: (tmp_path / "saved").exists())
    listed = run(["scontrol", "listpids", job]).stdout.splitlines()[1:]
    processes = [psutil.Process(int(line.split()[0])) for line in listed]
    ranks = [
        own for own in processes if "--supervised" in " ".join(own.cmdline()) and own.cmdline()[0] == sys.executable
    ]
    ranks[-1].kill()
    wait_for(lambda: "JobState=COMPLETED" in run(["scontrol", "show", "job", job]).stdout)
    log = (tmp_path / "log").read_text()
    assert (answers(log)[-1], "restarting it" in log, "c resuming" in log) == ("UNSATISFIABLE", True, True), log


def test_the_log_of_a_cancelled_job_says_that_it_has_saved(cnf, tmp_path):
    script, log = [PROJECT / "slurm/solve.sbatch", cnf(ENDLESS), "--checkpoint", "saved"], tmp_path / "log"
    command = ["sbatch", "--parsable", "--output=log", "--ntasks=2", *script]
    job = run(command, environment(PYTHON=sys.executable, REQUEUE=1), cwd=tmp_path).stdout.strip()
    wait_for(lambda: log.exists() and "conflicts/s" in log.read_text())
    run(["scancel", job])
    wait_for(lambda: "JobState=CANCELLED" in run(["scontrol", "show", "job", job]).stdout)
    assert ("saved the checkpoint" in log.read_text(), (tmp_path / "saved").exists()) == (True, True), log.read_text()
