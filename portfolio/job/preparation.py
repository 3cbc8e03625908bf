"""The root's work before the search: reading and preprocessing, on a thread so that limits and signals still count."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from portfolio.errors import SolverError
from portfolio.files import PendingFile
from portfolio.formula.formula import Formula, Model, first_falsified
from portfolio.job.messages import ROOT, Failure, Statistics
from portfolio.job.runner import Post, describe
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan, cache
from worker.jit.memory import return_free_memory
from worker.preprocess import Preprocessor, Reconstruction
from worker.problem import Problem
from worker.proof_log import ProofLog
from worker.structures.literals import sign_of, to_dimacs

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # given a checkpoint, gives a formula and assumptions
_STEP_COUNTERS = ("ticks", "fixed", "substituted", "congruent", "swept", "eliminated", "subsumed", "added_variables")


class Loaded(NamedTuple):
    variables: int
    clauses: int
    warnings: list[str]


class Prepared(NamedTuple):
    status: int
    problem: Problem
    counters: Statistics


class _Cancelled(Exception):
    pass


class Preparation:
    """Also the way back: it turns the workers' answers into the user's, and checks them."""

    def __init__(self, source: Source, settings: Settings, proof: PendingFile | None, post: Post) -> None:
        self._source, self._post, self._cancelled = source, post, False
        log = ProofLog(proof.file, settings.binary_proof, shared=False) if proof else None
        self._preprocessor: Preprocessor | None = Preprocessor(settings.options, log)
        self.is_reading = True
        self.thread = threading.Thread(target=self._main, name="preparation", daemon=True)

    def cancel(self) -> None:
        self._cancelled = True
        if preprocessor := self._preprocessor:
            preprocessor.interrupt()

    def _checkpoint(self) -> None:
        if self._cancelled:
            raise _Cancelled

    def _main(self) -> None:
        try:
            self._prepare()
        except _Cancelled:
            pass
        except (SolverError, cache.CompileError) as error:
            self._post(ROOT, error if isinstance(error, SolverError) else SolverError(str(error)))
        except Exception as error:
            self._post(ROOT, Failure(ROOT, describe(error)))

    def _prepare(self) -> None:
        formula, assumptions = self._source(self._checkpoint)
        self.is_reading = False
        self._post(ROOT, Loaded(formula.variables, formula.count, formula.warnings))
        self._given = formula.as_problem(assumptions)
        assert self._preprocessor is not None
        self._back: Reconstruction
        status, problem, self._back = self._preprocessor.run(self._given)
        counters, self._preprocessor = self._preprocessor.solver.counters.numbers(), None
        return_free_memory()
        self._checkpoint()
        self._post(ROOT, Prepared(status, problem, {name: counters[name] for name in _STEP_COUNTERS}))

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
