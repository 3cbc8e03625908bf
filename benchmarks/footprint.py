"""Start-up, memory and growth: `python -m benchmarks.footprint start|growth`. Linux only."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.common import SOLVER, print_table, write_random_formula
from portfolio.launch.processes import mpirun_command

SEARCH_SECONDS = 40  # by then the specialists and local search have made their copies of the formula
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
    print(f"\nA trivial formula takes {peak_megabytes([*SOLVER, trivial(folder), '--threads', '1']):.0f} MB.")


def growth(folder: Path) -> None:
    def row(clauses: int) -> Sequence[object]:
        path, report = write_random_formula(folder / "large.cnf", clauses), folder / "statistics.json"
        ours: Command = [*SOLVER, path, "--threads", "1"]
        peer: Command = ["kissat", "-q", "--lucky=0", path]
        commands: list[Command] = [
            [*ours, "--conflict-limit", "1", "--stats-json", report],
            [*peer, "--conflicts=1"],
            [*ours, "--time-limit", str(SEARCH_SECONDS)],
            [*peer, f"--time={SEARCH_SECONDS}"],
        ]
        peaks = [round(peak_megabytes(command)) for command in commands]
        return f"{clauses:,}", json.loads(report.read_text())["preprocessing"]["seconds"], *peaks

    peaks = "MB at the first conflict", "Kissat", f"MB after {SEARCH_SECONDS} s", "Kissat"
    print_table(("Clauses", "Seconds to read and preprocess", *peaks), map(row, (10**6, 3 * 10**6)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or sys.exit(__doc__):
            {"start": start, "growth": growth}[part](Path(scratch))
