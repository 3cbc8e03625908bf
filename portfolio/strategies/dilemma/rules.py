"""The merge rules. A fact of one literal is the paper's t-BFD, a longer one its c-BFD."""

from collections.abc import Iterable

from portfolio.strategies.dilemma.messages import Clause, Facts
from worker.structures.literals import negate


def guarded(fact: Clause, assumptions: Iterable[int]) -> Clause:
    """A fact with the negations of its assumptions added, which holds for the whole formula."""
    return fact.union(map(negate, assumptions))


def is_tautology(clause: Clause) -> bool:
    return any(negate(literal) in clause for literal in clause)


def _depth_in(facts: Facts, fact: Clause) -> int | None:
    """A branch supports a fact if it has that fact, or makes one of its literals true."""
    if fact in facts:
        return facts[fact]
    return min((facts[unit] for literal in fact if (unit := frozenset((literal,))) in facts), default=None)


def merge_facts(left: Facts, right: Facts) -> Facts:
    """What both branches support. Each fact keeps the smaller of its two depths."""
    merged: Facts = {}
    for own, other in (left, right), (right, left):
        for fact, depth in own.items():
            if (other_depth := _depth_in(other, fact)) is not None:
                merged[fact] = min(depth, other_depth)
    return merged
