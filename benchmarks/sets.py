"""The formulas of the benchmarks that need more than a folder of `$BENCH`. Some are written on the spot."""

import itertools
import random
from pathlib import Path

from benchmarks.common import bench
from examples.generate import Clauses, factor, multiplier, random_clauses, schur, van_der_waerden, write

_RANDOM_SHAPES = (3, 290, 1290), (3, 330, 1470), (3, 400, 1760), (4, 120, 1260), (5, 75, 1700)


def colouring(colours: int, vertices: int, edges: int) -> Clauses:
    draw = random.Random(vertices).random
    graph = sorted(sorted(itertools.combinations(range(vertices), 2), key=lambda _: draw())[:edges])
    rows = [[vertex * colours + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    return rows + [[-one, -other] for a, b in graph for one, other in zip(rows[a], rows[b], strict=True)]


def _paths(folder: Path, stored: list[str], made: dict[str, Clauses]) -> list[Path]:
    for name, clauses in made.items():
        write(folder / f"{name}.cnf", name, clauses)
    return [*(bench(f"{name}.cnf.xz") for name in stored), *(folder / f"{name}.cnf" for name in made)]


def unseen(folder: Path) -> list[Path]:
    """Refutations on which no choice about splitting was made."""
    stored = ["main/assoc_mult_err_3.c", "main/p01_lb_05", "main/php-11-10", "main/factor-68719476731"]
    stored += ["recent/clique_180", "wide/unsat-set-b-fclqcolor-10-07-09"]
    made = {
        "random-3": random_clauses(3, 305, 1360),
        "colouring": colouring(5, 110, 790),
        "factor": factor(2**39 - 7),
    }
    return _paths(folder, stored, made)


def long(folder: Path) -> list[Path]:
    """Formulas that should take Kissat one to five minutes."""
    stored = ["hard/divmod-16", "hard/latin-36-36-1", "split/vdw-3-12"]
    stored += ["wide/sp4-33-one-stri-tree-noid", "wide/gto_p60c241", "wide/x9-10051"]
    made = {
        "multiplier": multiplier(11),
        "factor": factor(2**45 - 55),
        "colouring": colouring(4, 190, 870),
        "random-3": random_clauses(3, 326, 1450),
        "random-4": random_clauses(4, 119, 1250),
        "random-5": random_clauses(5, 74, 1700),
    }
    return _paths(folder, stored, made)


def calibration(folder: Path) -> list[Path]:
    """The refutations on which the interval of an estimate was chosen."""
    made = {
        **{f"multiplier-{bits}": multiplier(bits) for bits in (9, 10)},
        **{f"waerden-{own}": van_der_waerden(*own) for own in ((3, 11, 114), (3, 13, 160), (4, 6, 73), (5, 5, 178))},
        **{f"random-{own}": random_clauses(*own) for own in _RANDOM_SHAPES},
        "factor": factor(2**37 - 25),
        "schur": schur(4, 45),
    }
    stored = ["main/2bitadd_10", "main/cmu-bmc-longmult15", "main/divmod-13"]
    return [*sorted(bench("split").iterdir()), *_paths(folder, stored, made)]
