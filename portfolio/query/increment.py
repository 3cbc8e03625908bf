"""A query of an incremental solver, whose caller has prepared it and checks its model."""

import numpy as np

from portfolio.formula.formula import Formula, Model
from portfolio.query.messages import Post
from portfolio.query.preparation import Preparation
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan
from worker.problem import Problem
from worker.structures.literals import to_dimacs


class Increment(Preparation):
    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(lambda _: (Formula(problem.variables, problem.clauses, 0), problem.assumptions), settings)
        self.is_reading = False
        self.increment = problem

    def run(self, post: Post, proof_folder: str | None) -> None:
        """There is nothing slow to do."""

    def checked_model(self, found: ByteSpan, is_preprocessed: bool) -> Model:
        return Model(len(found), np.arange(1, len(found) + 1, dtype=np.int32), found)

    def failed_assumptions(self, failed: IntSpan, is_preprocessed: bool) -> list[int]:
        return list(map(to_dimacs, failed.tolist()))
