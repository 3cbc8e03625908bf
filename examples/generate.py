"""Writes the formulas in this folder: `python examples/generate.py`."""

import itertools
import math
import random
from pathlib import Path

Clauses = list[list[int]]


class Circuit:
    def __init__(self) -> None:
        self.false, self.variables = 1, 1
        self.clauses: Clauses = [[-self.false]]

    def inputs(self, count: int) -> list[int]:
        self.variables += count
        return list(range(self.variables - count + 1, self.variables + 1))

    def both(self, a: int, b: int) -> int:
        (out,) = self.inputs(1)
        self.clauses += [[-out, a], [-out, b], [out, -a, -b]]
        return out

    def differ(self, a: int, b: int) -> int:
        (out,) = self.inputs(1)
        self.clauses += [[-out, a, b], [-out, -a, -b], [out, -a, b], [out, a, -b]]
        return out

    def multiply(self, left: list[int], right: list[int], width: int) -> list[int]:
        """Shift and add, lowest bit first, cut to `width` bits."""
        total = [self.false] * width
        for shift, bit in enumerate(right):
            carry = self.false
            for place in range(shift, width):
                term = self.both(bit, left[place - shift]) if place - shift < len(left) else self.false
                half = self.differ(total[place], term)
                total[place], carry = (
                    self.differ(half, carry),
                    -self.both(-self.both(total[place], term), -self.both(half, carry)),
                )
        return total


def multiplier(bits: int) -> Clauses:
    circuit = Circuit()
    a, b = circuit.inputs(bits), circuit.inputs(bits)
    products = zip(circuit.multiply(a, b, bits), circuit.multiply(b, a, bits), strict=True)
    differences = [circuit.differ(*pair) for pair in products]
    return [*circuit.clauses, differences]


def factor(number: int) -> Clauses:
    circuit, bits = Circuit(), math.ceil(number.bit_length() / 2)
    product = circuit.multiply(circuit.inputs(bits), circuit.inputs(bits), 2 * bits)
    return circuit.clauses + [[bit if number >> place & 1 else -bit] for place, bit in enumerate(product)]


def pigeonhole(holes: int) -> Clauses:
    rows = [[pigeon * holes + hole + 1 for hole in range(holes)] for pigeon in range(holes + 1)]
    return rows + [[-a, -b] for hole in zip(*rows, strict=True) for a, b in itertools.combinations(hole, 2)]


def schur(colours: int, numbers: int) -> Clauses:
    rows = [[number * colours + colour + 1 for colour in range(colours)] for number in range(numbers)]
    sums = [(a, b) for a in range(1, numbers) for b in range(a, numbers - a + 1)]
    return rows + [sorted({-rows[n - 1][colour] for n in (a, b, a + b)}) for a, b in sums for colour in range(colours)]


def van_der_waerden(short: int, long: int, numbers: int) -> Clauses:
    return [
        [sign * (first + step * place) for place in range(length)]
        for sign, length in ((-1, short), (1, long))
        for step in range(1, numbers)
        for first in range(1, numbers - step * (length - 1) + 1)
    ]


def queens(size: int) -> Clauses:
    cells = list(itertools.product(range(size), repeat=2))
    rows = [[row * size + column + 1 for column in range(size)] for row in range(size)]
    pairs = itertools.combinations(enumerate(cells, 1), 2)
    return rows + [[-a, -b] for (a, (r, c)), (b, (s, d)) in pairs if r == s or c == d or abs(r - s) == abs(c - d)]


def random_clauses(size: int, variables: int, count: int) -> Clauses:
    """Only `random()` is used, whose sequence Python promises to keep."""
    draw, clauses = random.Random(size).random, []
    for _ in range(count):
        chosen = sorted(range(1, variables + 1), key=lambda _: draw())[:size]
        clauses.append([variable if draw() < 0.5 else -variable for variable in chosen])
    return clauses


def write(path: Path, meaning: str, clauses: Clauses) -> None:
    variables = max(abs(literal) for clause in clauses for literal in clause)
    lines = "".join(" ".join(map(str, [*clause, "0\n"])) for clause in clauses)
    path.write_text(f"c {meaning}\np cnf {variables} {len(clauses)}\n{lines}")


if __name__ == "__main__":
    here = Path(__file__).parent
    write(here / "multiplier-9.cnf", "a * b differs from b * a in 9 bits: unsatisfiable", multiplier(9))
    write(here / "multiplier-6.cnf", "a * b differs from b * a in 6 bits: unsatisfiable", multiplier(6))
    write(here / "factor-14349067.cnf", "two 12-bit factors of 14349067: satisfiable", factor(3581 * 4007))
    write(here / "pigeonhole-9.cnf", "10 pigeons in 9 holes: unsatisfiable", pigeonhole(9))
    write(here / "schur-4-44.cnf", "1 to 44 in 4 colours, with no a + b = c in one colour: satisfiable", schur(4, 44))
    folder = here / "sweep"  # no specialist settles these but the multiplier, so workers import clauses for a second
    folder.mkdir(exist_ok=True)
    write(folder / "multiplier-8.cnf", "a * b differs from b * a in 8 bits: unsatisfiable", multiplier(8))
    write(folder / "random-3.cnf", "random clauses of 3 literals: unsatisfiable", random_clauses(3, 230, 1030))
    write(folder / "random-4.cnf", "random clauses of 4 literals: unsatisfiable", random_clauses(4, 85, 880))
    write(folder / "random-5.cnf", "random clauses of 5 literals: unsatisfiable", random_clauses(5, 48, 1100))
    write(
        folder / "waerden-3-9.cnf",
        "1 to 77, no progression of 3 red or 9 blue: unsatisfiable",
        van_der_waerden(3, 9, 77),
    )
