"""The way from a user's formula to the workers' problem, and back from their answers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from portfolio.errors import SolverError
from portfolio.formula.formula import Formula, Model, first_falsified
from portfolio.query.chores import Cancelled
from portfolio.query.messages import ROOT, Answer, Post, Writer
from portfolio.query.proof import new_proof_log
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan
from worker.jit.memory import return_free_memory
from worker.preprocess import Preprocessor, Reconstruction
from worker.problem import Problem
from worker.proof_log import ProofLog
from worker.status import UNKNOWN
from worker.structures.counts import Statistics
from worker.structures.literals import sign_of, to_dimacs

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # given a checkpoint, gives a formula and assumptions
_STEP_COUNTERS = ("ticks", "fixed", "substituted", "congruent", "swept", "eliminated", "subsumed", "added_variables")
_PREPROCESSOR: Writer = ("preprocessor", 0)


class Loaded(NamedTuple):
    variables: int
    clauses: int
    warnings: list[str]


class Prepared(NamedTuple):
    problem: Problem | None  # None if preprocessing has answered
    counters: Statistics


class Preparation:
    """`run` and `checked_model` are slow, and run as chores."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.settings = settings
        self.logs: dict[Writer, ProofLog] = {}
        self.is_reading = True
        self._source = source
        self._cancelled = False
        self._preprocessor: Preprocessor | None = None

    def cancel(self) -> None:
        self._cancelled = True
        if preprocessor := self._preprocessor:
            preprocessor.interrupt()

    def _checkpoint(self) -> None:
        if self._cancelled:
            raise Cancelled

    def run(self, post: Post, proof_folder: str | None) -> None:
        formula, assumptions = self._source(self._checkpoint)
        self.is_reading = False
        post(ROOT, Loaded(formula.variables, formula.count, formula.warnings))
        self._given = formula.as_problem(assumptions)
        log = new_proof_log(self.settings, proof_folder, shared=False)
        self.logs = {_PREPROCESSOR: log} if log else {}
        self._preprocessor = Preprocessor(self.settings.options, log)
        self._checkpoint()
        self._back: Reconstruction
        status, problem, self._back = self._preprocessor.run(self._given)
        counters = {name: getattr(self._preprocessor.counters, name) for name in _STEP_COUNTERS}
        self._preprocessor = None
        return_free_memory()
        self._checkpoint()
        post(ROOT, Prepared(problem if status == UNKNOWN else None, counters))
        if status != UNKNOWN:
            post(ROOT, Answer(0, None, status, np.empty(0, np.int8), None, (_PREPROCESSOR, log.epoch) if log else None))

    def checked_model(self, found: ByteSpan) -> Model:
        given = self._given
        values = self._back.model(found)[: given.variables]
        index = first_falsified(given.clauses, values)
        if index >= 0 or any(values[literal >> 1] != sign_of(literal) for literal in given.assumptions.tolist()):
            what = f"clause {index + 1}" if index >= 0 else "an assumption"
            raise SolverError(f"internal error: the model that was found falsifies {what}, so there is no answer")
        return Model(given.last_name, given.names, values)

    def failed_assumptions(self, failed: IntSpan) -> list[int]:
        """In the user's numbers and order."""
        found, names = set(self._back.literals(failed).tolist()), self._given.names
        ordered = dict.fromkeys(literal for literal in self._given.assumptions.tolist() if literal in found)
        return [to_dimacs(2 * int(names[literal >> 1] - 1) + (literal & 1)) for literal in ordered]

    def close(self) -> None:
        """Only once `run` has ended."""
        for log in self.logs.values():
            log.file.close()
