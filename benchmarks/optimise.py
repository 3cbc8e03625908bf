"""Optima proved and anytime scores on `$BENCH/optimise`: `python -m benchmarks.optimise SECONDS SOLVER...|scaling`.

A solver is a number of our workers, or a name that the folder's `peer.py` knows, which `$PEER_PYTHON` runs.
"""

import csv
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import portfolio
from benchmarks.common import SOLVER, bench, geometric_mean, print_table
from portfolio.common.settings import Settings
from portfolio.formula.reading import read_formula

_OVERSTAY_SECONDS = 5.0
_ANY_FORMAT = ("cpsat", "exact", "scip")
_TICK_LIMIT = 2e9
_HARDER_HALF = ("clique", "clustering", "dominating", "frb", "qubit-routing", "aries", "pb24-misc--11")


class Run(NamedTuple):
    cost: int | None
    is_proved: bool


def run(solver: str, path: Path, seconds: float) -> Run:
    if solver.isdigit():
        command = [*SOLVER, path, "-qn", "--threads", solver, "--time-limit", seconds]
    elif ".wcnf" in path.name or solver in _ANY_FORMAT:
        command = [
            os.environ.get("PEER_PYTHON", sys.executable),
            "-u",
            path.with_name("peer.py"),
            solver,
            path,
            seconds,
        ]
    else:
        return Run(None, False)
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as own:
        (timer := threading.Timer(seconds + _OVERSTAY_SECONDS, own.kill)).start()
        costs = [int(line[2:]) for line in own.stdout or () if line.startswith("o ")]
        timer.cancel()
    found = Run(min(costs, default=None), own.returncode == 30)
    print(solver, path.name, *found, file=sys.stderr)
    return found


def check_agreement(name: str, runs: dict[str, Run]) -> None:
    """No solver may have a model below another's optimum."""
    costs = [own.cost for own in runs.values() if own.cost is not None]
    if any(own.is_proved and own.cost != min(costs, default=None) for own in runs.values()):
        sys.exit(f"the optima of {name} differ: {runs}")


def compare(seconds: float, solvers: list[str]) -> None:
    """Solvers with one thread run two at a time. A file without an objective is left out."""
    with bench("optimise/index.tsv").open() as index:
        listed = {row["name"]: row["best_cost"] for row in csv.DictReader(index, delimiter="\t")}
    offsets = {
        name: soft.offset for name in listed if (soft := read_formula(str(bench("optimise") / name), Settings()).soft)
    }
    runs: dict[tuple[str, str], Run] = {}
    for is_alone in False, True:
        keys = [(own, name) for name in offsets for own in solvers if is_alone == (own.isdigit() and own != "1")]
        with ThreadPoolExecutor(1 if is_alone else 2) as pool:
            runs |= zip(keys, pool.map(lambda key: run(key[0], bench("optimise") / key[1], seconds), keys), strict=True)

    for name in offsets:
        check_agreement(name, {own: runs[own, name] for own in solvers})

    def score(solver: str, name: str) -> float:
        known = [cost for other in solvers if (cost := runs[other, name].cost) is not None]
        best, own = min([*known, *([int(listed[name])] if listed[name] != "?" else [])]), runs[solver, name].cost
        return 0.0 if own is None else (best - offsets[name] + 1) / (own - offsets[name] + 1)

    for kind in ".wcnf", ".opb":
        names = [name for name in offsets if kind in name and any(runs[own, name].cost is not None for own in solvers)]
        proved = [sum(runs[own, name].is_proved for name in names) for own in solvers]
        scores = [f"{sum(score(own, name) for name in names) / len(names):.3f}" for own in solvers]
        print_table((f"{len(names)} {kind} files", "Proved", "Score"), zip(solvers, proved, scores, strict=True))
    peers = [own for own in solvers if not own.isdigit()]
    print("All peers together prove", sum(any(runs[own, name].is_proved for own in peers) for name in offsets))


def scaling() -> None:
    def ticks(path: Path, workers: int) -> int:
        return portfolio.minimize(path, threads=workers, deterministic=True, tick_limit=_TICK_LIMIT).statistics["ticks"]

    paths = [path for path in sorted(bench("optimise").iterdir()) if path.name.startswith(_HARDER_HALF)]
    gains = [ticks(path, 1) / ticks(path, 32) for path in paths]
    print_table(
        ("File", "Speed-up of 32 workers"), [*zip(_names(paths), gains, strict=True), ("", geometric_mean(gains))]
    )


def _names(paths: list[Path]) -> list[str]:
    return [path.name.partition("--")[0] for path in paths]


if __name__ == "__main__":
    scaling() if sys.argv[1:] == ["scaling"] else compare(float(sys.argv[1]), sys.argv[2:])
