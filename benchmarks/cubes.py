"""The default strategy against the pure race: `python -m benchmarks.cubes scaling|ranks|unseen|estimates`."""

import itertools
import math
import random
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import portfolio
from benchmarks.common import SOLVER, bench, geometric_mean, print_table, spent
from examples.generate import factor, multiplier, random_clauses, schur, van_der_waerden, write
from portfolio.launch.processes import mpirun_command

PLAIN: dict[str, Any] = {"counting": False, "symmetry": False, "quick_rounds": 0, "deterministic": True}
TEAMS = (8, 128)
RACE_SECONDS = 60
RANDOM_SHAPES = (3, 290, 1290), (3, 330, 1470), (3, 400, 1760), (4, 120, 1260), (5, 75, 1700)
CIRCUITS = "2bitadd_10", "cmu-bmc-longmult15", "divmod-13"
UNSEEN = "main/uuf250-01", "main/sort-10-4", "main/miter-8", "main/p01_lb_05", "main/manol-pipe-f6b", "wide/x9-10051"


def ticks(path: Path, **options: Any) -> int:
    statistics = portfolio.solve(path, **PLAIN | options).statistics
    return max(worker["ticks"] for worker in statistics["workers"])


def splitting_formulas(folder: str) -> list[Path]:
    write(Path(folder, "multiplier-10.cnf"), "a miter", multiplier(10))
    return [*sorted(bench("split").iterdir()), Path(folder, "multiplier-10.cnf")]


def with_mean(rows: Iterator[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    seen = []
    for row in rows:
        seen.append(row[1:])
        yield row
    yield "Geometric mean", *map(geometric_mean, zip(*seen, strict=True))


def scaling(folder: str) -> None:
    def row(path: Path) -> Sequence[Any]:
        alone = ticks(path, threads=1, strategy="portfolio")
        return path.name, alone / 1e9, *(alone / ticks(path, threads=count) for count in TEAMS)

    headings = "Formula", "Billions of ticks of one worker", *(f"Speed-up of {count}" for count in TEAMS)
    print_table(headings, with_mean(map(row, splitting_formulas(folder))))


def against_the_race(paths: list[Path]) -> None:
    def seconds(path: Path, strategy: str) -> float:
        options = "-o", "counting=0", "-o", "symmetry=0", "--time-limit", RACE_SECONDS, "--strategy", strategy
        return spent(*mpirun_command(2), *SOLVER, path, *options).wall

    times = ((path.name, seconds(path, "auto"), seconds(path, "portfolio")) for path in paths)
    rows = ((name, default, race, default / race) for name, default, race in times)
    print_table(("Formula", "Seconds of two ranks", "Of their pure race", "Ratio"), with_mean(rows))


def ranks(folder: str) -> None:
    against_the_race(splitting_formulas(folder))


def colouring(colours: int, vertices: int, edges: int) -> list[list[int]]:
    draw = random.Random(vertices).random
    graph = sorted(sorted(itertools.combinations(range(vertices), 2), key=lambda _: draw())[:edges])
    rows = [[vertex * colours + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    return rows + [[-one, -other] for a, b in graph for one, other in zip(rows[a], rows[b], strict=True)]


def unseen(folder: str) -> None:
    """No choice about splitting was made on these."""
    made = {
        "random": random_clauses(5, 55, 1260),
        "colouring": colouring(5, 95, 680),
        "factor": factor(2**38 - 45),
        "waerden": van_der_waerden(4, 7, 109),
    }
    for name, clauses in made.items():
        write(Path(folder, f"{name}.cnf"), name, clauses)
    against_the_race([*(bench(f"{name}.cnf.xz") for name in UNSEEN), *(Path(folder, f"{name}.cnf") for name in made)])


def calibration_formulas(folder: str) -> Iterator[Path]:
    made = {
        **{f"multiplier-{bits}": multiplier(bits) for bits in (9, 10)},
        **{f"waerden-{own}": van_der_waerden(*own) for own in ((3, 11, 114), (3, 13, 160), (4, 6, 73), (5, 5, 178))},
        **{f"random-{own}": random_clauses(*own) for own in RANDOM_SHAPES},
        "factor": factor(2**37 - 25),
        "schur": schur(4, 45),
    }
    yield from sorted(bench("split").iterdir())
    yield from (bench(f"main/{name}.cnf.xz") for name in CIRCUITS)
    for name, clauses in made.items():
        write(path := Path(folder, f"{name}.cnf"), name, clauses)
        yield path


def estimates(folder: str) -> None:
    """Each estimate gets a thirtieth of the work of the refutation."""

    def rows(path: Path) -> Iterator[Sequence[Any]]:
        truth = ticks(path, threads=1, strategy="cubes")
        for seed in 2, 3:
            found = portfolio.estimate(path, threads=1, tick_limit=truth // 30, seed=seed, **PLAIN).statistics[
                "estimate"
            ]
            yield path.name, *((found[key] or math.inf) / truth for key in ("ticks", "low", "high"))

    headings = "Formula", "Estimate over truth", "Low", "High"
    print_table(headings, (row for path in calibration_formulas(folder) for row in rows(path)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or sys.exit(__doc__):
            {"scaling": scaling, "ranks": ranks, "unseen": unseen, "estimates": estimates}[name](scratch)
