"""What several benchmarks need."""

import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from portfolio.formula.streams import text_chunks

SOLVER = [sys.executable, "-m", "portfolio"]
geometric_mean = statistics.geometric_mean


def bench(name: str = "") -> Path:
    if "BENCH" not in os.environ:
        sys.exit("set BENCH to the folder with main/, wide/, split/ and the other sets")
    return Path(os.environ["BENCH"], name)


class Spent(NamedTuple):
    wall: float
    processor: float
    output: str


def spent(*command: object) -> Spent:
    before, started = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False).stdout
    return Spent(time.monotonic() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, output)


def unpacked(path: Path, target: Path) -> Path:
    target.parent.mkdir(exist_ok=True)
    with target.open("wb") as file:
        file.writelines(text_chunks(str(path)))
    return target


def write_random_formula(path: Path, clauses: int, ratio: float = 4.5) -> Path:
    """Random 3-SAT, far too hard to solve from a few thousand clauses on."""
    random, variables = np.random.default_rng(0), int(clauses / ratio)
    with path.open("w") as file:
        file.write(f"p cnf {variables} {clauses}\n")
        for start in range(0, clauses, 100_000):
            shape = min(100_000, clauses - start), 3
            literals = random.integers(1, variables + 1, shape) * random.choice((-1, 1), shape)
            file.writelines(f"{a} {b} {c} 0\n" for a, b, c in literals.tolist())
    return path


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("", f"| {' | '.join(headings)} |", "|---" * len(headings) + "|", sep="\n")
    for row in rows:
        print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row), "|", flush=True)
