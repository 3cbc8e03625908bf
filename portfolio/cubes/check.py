"""Checking that refuted cubes cover the whole space, by code that shares nothing with the tree that claims it.

A cube counts as refuted only if a search has refuted it, or if two refuted cubes differ from it by one opposite pair.
With a proof, the same steps are written as clauses, so an outside checker confirms them too.
"""

from collections.abc import Iterable

from portfolio.common.errors import SolverError
from worker.engine.proof_log import ProofLog
from worker.jit import IntSpan
from worker.structures.literals import clause_list


class CoverCheck:
    def __init__(self, log: ProofLog | None = None) -> None:
        self._refuted: set[tuple[int, ...]] = set()
        self._log = log

    def accept(self, cube: tuple[int, ...]) -> None:
        """A search, or another check, has refuted this cube. Its clause is in the proof."""
        self._refuted.add(cube)

    def resolve(self, cube: tuple[int, ...], literal: int) -> None:
        halves = (*cube, literal), (*cube, literal ^ 1)
        for half in halves:
            self.require(half)
        self._refuted.add(cube)
        self.forget(halves)
        if self._log:
            self._log.add(negations([cube]))
            self._log.delete(negations(halves if cube else ()))

    def forget(self, cubes: Iterable[tuple[int, ...]]) -> None:
        self._refuted.difference_update(cubes)

    def require(self, cube: tuple[int, ...]) -> None:
        if cube not in self._refuted:
            raise SolverError("internal error: a cube counts as refuted that is not, so there is no answer")


def negations(cubes: Iterable[Iterable[int]]) -> IntSpan:
    """The clause list that rules these cubes out."""
    return clause_list([literal ^ 1 for literal in cube] for cube in cubes)
