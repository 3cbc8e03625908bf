"""Start-up, memory and growth: `python -m benchmarks.footprint start|growth|ranks`. Linux only."""

import contextlib
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

from benchmarks.common import SOLVER, print_table, write_random_formula
from portfolio.formula.dimacs import read_dimacs
from portfolio.launch.processes import mpirun_command
from portfolio.launch.resources import MEGABYTE

Command = Sequence[str | Path]


def seconds_of(command: Command, **variables: str) -> float:
    started = time.monotonic()
    subprocess.run(command, stdout=subprocess.DEVNULL, env=os.environ | variables, check=False)
    return time.monotonic() - started


def peak_megabytes(command: Command) -> float:
    """Polled, because the peak that `wait4` gives includes the parent's size at the fork."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
            peak = int(found[1]) if found else peak
            time.sleep(0.003)
    return peak / 1024


def trivial(folder: Path) -> Path:
    (folder / "trivial.cnf").write_text("p cnf 2 2\n1 2 0\n-1 0\n")
    return folder / "trivial.cnf"


def start(folder: Path) -> None:
    rows = [("first compile", seconds_of([*SOLVER, "warmup"], PORTFOLIO_CACHE=str(folder), TMPDIR=str(folder)))]
    for name, prefix in ("warm start, one process", []), ("warm start, two ranks", mpirun_command(2)):
        rows.append((name, statistics.median(seconds_of([*prefix, *SOLVER, trivial(folder)]) for _ in range(11))))
    print_table(("Step", "Seconds"), rows)


def growth(folder: Path) -> None:
    def rows() -> Iterator[Sequence[object]]:
        read_dimacs(str(trivial(folder)))
        for clauses in 10**6, 10**7:
            path, started = write_random_formula(folder / "large.cnf", clauses), time.monotonic()
            read_dimacs(str(path))
            reading, options = time.monotonic() - started, ["--threads", "1", "--conflict-limit", "1"]
            peak = peak_megabytes([*SOLVER, path, *options, "--stats-json", folder / "one"])
            seconds_of(
                [*mpirun_command(2), *SOLVER, path, *options, "-o", "preprocess=0", "--stats-json", folder / "two"]
            )
            one, two = (json.loads((folder / name).read_text()) for name in ("one", "two"))
            kissat = peak_megabytes(["kissat", "-q", "--conflicts=1", "--lucky=0", path])
            speed, spreading = path.stat().st_size / 1e6 / reading, two["seconds"] - two["preprocessing"]["seconds"]
            yield f"{clauses:,}", round(speed), one["preprocessing"]["seconds"], spreading, round(peak), round(kissat)

    print_table(
        (
            "Clauses",
            "Reading (MB/s)",
            "Read and preprocess (s)",
            "Broadcast and load, 2 ranks (s)",
            "Peak (MB)",
            "Kissat (MB)",
        ),
        rows(),
    )


def _launch(ranks: int, formula: Path) -> tuple[float, float, float]:
    """Seconds until the search starts, megabytes a rank while it runs, and seconds from a signal to the end."""
    started = time.monotonic()
    with subprocess.Popen([*mpirun_command(ranks), *SOLVER, formula], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout is not None
        next(line for line in process.stdout if "searching" in line)
        starting, total = time.monotonic() - started, 0
        next(line for line in process.stdout if "conflicts/s" in line)
        members = [child for child in psutil.Process(process.pid).children(recursive=True) if "python" in child.name()]
        for member in members:
            with contextlib.suppress(psutil.Error):
                total += member.memory_full_info().pss
        started = time.monotonic()
        members[0].terminate()
        assert "s UNKNOWN" in process.communicate()[0]
    return starting, total / ranks / MEGABYTE, time.monotonic() - started


def ranks(folder: Path) -> None:
    def rows() -> Iterator[Sequence[object]]:
        formula, each = write_random_formula(folder / "endless.cnf", 3000), 0.0
        for count in 32, 64, 128:
            if count * each * MEGABYTE > 2 / 3 * psutil.virtual_memory().total:
                sys.exit(f"{count} ranks would not fit in two thirds of this machine's memory")
            starting, each, stopping = _launch(count, formula)
            yield count, round(each), starting, stopping

    print_table(("Ranks", "MB a rank (PSS)", "Start (s)", "Stop (s)"), rows())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or sys.exit(__doc__):
            {"start": start, "growth": growth, "ranks": ranks}[part](Path(scratch))
