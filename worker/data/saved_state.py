"""What a worker has found out about its problem, in the form that outlives the process."""

from typing import NamedTuple

import numpy as np

from worker.jit import ByteSpan, FloatSpan, IntSpan
from worker.structures.literals import unit_clauses


class Learnt(NamedTuple):
    """The part of a `SavedState` that holds the long learnt clauses."""

    clauses: IntSpan
    lbds: IntSpan
    uses: IntSpan


class SavedState(NamedTuple):
    units: IntSpan
    binaries: IntSpan  # two columns; an equivalence is two rows
    clauses: IntSpan  # a clause list of the long learnt ones
    lbds: IntSpan  # of each of those
    uses: IntSpan  # reductions that each has left before it counts as unused
    order: IntSpan  # the free variables, with the next decision in focused mode last
    scores: FloatSpan  # of each variable, in units of the next bump
    phases: ByteSpan  # three rows: saved, target and best
    schedule: IntSpan  # reductions so far, and the bound of variable elimination

    def clause_list(self) -> IntSpan:
        """Return its units, binary clauses and long clauses as one list."""
        return np.concatenate([unit_clauses(self.units), np.insert(self.binaries, 0, 2, axis=1).ravel(), self.clauses])

    def without_variables_from(self, first: int) -> "SavedState":
        """Leave out a worker's own variables. Most long clauses have some, so all of those go."""
        none, binaries = self.lbds[:0], self.binaries[(self.binaries < 2 * first).all(axis=1)]
        habits = self.order[self.order < first], self.scores[:first], np.ascontiguousarray(self.phases[:, :first])
        return SavedState(self.units[self.units < 2 * first], binaries, none, none, none, *habits, self.schedule)
