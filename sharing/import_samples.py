"""A sample of one worker's imports of three or more literals, with their scores and whether they were used since.

A clause is known again by its literals. So one that is shortened before its first use counts as unused.
"""

from collections.abc import Mapping

import numpy as np

from sharing.notes import fingerprints_of
from sharing.selection import Scorer, score_clauses
from worker.core.state import SolverState
from worker.jit import IntSpan
from worker.structures.counts import Statistics

_TAG_BITS = ~63  # as `fingerprints_of` leaves them
_DIGITS = 6


class ImportSamples:
    """Keeps at most so many. Each import has the same chance, which halves whenever they are too many."""

    def __init__(self, scorers: Mapping[str, Scorer], most: int, seed: int) -> None:
        self._scorers, self._most = scorers, most
        self._random, self._chance = np.random.default_rng(abs(seed)), 1.0
        self._tags = np.empty(0, np.int64)
        self._rows = np.empty((0, 2 + len(scorers)))  # whether it was used, its size, and its scores

    def take(self, solver: SolverState, clauses: IntSpan, admitted: np.ndarray) -> None:
        """`admitted` has the indices of the clauses that go in. One with a fixed variable changes on its way."""
        self._note_uses(solver)
        if not len(chosen := admitted[self._random.random(len(admitted)) < self._chance]):
            return
        scored = [score_clauses(solver, scorer, clauses) for scorer in self._scorers.values()]
        starts, is_fixed = scored[0][0], np.isin(clauses >> 1, solver.trail.part(0, solver.published) >> 1)
        is_fixed[starts] = False
        chosen = chosen[(~np.logical_or.reduceat(is_fixed, starts) & (clauses[starts] > 2))[chosen]]
        rows = np.column_stack([np.zeros(len(starts)), clauses[starts], *(scores for _, scores in scored)])
        self._tags = np.concatenate([self._tags, fingerprints_of(clauses)[chosen]])
        self._rows = np.concatenate([self._rows, rows[chosen]])
        while len(self._tags) > self._most:
            is_kept, self._chance = self._random.random(len(self._tags)) < 0.5, self._chance / 2
            self._tags, self._rows = self._tags[is_kept], self._rows[is_kept]

    def _note_uses(self, solver: SolverState) -> None:
        self._rows[np.isin(self._tags, solver.sharing.first_uses.take() & _TAG_BITS), 0] = 1

    def statistics(self, solver: SolverState) -> Statistics:
        self._note_uses(solver)
        used, sizes, *columns = self._rows.T
        scores = {
            name: [float(f"{score:.{_DIGITS}g}") for score in (scorer.better * column).tolist()]
            for (name, scorer), column in zip(self._scorers.items(), columns, strict=True)
        }
        return {"used": used.astype(int).tolist(), "size": sizes.astype(int).tolist(), "costs": scores}
