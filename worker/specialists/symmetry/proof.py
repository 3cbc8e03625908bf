"""Fixings as clauses (after Heule, Hunt and Wetzler, "Expressing Symmetry Breaking in DRAT Proofs").

If another literal of the orbit is true, a symmetry is applied that moves its truth towards the literal to be fixed.
Each variable that it moves is replaced by a new one, and each of their clauses is derived again over the new ones.
So the formula keeps its shape, and only the names of its variables change.
"""

from collections.abc import Iterable

import numpy as np

from worker.data.problem import Numbering, Problem
from worker.specialists.certificates import ClauseSet, after_units, clause_set, clauses_by_literal
from worker.specialists.context import Steps
from worker.specialists.definitions import Clause, DefiningProof
from worker.specialists.symmetry.fixing import Fixing


def _spanning_tree(fixing: Fixing) -> dict[int, np.ndarray]:
    """Returns, breadth first, the literals on the way to the clause's, each with the symmetry whose image it is."""
    parents = {fixing.clause[0]: (fixing.clause[0], fixing.generators[0])}
    waiting = [fixing.clause[0]]
    for literal in waiting:
        for generator in fixing.generators:
            if (image := int(generator[literal])) not in parents:
                parents[image] = literal, generator
                waiting.append(image)
    needed = set(fixing.clause)
    for literal in reversed(waiting):
        needed |= {parents[literal][0]} if literal in needed else set()
    return {literal: parents[literal][1] for literal in waiting if literal in needed}


class FixingProver:
    def __init__(self, problem: Problem, extension: DefiningProof) -> None:
        self.clauses: ClauseSet = set()  # that the fixings so far leave, and that the proof holds under today's names
        self._problem = problem
        self._extension = extension
        self._current = list(range(2 * problem.variables))  # each literal's stand-in

    def _renamed(self, clause: Iterable[int]) -> Clause:
        return tuple(map(self._current.__getitem__, clause))

    def _propagate(self, clauses: ClauseSet, true: list[int]) -> Steps[None]:
        self.clauses = yield from after_units(clauses, true)
        self._extension.added += map(self._renamed, sorted(map(sorted, self.clauses - clauses)))
        yield from self._extension.flush()

    def _apply_if(self, condition: int, generator: np.ndarray, holders: dict, goal: list[int]) -> Steps[None]:
        """Afterwards the goal holds as a clause."""
        extension, old, first_new = self._extension, self._current.copy(), 2 * self._problem.variables
        moved = [own for own in np.flatnonzero(generator != np.arange(len(generator))).tolist() if own in holders]
        touched = sorted(map(sorted, {clause for literal in moved for clause in holders[literal]}))
        spent = [clause for clause in map(self._renamed, touched) if max(clause) >= first_new]
        for literal in sorted({own & ~1 for own in moved}):
            new, definition = extension.choice(old[condition], old[generator[literal]], old[literal])
            self._current[literal], self._current[literal ^ 1] = new, new ^ 1
            spent += definition
        for clause in map(self._renamed, (*touched, goal)):
            extension.spent += extension.add((*clause, old[condition] ^ 1)) if old[condition] ^ 1 not in clause else []
            extension.added.append(clause)
            yield from extension.flush_if_due()
        extension.spent += spent

    def prove(self, fixings: list[Fixing]) -> Steps[None]:
        """If they lead to a conflict, the proof ends with the empty clause."""
        yield from self._propagate((yield from clause_set(self._problem)), [])
        for fixing in fixings:
            holders, tree = dict((yield from clauses_by_literal(self.clauses))), _spanning_tree(fixing)
            while len(tree) > 1:
                literal, generator = tree.popitem()
                yield from self._apply_if(literal, generator, holders, list(tree))
            yield from self._propagate(self.clauses, fixing.clause[:1])

    def numbering(self) -> Numbering:
        return Numbering(self._extension.names()[np.array(self._current[::2]) >> 1], self._problem.numbering.last_name)
