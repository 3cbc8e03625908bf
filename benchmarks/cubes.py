"""The default strategy against the pure race: `python -m benchmarks.cubes scaling|unseen|estimates`."""

import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import portfolio
from benchmarks import sets
from benchmarks.common import SOLVER, geometric_mean, print_table, spent
from portfolio.launch.processes import mpirun_command

PLAIN: dict[str, Any] = {
    "counting": False,
    "symmetry": False,
    "exhaustive": False,
    "quick_rounds": 0,
    "deterministic": True,
}
WORKERS = 128
RACE_SECONDS = 60


def ticks(path: Path, **options: Any) -> int:
    statistics = portfolio.solve(path, **PLAIN | options).statistics
    return max(worker["ticks"] for worker in statistics["workers"])


def with_mean(rows: Iterator[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    seen = []
    for row in rows:
        seen.append(row[1:])
        yield row
    yield "Geometric mean", *map(geometric_mean, zip(*seen, strict=True))


def scaling(folder: Path) -> None:
    def row(path: Path) -> Sequence[Any]:
        alone = ticks(path, threads=1, strategy="portfolio")
        return path.name, alone / 1e9, alone / ticks(path, threads=WORKERS)

    headings = "Formula", "Billions of ticks of one worker", f"Speed-up of {WORKERS}"
    print_table(headings, with_mean(map(row, sets.unseen(folder))))


def unseen(folder: Path) -> None:
    def seconds(path: Path, strategy: str) -> float:
        options = (
            "-o",
            "counting=0",
            "-o",
            "symmetry=0",
            "-o",
            "exhaustive=0",
            "--time-limit",
            RACE_SECONDS,
            "--strategy",
            strategy,
        )
        return spent(*mpirun_command(2), *SOLVER, path, *options).wall

    times = ((path.name, seconds(path, "auto"), seconds(path, "portfolio")) for path in sets.unseen(folder))
    rows = ((name, default, race, default / race) for name, default, race in times)
    print_table(("Formula", "Seconds of two ranks", "Of their pure race", "Ratio"), with_mean(rows))


def estimates(folder: Path) -> None:
    """Each estimate gets a thirtieth of the work of the refutation."""

    def rows(path: Path) -> Iterator[Sequence[Any]]:
        truth = ticks(path, threads=1, strategy="cubes")
        for seed in 2, 3:
            found = portfolio.estimate(path, threads=1, tick_limit=truth // 30, seed=seed, **PLAIN).statistics[
                "estimate"
            ]
            yield path.name, *((found[key] or math.inf) / truth for key in ("ticks", "low", "high"))

    headings = "Formula", "Estimate over truth", "Low", "High"
    print_table(headings, (row for path in sets.calibration(folder) for row in rows(path)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or sys.exit(__doc__):
            {"scaling": scaling, "unseen": unseen, "estimates": estimates}[name](Path(scratch))
