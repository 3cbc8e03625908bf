"""Cubes, and the tree of those that are known to be refuted, in which two refuted siblings give way to their parent.

A cube is a path in the tree of splits: a conjunction of literals, under which one worker can search alone.
What is refuted only grows, and needs no record of who holds which cube. Whatever it does not cover is open.
So a cube that is lost costs time, and can never give a wrong answer.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sharing.cubes.check import CoverCheck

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


@dataclass(slots=True)
class _Node:
    share: float
    is_refuted: bool = False
    position: bytes | None = None  # of an enumeration, while the cube is not split
    children: dict[int, "_Node"] = field(default_factory=dict)  # by literal; a cube may have been split in two ways


class Cover:
    def __init__(self, check: CoverCheck) -> None:
        self._check = check
        self._root = _Node(1.0)
        self.share = 0.0  # of all work, in the refuted cubes

    @property
    def is_complete(self) -> bool:
        if self._root.is_refuted:
            self._check.require(())
        return self._root.is_refuted

    def _path_to(self, cube: Cube) -> list[_Node]:
        """Return the nodes from the root down to the cube's, or to a refuted one above it."""
        nodes = [self._root]
        for literal, share in zip(cube.literals, cube.shares[1:], strict=True):
            if nodes[-1].is_refuted:
                break
            nodes.append(nodes[-1].children.get(literal) or nodes[-1].children.setdefault(literal, _Node(share)))
        return nodes

    def reach(self, cube: Cube) -> None:
        """Note that the cube has been split off, and how far its models have been listed."""
        self._path_to(cube)[-1].position = cube.position

    def add(self, cube: Cube) -> Cube | None:
        """Returns the largest cube around it that is refuted now, or None if it was known to be refuted."""
        nodes = self._path_to(cube)
        if nodes[-1].is_refuted:
            return None
        self._check.accept(cube.literals)
        self._close(nodes.pop(), cube)
        while nodes and (sibling := nodes[-1].children.get(cube.literals[-1] ^ 1)) and sibling.is_refuted:
            self._check.resolve(cube.literals[:-1], cube.literals[-1])
            cube = cube.prefix(len(nodes) - 1)
            self._close(nodes.pop(), cube)
        return cube

    def _close(self, node: _Node, cube: Cube) -> None:
        inner = list(_refuted_in(node, cube))
        self._check.forget(known.literals for known in inner)
        self.share += node.share - sum(known.share for known in inner)
        node.is_refuted, node.children = True, {}

    def refuted(self) -> list[Cube]:
        cubes = list(_refuted_in(self._root, Cube()))
        for cube in cubes:
            self._check.require(cube.literals)
        return cubes

    def take(self) -> list[Cube]:
        """Returns the refuted cubes, and forgets them."""
        cubes = self.refuted()
        self._check.forget(cube.literals for cube in cubes)
        self._root, self.share = _Node(1.0), 0.0
        return cubes

    def open_cubes(self, first: Iterable[Cube]) -> list[Cube]:
        """Returns what is left of these cubes."""
        found: list[Cube] = []
        for cube in first:
            node = self._root
            for literal in cube.literals:
                node = node if node.is_refuted else node.children.get(literal) or _Node(0.0)
            found += _open_in(node, cube)
        return found


def _below(cube: Cube, literal: int, share: float) -> Cube:
    return Cube((*cube.literals, literal), (*cube.shares, share))


def _refuted_in(top: _Node, cube: Cube) -> Iterator[Cube]:
    waiting = [(top, cube)]
    while waiting:
        node, cube = waiting.pop()
        if node.is_refuted:
            yield cube
        waiting += ((child, _below(cube, literal, child.share)) for literal, child in node.children.items())


def _open_in(top: _Node, cube: Cube) -> Iterator[Cube]:
    """Where a cube was split in two ways, the later one is followed."""
    waiting = [(top, cube)]
    while waiting:
        node, cube = waiting.pop()
        if node.children:
            literal, child = next(reversed(node.children.items()))
            sibling = node.children.get(literal ^ 1) or _Node(max(cube.share - child.share, 0.0))
            waiting += (child, _below(cube, literal, child.share)), (sibling, _below(cube, literal ^ 1, sibling.share))
        elif not node.is_refuted:
            yield cube if node.position is None else cube._replace(position=node.position)
