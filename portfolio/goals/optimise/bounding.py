"""Encodings of the whole objective, on which any bound is a few assumptions."""

from collections.abc import Callable, Sequence
from typing import Protocol

from worker.encodings.counting import Encoder
from worker.encodings.encode import limbs_of
from worker.encodings.totalizer import Clauses, Totalizer
from worker.encodings.weighted import write_at_most, write_sum
from worker.structures.literals import NO_LITERAL, as_literals, from_dimacs, split_clauses, to_dimacs

_MOST_CLAUSES = 1_500_000  # of a watchdog, which then takes some three seconds to make


class Bounding(Protocol):
    def at_most(self, bound: int, clauses: Clauses) -> list[int]:
        """Return assumptions under which the sum is at most the bound, and add to `clauses` whatever they need."""


class Watchdog:
    """A unary counter for each bit of the weights, which passes half its count on to the next.

    Paxian, Reimer and Becker, "Dynamic Polynomial Watchdog Encoding for Solving Weighted MaxSAT". Tare variables
    round a bound up to a multiple of the highest bit. With equal weights it is one totalizer.
    """

    def __init__(
        self, literals: Sequence[int], weights: Sequence[int], most: int, new: Callable[[], int], clauses: Clauses
    ) -> None:
        """No bound will be more than `most`."""
        self._top = top = max(weights).bit_length() - 1
        self._tares, self._outputs = [new() for _ in range(top)], list[int]()
        for place in range(top + 1):
            limit = ((most >> top) + 1) << (top - place)
            inputs = [literal for literal, weight in zip(literals, weights, strict=True) if weight >> place & 1]
            own = Totalizer.of(inputs + self._tares[place : place + 1])
            self._outputs = own.plus(Totalizer(self._outputs[1::2])).outputs(limit, new, clauses)

    @staticmethod
    def size(weights: Sequence[int], most: int) -> int:
        """Return about how many clauses it takes."""
        top, total = max(weights).bit_length() - 1, 0
        for place in range(top + 1):
            count = sum(weight >> place & 1 for weight in weights)
            total += 2 * count * min(count, ((most >> top) + 1) << (top - place))
        return total

    def at_most(self, bound: int, clauses: Clauses) -> list[int]:
        tare = (~bound) % (1 << self._top)
        tares = [variable if tare >> place & 1 else -variable for place, variable in enumerate(self._tares)]
        return tares + [-output for output in self._outputs[bound >> self._top :][:1]]


class Adder:
    def __init__(
        self, literals: Sequence[int], weights: Sequence[int], new: Callable[[], int], clauses: Clauses
    ) -> None:
        self._new, self._out = new, Encoder().update({"variables": (first := new()), "guard": NO_LITERAL})
        write_sum(self._out, as_literals(literals), limbs_of(weights))
        for _ in range(first, self._out.variables):
            new()
        self._hand_over(clauses)

    def _hand_over(self, clauses: Clauses) -> None:
        clauses += (list(map(to_dimacs, clause)) for clause in split_clauses(self._out.clauses.take()))

    def at_most(self, bound: int, clauses: Clauses) -> list[int]:
        self._out.guard = from_dimacs(-(selector := self._new()))
        write_at_most(self._out, self._out.gates.span(), limbs_of([bound]))
        self._hand_over(clauses)
        return [selector]


def bounding_for(
    literals: Sequence[int], weights: Sequence[int], most: int, new: Callable[[], int], clauses: Clauses
) -> Bounding:
    if weights and Watchdog.size(weights, most) <= _MOST_CLAUSES:
        return Watchdog(literals, weights, most, new, clauses)
    return Adder(literals, weights, new, clauses)
