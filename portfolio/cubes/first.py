"""Turning the user's cubes into leaves of one tree of splits.

They may come in any order, overlap, and leave gaps. The leaves cover the whole space whatever they are.
"""

from typing import NamedTuple

from portfolio.cubes.cube import Cube, Literals

_LEAVES_PER_LITERAL = 4  # cubes that form no tree could otherwise give exponentially many leaves
_GAP_WEIGHT = 0.01  # of a given cube: a gap is mostly one that the user's own lookahead has refuted


class FirstCubes(NamedTuple):
    leaves: tuple[Cube, ...]
    gaps: int  # leaves that lie in none of the given cubes


def _under(cubes: list[Literals], literal: int) -> list[Literals]:
    return [tuple(other for other in cube if other != literal) for cube in cubes if literal ^ 1 not in cube]


def first_cubes(given: list[Literals]) -> FirstCubes:
    most_leaves = 1 + _LEAVES_PER_LITERAL * sum(map(len, given))
    leaves, gaps, waiting = list[Cube](), 0, [(Cube(), given)]
    while waiting:
        cube, inside = waiting.pop()
        if not inside or not all(inside) or len(leaves) + len(waiting) >= most_leaves:
            leaves.append(cube)
            gaps += not inside
            continue
        literal = inside[0][0]
        first, second = _under(inside, literal), _under(inside, literal ^ 1)
        share = (len(first) + _GAP_WEIGHT) / (len(first) + len(second) + 2 * _GAP_WEIGHT)
        waiting += (cube.child(literal ^ 1, 1 - share), second), (cube.child(literal, share), first)
    return FirstCubes(tuple(leaves), gaps)
