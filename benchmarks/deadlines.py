"""How soon a job of three ranks ends after each event: `python -m benchmarks.deadlines`."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks.common import SOLVER, print_table, write_random_formula
from portfolio.launch.processes import mpirun_command


def rank_of(launcher: psutil.Process, rank: int) -> psutil.Process:
    names = "PMI_RANK", "OMPI_COMM_WORLD_RANK"
    return next(child for child in launcher.children(recursive=True) if str(rank) in map(child.environ().get, names))


def measure(
    arguments: list[str], act: Callable[[psutil.Process], object] | None = None, **variables: str
) -> tuple[float, str, int]:
    """Seconds from the time limit, or else from the action or the start, to the launcher's end."""
    command, since, pipe = [*mpirun_command(3), *SOLVER, *arguments], time.monotonic(), subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=os.environ | variables) as process:
        assert process.stdout is not None
        limit = float(arguments[arguments.index("--time-limit") + 1]) if "--time-limit" in arguments else 0
        if act:
            next(line for line in process.stdout if "searching" in line)
            time.sleep(0.5)
            act(psutil.Process(process.pid))
            since = since if limit else time.monotonic()
        answers = [line for line in process.communicate()[0].splitlines() if line.startswith("s ")]
    return time.monotonic() - since - limit, "".join(answers) or "none", process.returncode


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    endless, large = (str(write_random_formula(folder / f"{size}.cnf", size)) for size in (4000, 3_000_000))
    yield "missing file", *measure(["missing.cnf"])
    yield (
        "time limit, compiling",
        *measure([endless, "--time-limit", "2"], PORTFOLIO_CACHE=str(folder), TMPDIR=str(folder)),
    )
    yield "time limit, reading", *measure([large, "--time-limit", "1"])
    yield "time limit, preprocessing", *measure([large, "--time-limit", "3"])
    yield "time limit, searching", *measure([endless, "--time-limit", "3"])
    yield "time limit, splitting", *measure([endless, "--time-limit", "3", "--strategy", "cubes"])
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGUSR1:
        yield f"{number.name} to mpirun", *measure([endless], lambda launcher: launcher.send_signal(number))  # noqa: B023
    yield "a rank is killed", *measure([endless], lambda launcher: rank_of(launcher, 2).kill())
    yield (
        "time limit, a rank paused",
        *measure([endless, "--time-limit", "3"], lambda launcher: rank_of(launcher, 1).suspend()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Event", "Seconds to the end", "Answer line", "Exit status"), rows(Path(scratch)))
