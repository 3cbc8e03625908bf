"""Running a sweep as a SLURM job array.

submitit starts one Python process for each task of a step, and so cannot host a launcher of its
own. An array of plain batch scripts can, and needs only `sbatch`, `squeue` and `scontrol`.
"""

import json
import math
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import write_whole
from portfolio.common.wording import counted
from portfolio.experiment.execute import OVERSTAY_SECONDS, execute, solver_command, solver_environment
from portfolio.experiment.local import progress_bar
from portfolio.experiment.plan import Configuration, Run, Sweep, checked
from portfolio.experiment.results import INCOMING, Results, leave_record, read_records
from portfolio.launch.processes import run_bounded

_MOST_TASKS = 100  # sites often cap a user's queued jobs near this; `max_tasks` changes it
_SETUP_SECONDS = 300
_POLL_SECONDS = 30
_NEVER_STARTS = re.compile(r"Partition(TimeLimit|NodeLimit|Config)|(QOS|Assoc)Max\w+PerJob(Limit)?|BadConstraints")


def _slurm(*command: str, folder: Path | None = None) -> str:
    """A user's SQUEUE_* defaults would filter our own job out of the queue."""
    environment = {name: value for name, value in solver_environment().items() if not name.startswith("SQUEUE_")}
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=folder, env=environment)
    except FileNotFoundError:
        raise InputError(f"--slurm needs {command[0]}, which is not on the PATH") from None
    if done.returncode:
        raise SolverError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def _addressing(job: str) -> tuple[str, list[str]]:
    """`sbatch --parsable` names a job on another cluster as ID;CLUSTER."""
    number, _, cluster = job.strip().partition(";")
    return number, [f"--clusters={cluster}"] if cluster else []


def _queue_entries(job: str) -> list[tuple[str, str]]:
    """Return the partitions and the reason for waiting of each of the array's entries; none once it has ended."""
    number, cluster = _addressing(job)
    try:
        lines = _slurm("squeue", "--noheader", "--all", "--format=%P %r", f"--jobs={number}", *cluster).splitlines()
    except SolverError as error:
        if "Invalid job id" in str(error):  # it ended long ago
            return []
        raise
    return [line.strip().partition(" ")[::2] for line in lines if line.strip() and not line.startswith("CLUSTER:")]


def _is_queued(job: str) -> bool:
    """Return whether the array is in the queue. One that can never start is cancelled, to make way for another.

    With several partitions, SLURM gives the reason of only one, and another may well take the array.
    """
    entries = _queue_entries(job)
    hopeless = [reason for partitions, reason in entries if "," not in partitions and _NEVER_STARTS.fullmatch(reason)]
    if hopeless and len(hopeless) == len(entries):
        number, cluster = _addressing(job)
        _slurm("scancel", *cluster, number)
        raise InputError(
            f"job array {number} asks for more than the site allows ({hopeless[0]}), and was cancelled. In the "
            "sweep's [slurm] table, raise max_tasks, or set a shorter time or another partition; the sweep resumes"
        )
    return bool(entries)


def _task_count(sweep: Sweep, runs: int) -> int:
    limit = re.search(r"^MaxArraySize\s*=\s*(\d+)", _slurm("scontrol", "show", "config"), re.MULTILINE)
    wanted = checked("max_tasks", sweep.slurm.get("max_tasks", _MOST_TASKS), 1, 10**6)
    return max(1, min(runs, wanted, int(limit[1]) if limit else wanted))


def _partition_minutes(sweep: Sweep) -> float:
    """Return the longest MaxTime of the partitions that the array may go to, where this cluster knows it."""
    wanted, limits = sweep.slurm.get("partition") or os.environ.get("SBATCH_PARTITION"), []
    starts = tuple(f"PartitionName={name} " for name in str(wanted).split(","))
    for line in [] if "clusters" in sweep.slurm else _slurm("scontrol", "--oneliner", "show", "partition").splitlines():
        if line.startswith(starts) if wanted else " Default=YES" in line:
            limit = re.search(r" MaxTime=(?:(\d+)-)?(\d+):(\d+):", line)
            days, hours, minutes = (int(part or 0) for part in limit.groups()) if limit else (math.inf, 0, 0)
            limits.append((24 * days + hours) * 60 + minutes)
    return max(limits, default=math.inf)


