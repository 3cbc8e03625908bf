"""Checking that refuted cubes cover the whole space, by code that shares nothing with the tree that claims it.

A cube counts as refuted only if a search has refuted it, or if two refuted cubes differ from it by one opposite pair.
With a proof, the same steps are written as clauses, so its checker confirms them too.
"""

from collections.abc import Iterable

from worker.engine.proof_log import ProofLog, Vouched
from worker.jit import IntSpan
from worker.structures.literals import clause_list
from worker.structures.proof_files import BadStep


class CoverCheck:
    """Holds the cubes that are refuted under the failed assumptions, and each one's clause in the proof."""

    def __init__(self, log: ProofLog | None = None) -> None:
        self.failed: frozenset[int] = frozenset()  # the user's assumptions that the refutations need; it only grows
        self._refuted: dict[tuple[int, ...], frozenset[int]] = {}  # each with `failed` as it was then
        self._log = log

    def accept(self, cube: tuple[int, ...]) -> None:
        """A search, or another check, has refuted this cube. Its clause must follow by propagation in the proof."""
        self._refuted[cube] = self.failed
        if self._log:
            self._log.add(self.clauses_of([cube]))

    def resolve(self, cube: tuple[int, ...], literal: int) -> None:
        halves = (*cube, literal), (*cube, literal ^ 1)
        for half in halves:
            self.require(half)
        self.accept(cube)
        self.forget(halves)

    def forget(self, cubes: Iterable[tuple[int, ...]]) -> None:
        known = [cube for cube in cubes if cube in self._refuted]
        if self._log and known:
            self._log.delete(self.clauses_of(known))
        for cube in known:
            del self._refuted[cube]

    def require(self, cube: tuple[int, ...]) -> None:
        if cube not in self._refuted:
            raise BadStep("a cube counts as refuted that is not")

    def clauses_of(self, cubes: Iterable[tuple[int, ...]]) -> IntSpan:
        return negations((*sorted(self._refuted[cube]), *cube) for cube in cubes)

    def vouched(self, cubes: Iterable[tuple[int, ...]]) -> Vouched:
        """Return those cubes' clauses, for another writer."""
        clauses = self.clauses_of(cubes)
        return self._log.vouched(clauses) if self._log else Vouched(clauses)


def negations(cubes: Iterable[Iterable[int]]) -> IntSpan:
    """The clause list that rules these cubes out."""
    return clause_list([literal ^ 1 for literal in cube] for cube in cubes)
