"""What several benchmarks need."""

import os
import statistics
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from portfolio.formula.dimacs import read_dimacs
from worker.data.problem import Problem, no_items
from worker.engine.preprocess import Preprocessor

SOLVER = [sys.executable, "-m", "portfolio"]
geometric_mean = statistics.geometric_mean


def bench(name: str = "") -> Path:
    if "BENCH" not in os.environ:
        sys.exit("set BENCH to the folder with main/, hard/, quick.txt and index.tsv")
    return Path(os.environ["BENCH"], name)


def quick_formulas() -> list[Path]:
    return [bench(line) for line in bench("quick.txt").read_text().split()]


def preprocessed(path: Path) -> Problem:
    return Preprocessor({}).run(read_dimacs(str(path)).as_problem(no_items()))[1]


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
