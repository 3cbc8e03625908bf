"""Writing a specialist's proof by extended resolution: new variables with their definitions, and lemmas about them.

No clause of the formula is deleted or made false by that, so an unused proof is harmless to other writers.
"""

from collections.abc import Iterable

import numpy as np

from worker.data.problem import OwnedNames, Problem
from worker.engine.proof_log import ProofLog
from worker.jit import IntSpan
from worker.specialists.context import STEP_TICKS, Steps
from worker.structures.literals import clause_list
from worker.structures.proof import Proof

Clause = tuple[int, ...]
TRUE, FALSE = -2, -1  # constants, which negate as literals do
_TICKS_PER_LINE = 100


def tidy(literals: Iterable[int]) -> Clause | None:
    """Returns the clause without constants and repeats, or None if it is always true."""
    kept = dict.fromkeys(literals)
    kept.pop(FALSE, None)
    return None if TRUE in kept or len({literal >> 1 for literal in kept}) < len(kept) else tuple(kept)


class DefiningProof:
    def __init__(self, problem: Problem, log: ProofLog, specialist: str) -> None:
        self.added: list[Clause] = []
        self.spent: list[Clause] = []  # to be deleted
        self._problem = problem
        self._log = log
        self._owned = OwnedNames.of(specialist, problem.numbering.last_name)
        self._proof = Proof()
        self._next_variable = problem.variables
        log.connect(self._proof, problem.numbering.names)
        log.give_problem(problem)

    def new_variable(self) -> int:
        self._next_variable += 1
        return self._next_variable - 1

    def add(self, literals: Iterable[int]) -> list[Clause]:
        """Returns the clause in a list, which is empty if the clause is always true."""
        clause = tidy(literals)
        if clause is None:
            return []
        self.added.append(clause)
        return [clause]

    def choice(self, condition: int, then: int, otherwise: int) -> tuple[int, list[Clause]]:
        """Returns a new literal for that if-then-else, and its definition. Each clause is RAT on its first literal."""
        new, clauses = 2 * self.new_variable(), []
        for sign in 0, 1:
            clauses += self.add((new ^ sign, condition ^ 1, then ^ 1 ^ sign))
            clauses += self.add((new ^ sign, condition, otherwise ^ 1 ^ sign))
        return new, clauses

    def names(self) -> IntSpan:
        """Returns each variable's number in the proof."""
        names, problem = self._proof.names, self._problem
        if names.size < self._next_variable:  # doubling keeps this rare
            new_names = self._owned.first(2 * (self._next_variable - problem.variables))
            names.assign(np.concatenate([problem.numbering.names, new_names]))
        return names.span()

    def reconnect(self) -> None:
        """Call this after another record has written to the log."""
        self._log.connect(self._proof, self.names().copy())

    def flush(self) -> Steps[None]:
        self.names()
        added, spent = self.added, [clause for clause in self.spent if len(clause) > 1]
        self.added, self.spent = [], []
        self._log.add(clause_list(added))
        self._log.delete(clause_list(spent))
        yield _TICKS_PER_LINE * (len(added) + len(spent))

    def flush_if_due(self) -> Steps[None]:
        if _TICKS_PER_LINE * len(self.added) >= STEP_TICKS:
            yield from self.flush()
