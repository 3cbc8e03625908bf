"""A cube is a path in the tree of splits: a conjunction of literals, under which one worker can search alone."""

from collections.abc import Iterable
from typing import NamedTuple

Literals = tuple[int, ...]


class Cube(NamedTuple):
    literals: Literals = ()
    shares: tuple[float, ...] = (1.0,)  # of all work, as estimated for each prefix from the empty one on
    position: bytes = b""  # how far its models have been listed

    @property
    def share(self) -> float:
        return self.shares[-1]

    def child(self, literal: int, share: float) -> "Cube":
        """`share` is the child's part of this cube."""
        return Cube((*self.literals, literal), (*self.shares, self.shares[-1] * share))

    def prefix(self, length: int) -> "Cube":
        return Cube(self.literals[:length], self.shares[: length + 1])

    def lies_in(self, other: "Cube") -> bool:
        return self.literals[: len(other.literals)] == other.literals


def heaviest_first(cubes: Iterable[Cube]) -> list[Cube]:
    return sorted(cubes, key=lambda cube: -cube.share)
