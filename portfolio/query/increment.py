"""A query of an incremental solver, whose caller has prepared it and checks its model."""

import numpy as np

from portfolio.formula.formula import Model
from portfolio.query.preparation import Preparation
from portfolio.settings import Settings
from worker.data.problem import Increment
from worker.engine.incremental import IncrementalWorker
from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import to_dimacs


class IncrementalCall(Preparation):
    is_incremental = True

    def __init__(self, worker: IncrementalWorker, increment: Increment, settings: Settings) -> None:
        super().__init__(settings)
        self.increment = increment
        self.assumptions = worker.assumptions
        self.words = worker.words
        self.whole_formula = worker.whole_formula

    def checked_model(self, found: ByteSpan) -> Model:
        return Model(len(found), np.arange(1, len(found) + 1, dtype=np.int32), found)

    def failed_assumptions(self, failed: IntSpan) -> list[int]:
        return list(map(to_dimacs, failed.tolist()))
