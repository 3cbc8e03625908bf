"""Start-up, memory and growth: `python -m benchmarks.footprint start|growth`. Linux only."""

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

from benchmarks.common import SOLVER, print_table, write_random_formula
from portfolio.formula.dimacs import read_dimacs
from portfolio.launch.processes import mpirun_command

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
        for clauses in 10**6, 3 * 10**6:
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or sys.exit(__doc__):
            {"start": start, "growth": growth}[part](Path(scratch))
