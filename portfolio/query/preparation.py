"""The way from a user's formula to the workers' problem, and back from their answers."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.errors import InputError
from portfolio.formula.formula import Formula, Model
from portfolio.query.checkpoint import Checkpoint, earlier_proof, formula_hash, proof_format, read_checkpoint
from portfolio.query.chores import Cancelled
from portfolio.query.messages import ROOT, Answer, Post, Remark, Writer
from portfolio.query.model_check import ModelCheck
from portfolio.query.proof import new_proof_log
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan
from worker.jit.memory import return_free_memory
from worker.preprocess import Preprocessor, Reconstruction
from worker.problem import FIRST_LOOK_EPOCH, PREPROCESSING_EPOCH, Problem, no_items
from worker.proof_log import ProofLog
from worker.specialists.case import Case
from worker.specialists.first_look import FirstLook
from worker.status import UNKNOWN, UNSAT
from worker.structures.counts import Statistics
from worker.structures.literals import to_dimacs
from worker.structures.paging import page_out, paged

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # the argument raises once it is cancelled
_STEP_COUNTERS = ("ticks", "fixed", "substituted", "congruent", "swept", "eliminated", "subsumed", "added_variables")
_FIRST_LOOK: Writer = ("first look", 0)
_PREPROCESSOR: Writer = ("preprocessor", 0)


class Loaded(NamedTuple):
    variables: int
    clauses: int
    warnings: list[str]
    given: Problem | None  # if workers may start on it


class Prepared(NamedTuple):
    problem: Problem | None  # None if preprocessing has answered
    given: Problem | None  # with the facts of the first look
    counters: Statistics
    is_resumed: bool = False


class Sequence(NamedTuple):
    """The file holds a sequence of queries, which a `Session` must ask one by one."""

    formula: Formula


class Preparation:
    """`run` and `checked_model` are slow, and run as chores."""

    increment: Problem | None = None  # it is ready at once, and more queries may follow on the same workers

    def __init__(self, source: Source, settings: Settings, has_deputy: bool = False) -> None:
        """A deputy suits an answer that is printed, since any rank can do that."""
        self.settings = settings
        self.has_deputy = has_deputy
        self.logs: dict[Writer, ProofLog] = {}
        self.is_reading = True
        self.start: Checkpoint | None = None  # with --checkpoint: what the search begins with
        self._source = source
        self._cancelled = False
        self._back: Reconstruction
        self._step: FirstLook | Preprocessor | None = None

    def cancel(self) -> None:
        self._cancelled = True
        if step := self._step:
            step.interrupt()

    def _raise_if_cancelled(self) -> None:
        if self._cancelled:
            raise Cancelled

    def _new_log(self, writer: Writer, folder: str | None, epoch: int) -> ProofLog | None:
        log = new_proof_log(self.settings, folder, epoch, shared=epoch < PREPROCESSING_EPOCH)
        self.logs.update({writer: log} if log else {})
        return log

    def _look_at_circuits(self, post: Post, proof_folder: str | None, counters: Statistics) -> tuple[bool, Problem]:
        """Whether that refutes the formula, and the formula with the facts that were found."""
        settings = self.settings
        if not settings.option("circuits") or not settings.option("preprocess"):
            return False, self._given
        case = Case(self._given, settings.options, self._new_log(_FIRST_LOOK, proof_folder, FIRST_LOOK_EPOCH))
        self._step = look = FirstLook(case, float(settings.option("preprocess_effort")))
        self._raise_if_cancelled()
        finding, given = look.run()
        counters["circuits"] = look.engagement.statistics()
        if len(given.facts):
            post(ROOT, Remark(f"circuits: {len(given.facts):,} of {case.counters['gates']:,} gates are merged"))
        return finding is not None, given

    def run(self, post: Post, proof_folder: str | None) -> None:
        formula, assumptions = self._source(self._raise_if_cancelled)
        self.is_reading = False
        if formula.queries is not None:
            post(ROOT, Sequence(formula))
            return
        if formula.xors and self.settings.proof:
            raise InputError("a DRAT proof refutes plain CNF, and this formula has x lines")
        formula.clauses = paged(formula.clauses)
        self._declared = formula = formula.with_variables_of(assumptions)
        self._given = formula.as_problem(assumptions)
        settings = self.settings
        digest = formula_hash(self._given) if settings.checkpoint else ""
        earlier = read_checkpoint(settings.checkpoint, digest, settings) if settings.checkpoint else None
        may_start_early = not earlier and not (settings.checkpoint and settings.proof)
        post(ROOT, Loaded(formula.variables, formula.count, formula.warnings, self._given if may_start_early else None))
        if earlier:
            self._resume(post, earlier)
        else:
            self._preprocess(post, proof_folder, digest)

    def _resume(self, post: Post, earlier: Checkpoint) -> None:
        self.start = earlier
        self._back = earlier.back
        given = replace(self._given, facts=earlier.facts, is_miter=earlier.is_miter, last_name=earlier.last_name)
        page_out(given.clauses)
        post(ROOT, Prepared(earlier.problem, given, dict.fromkeys(_STEP_COUNTERS, 0), is_resumed=True))

    def _preprocess(self, post: Post, proof_folder: str | None, digest: str) -> None:
        counters: Statistics = dict.fromkeys(_STEP_COUNTERS, 0)
        is_refuted, given = self._look_at_circuits(post, proof_folder, counters)
        status, problem, proof_end = UNSAT, given, (_FIRST_LOOK, FIRST_LOOK_EPOCH)
        if not is_refuted:
            proof_end = _PREPROCESSOR, PREPROCESSING_EPOCH
            log = self._new_log(_PREPROCESSOR, proof_folder, PREPROCESSING_EPOCH)
            self._step = preprocessor = Preprocessor(self.settings.options, log, self.settings.seed)
            self._raise_if_cancelled()
            status, problem, self._back = preprocessor.run(given)
            counters.update({name: getattr(preprocessor.counters, name) for name in _STEP_COUNTERS})
            del preprocessor
            if problem.is_preprocessed:
                problem.clauses = paged(problem.clauses)
            if self.settings.checkpoint:
                kind = proof_format(self.settings)
                self.start = Checkpoint(digest, problem, self._back, given.facts, given.is_miter, kind, given.last_name)
        self._step = None
        return_free_memory()
        self._raise_if_cancelled()
        post(ROOT, Prepared(problem if status == UNKNOWN else None, given, counters))
        if status != UNKNOWN:
            post(ROOT, Answer(0, None, status, np.empty(0, np.int8), None, proof_end, is_preprocessed=True))

    def checked_model(self, found: ByteSpan, is_preprocessed: bool) -> Model:
        return self.model_check(is_preprocessed).model(self._given, found, is_preprocessed)

    def model_check(self, is_preprocessed: bool) -> ModelCheck:
        return ModelCheck(replace(self._declared, clauses=no_items()), self._back if is_preprocessed else None)

    def failed_assumptions(self, failed: IntSpan, is_preprocessed: bool) -> list[int]:
        """In the user's numbers and order."""
        found, names = set((self._back.literals(failed) if is_preprocessed else failed).tolist()), self._given.names
        ordered = dict.fromkeys(literal for literal in self._given.assumptions.tolist() if literal in found)
        return [to_dimacs(2 * int(names[literal >> 1] - 1) + (literal & 1)) for literal in ordered]

    def earlier_proof(self) -> Iterator[bytes]:
        """That of the runs before the checkpoint."""
        if self.start and self.settings.checkpoint:
            yield from earlier_proof(self.settings.checkpoint, self.start.proof_parts)

    @property
    def finished_logs(self) -> dict[Writer, ProofLog]:
        """After an early answer, `run` may still be writing one. Nothing rests on that yet."""
        return {writer: log for writer, log in self.logs.copy().items() if log.is_finished}

    def close(self) -> None:
        """Only once `run` has ended."""
        for log in self.logs.values():
            log.close()