def _task_minutes(sweep: Sweep, runs: int, longest: float) -> int:
    """Most runs end well before their limit, so a task that may not fit the partition still gets all that it allows."""
    wanted, allowed = math.ceil((runs * longest + _SETUP_SECONDS) / 60), _partition_minutes(sweep)
    if 60 * allowed < longest:
        raise InputError(f"one run may take {longest:g} s, but the partition's MaxTime is {allowed:g} min")
    if allowed < wanted:
        print(
            f"warning: a task may need {wanted} min, and gets the partition's MaxTime of {allowed:g}; "
            "the same command resumes what is cut off",
            file=sys.stderr,
        )
    return int(min(wanted, allowed))


def _sbatch_options(sweep: Sweep, tasks: list[list[Run]], folder: Path) -> list[str]:
    """The user's own come last, and so win."""
    every = [configuration.options for configuration in sweep.configurations]
    options = {
        "job-name": "portfolio-sweep",
        "array": f"0-{len(tasks) - 1}",
        "ntasks": max(options.get("ranks", 1) for options in every),
        "cpus-per-task": max(options.get("threads") or 1 for options in every),
        "output": str(folder).replace("%", "%%") + "/%A_%a.log",  # SLURM expands patterns in the whole path
    }
    if "time" not in sweep.slurm and all(options["time_limit"] is not None for options in every):
        longest = max(options["time_limit"] for options in every) + 2 * OVERSTAY_SECONDS
        options["time"] = _task_minutes(sweep, len(tasks[0]), longest)
    options |= {name.replace("_", "-"): value for name, value in sweep.slurm.items() if name != "max_tasks"}
    return [
        f"--{name}" if value is True else f"--{name}={value}" for name, value in options.items() if value is not False
    ]


def _submit(sweep: Sweep, runs: list[Run], folder: Path) -> str:
    """Each task gets a stretch of the interleaved runs, so a formula's configurations mostly meet one node."""
    size = math.ceil(len(runs) / _task_count(sweep, len(runs)))
    tasks = [runs[start : start + size] for start in range(0, len(runs), size)]
    (folder.parent / INCOMING).mkdir(exist_ok=True)
    for index, task in enumerate(tasks):
        write_whole(folder / f"task-{index}.json", json.dumps({"launcher": sweep.launcher, "runs": task}).encode())
    command = shlex.join([*solver_command(1, None), "sweep", "--run-task"])
    script = f'#!/bin/sh\nexec {command} {shlex.quote(str(folder))}/task-"$SLURM_ARRAY_TASK_ID".json\n'
    write_whole(folder / "array.sh", os.fsencode(script))
    return _slurm("sbatch", "--parsable", *_sbatch_options(sweep, tasks, folder), "array.sh", folder=folder).strip()


def _wait(job: str, runs: list[Run], results: Results) -> None:
    pause, queued = 0.5, True
    with progress_bar(len(runs), sum(map(results.has, runs))) as bar:
        while queued:
            time.sleep(pause)
            queued, pause = _is_queued(job), min(1.3 * pause, _POLL_SECONDS)
            results.collect()
            bar.update(sum(map(results.has, runs)) - bar.n)


def run_on_slurm(sweep: Sweep, runs: list[Run], results: Results, wait: bool) -> None:
    """An array of an earlier call is waited for, never doubled. What it leaves undone is submitted again."""
    folder = results.folder.absolute() / "slurm"
    folder.mkdir(exist_ok=True)
    last = folder / "job-id"
    if last.exists() and _is_queued(job := last.read_text()):
        print(f"job array {job} is still in the queue", flush=True)
        if not wait:
            return
        _wait(job, runs, results)
    results.collect()
    if waiting := [run for run in runs if not results.has(run)]:
        job = _submit(sweep, waiting, folder)
        write_whole(last, job.encode())
        print(
            f"submitted {counted(len(waiting), 'run')} as job array {job}; the same command collects and resumes",
            flush=True,
        )
        if wait:
            _wait(job, runs, results)


def run_task(path: Path) -> None:
    """The body of one array task."""
    task, folder = json.loads(path.read_text()), path.parent.parent
    runs = [Run(Configuration(*configuration), *rest) for configuration, *rest in task["runs"]]
    ranks = max(run.configuration.options.get("ranks", 1) for run in runs)
    warmed = run_bounded([*solver_command(ranks, task["launcher"]), "warmup"], _SETUP_SECONDS, solver_environment())
    if warmed.status != 0:
        raise SolverError(f"cannot compile the solver on this allocation: {warmed.errors.strip()}")
    records = read_records(folder, lambda record: {key: record[key] for key in ("key", "result")})
    finished = {record["key"] for record in records if record["result"] != "CRASH"}  # before SLURM requeued this task
    for run in runs:
        if run.key not in finished and (record := execute(run, task["launcher"], folder / "slurm")):
            time.sleep(0.2)  # a cancellation signals run and task together; a run that died of it is no crash
            leave_record(folder, record)
