"""Sequences of calls, against PySAT's solvers in the same run: `python -m benchmarks.incremental [WORKLOAD...]`."""

import itertools
import math
import random
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from pysat.examples.musx import MUSX
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver

import portfolio
from benchmarks.common import bench, print_table
from portfolio.formula.dimacs import read_dimacs
from worker.structures.literals import split_clauses, to_dimacs

PEERS = ("cadical195", "cadical300", "glucose4")
LIMIT_SECONDS = 40  # a sequence is cut at the first call that ends after this, and shown as "over"
Workload = Callable[[str], object]


def queens(size: int) -> list[list[int]]:
    cells = list(itertools.product(range(size), repeat=2))
    rows = [[row * size + column + 1 for column in range(size)] for row in range(size)]
    pairs = itertools.combinations(enumerate(cells, 1), 2)
    return rows + [[-a, -b] for (a, (r, c)), (b, (s, d)) in pairs if r == s or c == d or abs(r - s) == abs(c - d)]


def enumerate_queens(name: str) -> int:
    with Solver(name, queens(12)) as solver:
        return sum(1 for _ in itertools.islice(solver.enum_models(), 10_000))


def _random_clauses(variables: int, clauses: int, size: int) -> list[list[int]]:
    rng = random.Random(1)
    return [[rng.choice((-1, 1)) * v for v in rng.sample(range(1, variables + 1), size)] for _ in range(clauses)]


def vertex_cover(name: str) -> int:
    """MaxSAT by RC2."""
    formula = WCNF()
    formula.extend([list(map(abs, edge)) for edge in _random_clauses(1500, 1900, 2)])
    formula.extend([[-vertex] for vertex in range(1, 1501)], [1] * 1500)
    with RC2(formula, solver=name) as solver:
        solver.compute()
        return int(solver.cost)


def minimal_core(name: str) -> bool:
    """By deletion, with MUSX."""
    formula, clauses = WCNF(), _random_clauses(70, 400, 3)
    formula.extend(clauses, [1] * len(clauses))
    with MUSX(formula, solver=name, verbosity=0) as solver:
        return bool(solver.compute())


def replay(steps: list[tuple[list[list[int]], list[int]]], name: str) -> str | None:
    answers, deadline = "", time.perf_counter() + LIMIT_SECONDS
    with Solver(name) as solver:
        for clauses, assumptions in steps:
            solver.append_formula(clauses)
            answers += "S" if solver.solve(assumptions) else "U"
            if time.perf_counter() > deadline:
                return None
    return answers


def _sequence(path: Path, most_queries: int) -> Workload:
    formula, steps, given = read_dimacs(str(path)), [], 0
    for cut in (formula.queries or [])[:most_queries]:
        clauses = [list(map(to_dimacs, clause)) for clause in split_clauses(formula.clauses[given : cut.words])]
        steps.append((clauses, cut.assumptions))
        given = cut.words
    return partial(replay, steps)


def _unrolled(circuit: str, steps: int) -> Workload:
    with TemporaryDirectory() as folder, open(path := Path(folder, "steps.icnf"), "w") as file:
        command = [sys.executable, bench("unroll.py"), "steps", bench(f"aiger/{circuit}.aig"), str(steps)]
        subprocess.run(list(map(str, command)), stdout=file, check=True)
        return _sequence(path, steps)


WORKLOADS: dict[str, Callable[[], Workload]] = {
    "queens": lambda: enumerate_queens,
    "rc2": lambda: vertex_cover,
    "core": lambda: minimal_core,
    "towers05": lambda: _sequence(bench("incremental/towers05.icnf.xz"), 100),
    "cubes": lambda: _sequence(bench("incremental/unsat300cubes.icnf.xz"), 1000),
    "transport": lambda: _sequence(bench("incremental/transportg29.icnf.xz"), 100),
    "AES_invariants": lambda: _unrolled("AES_invariants", 45),
    "Piccolo_LW": lambda: _unrolled("Piccolo_LW", 13),
}


def _row(title: str) -> list[object]:
    workload, seconds, results = WORKLOADS[title](), [], set()
    for name, threads in [*((peer, 1) for peer in PEERS), ("portfolio", 1), ("portfolio", 2)]:
        portfolio.register_with_pysat(threads=threads)
        started = time.perf_counter()
        result = workload(name)
        seconds.append(time.perf_counter() - started if result is not None else math.inf)
        results |= {result} - {None}
    if len(results) > 1:
        sys.exit(f"the solvers disagree on {title}: {results}")
    best = min(seconds[: len(PEERS)])
    ratios = [own / best if max(own, best) < math.inf else "" for own in seconds[len(PEERS) :]]
    return [title, *(value if value < math.inf else "over" for value in seconds), *ratios]


def leaks() -> None:
    with portfolio.Solver(queens(8), threads=2) as solver:
        sizes = []
        for call in range(200_000):
            solver.solve([call % 64 + 1, call * 7 % 61 + 1])
            if call + 1 in (20_000, 100_000, 200_000):
                sizes.append(psutil.Process().memory_info().rss)
    print(f"\nresident bytes after 20,000, 100,000 and 200,000 calls: {sizes}; threads: {threading.active_count()}")


if __name__ == "__main__":
    portfolio.Solver([[1]]).solve()
    print_table(
        ("Seconds", *PEERS, "1 thread", "2 threads", "1 / best", "2 / best"), map(_row, sys.argv[1:] or WORKLOADS)
    )
    if not sys.argv[1:]:
        leaks()
