"""The last step before a model is given out: back to the user's variables, and checked against the clauses as read."""

from typing import NamedTuple

import numpy as np

from portfolio.common.errors import SolverError
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model, first_falsified_in_any
from worker.data.problem import Problem
from worker.engine.preprocess import Reconstruction
from worker.jit import ByteSpan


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
        self._check(given, values[np.newaxis])
        return Model(self.declared.variables, given.numbering.names, values, self.declared.notation)

    def models(self, given: Problem, found: ByteSpan) -> ByteSpan:
        """Each row is a model of the preprocessed formula. Returns those of the formula as read."""
        assert self.back
        self._check(given, models := np.ascontiguousarray(self.back.models(found)[:, : given.variables]))
        return models

    def _check(self, given: Problem, models: ByteSpan) -> None:
        if (index := first_falsified_in_any(given.clauses, models.reshape(-1), len(models))) >= 0:
            raise _falsified(f"clause {index + 1}")
        if (models[:, given.assumptions >> 1] != 1 - 2 * (given.assumptions & 1)).any():
            raise _falsified("an assumption")
        for values in models if self.declared.has_constraints else ():
            model = Model(self.declared.variables, given.numbering.names, values)
            if fault := self.declared.falsified_constraint(model):
                raise _falsified(fault)


def _is_whole(given: Problem, found: ByteSpan) -> bool:
    return len(found) >= given.variables and bool(found[: given.variables].all())


def _falsified(what: str) -> SolverError:
    return SolverError(f"internal error: the model that was found falsifies {what}, so there is no answer")
