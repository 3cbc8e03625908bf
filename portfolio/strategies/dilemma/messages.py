"""What the vertices of the split tree tell each other. A vertex is named by its range of workers."""

from typing import NamedTuple

Span = tuple[int, int]
Clause = frozenset[int]
Facts = dict[Clause, int]  # what holds in a branch, and how many of the branch's assumptions it needs


def halves(span: Span) -> tuple[Span, Span]:
    middle = (span[0] + span[1] + 1) // 2
    return (span[0], middle), (middle, span[1])


class Start(NamedTuple):
    to: Span
    parent: Span
    depth: int
    path: tuple[int, ...]  # the user's assumptions, then the split literals
    lessons: list[Clause]  # valid for the whole formula, and new to the workers below
    epoch: int
    budget: int


class Hurry(NamedTuple):
    to: Span


class Pick(NamedTuple):
    to: Span
    parent: Span
    path: tuple[int, ...]
    lessons: list[Clause]
    epoch: int


class Picked(NamedTuple):
    to: Span
    variable: int | None


class Done(NamedTuple):
    to: Span
    child: Span
    core: Clause | None  # if the branch is refuted: the assumptions that contradict the formula
    facts: Facts
    epoch: int


Message = Start | Hurry | Pick | Picked | Done
