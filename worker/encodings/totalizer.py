"""Counting literals in unary, for bounds that come one after another."""

from collections.abc import Callable

from worker.encodings.counting import MOST_CLAUSES

Clauses = list[list[int]]  # in signed numbers


class Totalizer:
    """A unary counter that grows with the bounds that are asked of it, so that each further bound costs little.

    Martins, Joshi, Manquinho and Lynce, "Incremental Cardinality Constraints for MaxSAT".
    """

    def __init__(self, outputs: list[int], halves: tuple["Totalizer", ...] = ()) -> None:
        """It stands for a unary number, whose n-th output is true if it is n or more, or for the sum of two others."""
        self._outputs, self._halves = outputs, halves
        self._size: int = len(outputs) + sum(half._size for half in halves)

    @staticmethod
    def of(literals: list[int]) -> "Totalizer":
        half = len(literals) // 2
        return Totalizer.of(literals[:half]).plus(Totalizer.of(literals[half:])) if half else Totalizer(literals)

    def plus(self, other: "Totalizer") -> "Totalizer":
        return Totalizer([], (self, other)) if self._size and other._size else self if self._size else other

    @staticmethod
    def fits(count: int, bound: int) -> bool:
        return 0 <= bound < count and count * (bound + 1) <= MOST_CLAUSES

    def outputs(self, most: int, new: Callable[[], int], clauses: Clauses) -> list[int]:
        """Return its first outputs, and add to `clauses` whatever they need. The last stands for all larger sums."""
        if len(self._outputs) < min(most, self._size):
            left, right = ([[], *([-own] for own in half.outputs(most, new, clauses))] for half in self._halves)
            for total in range(len(self._outputs) + 1, min(most, self._size) + 1):
                self._outputs.append(output := new())
                shares = range(max(total + 1 - len(right), 0), min(total + 1, len(left)))
                clauses += ([*left[share], *right[total - share], output] for share in shares)
        return self._outputs[:most]
