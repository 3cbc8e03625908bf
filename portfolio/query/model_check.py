"""The last step before a model is given out: it is checked against the clauses as read, and gets the user's numbers."""

from typing import NamedTuple

import numpy as np

from portfolio.common.errors import SolverError
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model, first_falsified_in_any
from worker.data.problem import Problem
from worker.jit import ByteSpan


class ModelCheck(NamedTuple):
    """Holds models against the formula as read."""

    declared: Formula  # for its variables and constraints; it need not hold its clauses

    def model(self, given: Problem, values: ByteSpan) -> Model:
        self.check(given, values[np.newaxis])
        return Model(self.declared.variables, given.numbering.names, values, self.declared.notation)

    def check(self, given: Problem, models: ByteSpan) -> None:
        """Each row is a model."""
        if (index := first_falsified_in_any(given.clauses, models.reshape(-1), len(models))) >= 0:
            raise _falsified(f"clause {index + 1}")
        if (models[:, given.assumptions >> 1] != 1 - 2 * (given.assumptions & 1)).any():
            raise _falsified("an assumption")
        for values in models if self.declared.has_constraints else ():
            model = Model(self.declared.variables, given.numbering.names, values)
            if fault := self.declared.falsified_constraint(model):
                raise _falsified(fault)


def _falsified(what: str) -> SolverError:
    return SolverError(f"internal error: the model that was found falsifies {what}, so there is no answer")
