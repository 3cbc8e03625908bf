"""The last step before a model is given out: back to the user's variables, and checked against the clauses as read."""

from typing import NamedTuple

from portfolio.common.errors import SolverError
from portfolio.formula.formula import Formula, Model, first_falsified
from worker.data.problem import Problem
from worker.engine.preprocess import Reconstruction
from worker.jit import ByteSpan
from worker.structures.literals import sign_of


class ModelCheck(NamedTuple):
    declared: Formula  # for its variables and XORs; it need not hold its clauses
    back: Reconstruction | None = None  # once preprocessing has ended

    def can_check(self, given: Problem, found: ByteSpan) -> bool:
        return self.back is not None or _is_whole(given, found)

    def model(self, given: Problem, found: ByteSpan) -> Model:
        """`found` is in the shared numbering, and lacks the variables that preprocessing took out."""
        if self.back and not _is_whole(given, found):
            found = self.back.model(found[self.back.kept])
        values = found[: given.variables]
        index = first_falsified(given.clauses, values)
        if index >= 0 or any(values[literal >> 1] != sign_of(literal) for literal in given.assumptions.tolist()):
            raise _falsified(f"clause {index + 1}" if index >= 0 else "an assumption")
        model = Model(self.declared.variables, given.numbering.names, values)
        if (index := self.declared.first_falsified_xor(model)) >= 0:
            raise _falsified(f"XOR {index + 1}")
        return model


def _is_whole(given: Problem, found: ByteSpan) -> bool:
    return len(found) >= given.variables and bool(found[: given.variables].all())


def _falsified(what: str) -> SolverError:
    return SolverError(f"internal error: the model that was found falsifies {what}, so there is no answer")
