"""Counting literals in unary, for bounds that come one after another."""

from collections.abc import Callable

from worker.encodings.counting import MOST_CLAUSES

Clauses = list[list[int]]  # in signed numbers


class Totalizer:
    """A unary counter that grows with the bounds that are asked of it, so that each further bound costs little.

    Martins, Joshi, Manquinho and Lynce, "Incremental Cardinality Constraints for MaxSAT".
    """

    def __init__(self, literals: list[int]) -> None:
        half = len(literals) // 2
        self._size = len(literals)
        self._halves = (Totalizer(literals[:half]), Totalizer(literals[half:])) if half else ()
        self._outputs = [] if half else literals  # the n-th is true if n literals are

    @staticmethod
    def fits(count: int, bound: int) -> bool:
        return 0 <= bound < count and count * (bound + 1) <= MOST_CLAUSES

    def reaches(self, count: int, new: Callable[[], int], clauses: Clauses) -> int:
        """Return a literal that is true if so many literals are, and add to `clauses` whatever that needs."""
        if count > len(self._outputs):
            for half in self._halves:
                half.reaches(min(count, half._size), new, clauses)
            left, right = ([[], *([-output] for output in half._outputs)] for half in self._halves)
            for total in range(len(self._outputs) + 1, count + 1):
                self._outputs.append(output := new())
                shares = range(max(total + 1 - len(right), 0), min(total + 1, len(left)))
                clauses += ([*left[share], *right[total - share], output] for share in shares)
        return self._outputs[count - 1]
