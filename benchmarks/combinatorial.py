"""Writes the formulas of dilemma.toml into results/combinatorial."""

import math
from pathlib import Path

from examples.generate import Clauses, multiplier, pigeonhole, schur, write


def pythagorean(numbers: int) -> Clauses:
    """Two colours, and no Pythagorean triple in one."""
    sums = ((a, b, math.hypot(a, b)) for a in range(1, numbers) for b in range(a, numbers))
    triples = [(a, b, int(c)) for a, b, c in sums if c <= numbers and c.is_integer()]
    return [[sign * number for number in triple] for triple in triples for sign in (1, -1)]


if __name__ == "__main__":
    folder = Path(__file__).parent.parent / "results/combinatorial"
    folder.mkdir(parents=True, exist_ok=True)
    formulas = {
        "multiplier-9": multiplier(9),
        "pigeonhole-12": pigeonhole(12),
        "pythagorean-6000": pythagorean(6000),
        "schur-4-45": [*schur(4, 45), [1], [6]],  # 1 and 2 get the first two colours
    }
    for name, clauses in formulas.items():
        write(folder / f"{name}.cnf", name, clauses)
