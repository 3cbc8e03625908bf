"""The way from a user's formula to the workers' problem, and back from their answers."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from portfolio.common.errors import InputError
from portfolio.cubes.campaign import Campaign
from portfolio.formula.formula import Formula, Model
from portfolio.query.checkpoint import (
    Checkpoint,
    UselessCheckpoint,
    check_fit,
    delete_checkpoint,
    earlier_proof,
    formula_hash,
    proof_format,
    read_checkpoint,
)
from portfolio.query.checkpoint_store import CheckpointStore
from portfolio.query.claim import Claim
from portfolio.query.given_cubes import GivenCubes
from portfolio.query.messages import NO_EFFORT, ROOT, Answer, Effort, Post, Remark, Writer
from portfolio.query.model_check import ModelCheck
from portfolio.query.proof import new_proof_log
from portfolio.query.tasks import Cancelled
from portfolio.settings import Settings
from worker.data.problem import FIRST_LOOK_EPOCH, PREPROCESSING_EPOCH, Problem, no_items
from worker.data.status import UNSAT
from worker.engine.preprocess import Preprocessor, Reconstruction
from worker.engine.proof_log import ProofLog
from worker.jit import ByteSpan, IntSpan
from worker.jit.memory import return_free_memory
from worker.specialists.context import SpecialistContext
from worker.specialists.first_look import FirstLook
from worker.specialists.table import SPECIALISTS
from worker.structures.counts import Statistics
from worker.structures.literals import to_dimacs
from worker.structures.paging import page_out, paged

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # the argument raises once it is cancelled
_STEP_COUNTERS = ("ticks", "fixed", "substituted", "congruent", "swept", "eliminated", "subsumed", "added_variables")
_BRIEF_WORDS = 200_000  # of a formula that is preprocessed within a second, and that is often settled by then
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
    campaign: Campaign
    is_resumed: bool = False
    effort: Effort = NO_EFFORT  # of the runs before


class Sequence(NamedTuple):
    """The file holds a sequence of queries, which a `Session` must ask one by one."""

    formula: Formula


class Preparation(ABC):
    """What the root needs to know of a query's formula, whichever way it came."""

    is_incremental = False  # more queries may follow on the same workers
    owns_checkpoint = False  # as in a batch: a useless one is replaced, and limits count all its runs

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.is_cancelled = False

    def cancel(self) -> None:
        self.is_cancelled = True

    @abstractmethod
    def checked_model(self, found: ByteSpan) -> Model: ...

    @abstractmethod
    def failed_assumptions(self, failed: IntSpan) -> list[int]:
        """Returns them in the user's numbers."""


class FormulaPreparation(Preparation):
    """Reads and preprocesses a whole formula, or takes it from its checkpoint. `run` is slow."""

    def __init__(self, source: Source, settings: Settings, has_backup: bool = False) -> None:
        """A backup root suits an answer that is printed, since any rank can do that."""
        super().__init__(settings)
        self.has_backup = has_backup and settings.models is None
        self.is_reading = True
        self.store: CheckpointStore | None = None  # with --checkpoint, once there is something to save
        self._logs: dict[Writer, ProofLog] = {}
        self._source = source
        self._claim: Claim | None = None
        self._back: Reconstruction | None = None
        self._step: FirstLook | Preprocessor | None = None

    def cancel(self) -> None:
        super().cancel()
        if step := self._step:
            step.interrupt()

    def _raise_if_cancelled(self) -> None:
        if self.is_cancelled:
            raise Cancelled

    def _new_log(self, writer: Writer, folder: str | None, epoch: int) -> ProofLog | None:
        log = new_proof_log(self.settings, folder, epoch, shared=epoch < PREPROCESSING_EPOCH)
        self._logs.update({writer: log} if log else {})
        return log

    def run(self, post: Post, proof_folder: str | None) -> None:
        settings = self.settings
        formula, assumptions = self._source(self._raise_if_cancelled)
        self.is_reading = False
        if formula.queries is not None and settings.strategy in ("auto", "portfolio"):
            post(ROOT, Sequence(formula))
            return
        if formula.has_constraints and settings.proof:
            raise InputError("a proof refutes plain CNF, and this formula has x lines or cardinality constraints")
        if formula.queries is not None and settings.models is not None:
            raise InputError("--models needs one formula, and this file is a sequence of queries")
        self._cubes = GivenCubes(formula, settings)
        formula.queries = None
        formula.clauses = paged(formula.clauses)
        if settings.models is None:
            self._declared = formula = formula.with_variables_of(assumptions)
            self.given = formula.as_problem(assumptions)
            self.given.frozen = self._cubes.literals(self.given.numbering)
        else:
            self._declared = formula = formula.with_variables_of(formula.projected_literals())
            self.given = formula.as_projected_problem()
        earlier = self._claim_checkpoint(post, settings.checkpoint) if settings.checkpoint else None
        may_start_early = not earlier and not settings.models and not (settings.checkpoint and settings.logs_proof)
        post(ROOT, Loaded(formula.variables, formula.count, formula.warnings, self.given if may_start_early else None))
        if earlier:
            self._resume(post, earlier)
        else:
            self._preprocess(post, proof_folder)

    @property
    def _is_brief(self) -> bool:
        return len(self.given.clauses) < _BRIEF_WORDS

    @cached_property
    def _digest(self) -> str:
        return formula_hash(self.given)

    def _claim_checkpoint(self, post: Post, path: str) -> Checkpoint | None:
        """A job that is refused must not disturb one that runs, so the claim comes between two looks at the file.

        A small formula with no checkpoint yet claims it only after preprocessing, and so may touch no file at all.
        """
        if self._is_brief and not os.path.exists(path):
            return None
        try:
            check_fit(path, self._digest, self.settings)
        except UselessCheckpoint:
            if not self.owns_checkpoint:
                raise
            delete_checkpoint(path)
            post(ROOT, Remark("it starts afresh: its saved work is of other clauses, or has no proof", is_warning=True))
        self._raise_if_cancelled()
        self._claim = Claim(path)
        return read_checkpoint(path, self._digest, self.settings)

    def release_claim(self) -> None:
        if self._claim:
            self._claim.release()

    def _keep(self, start: Checkpoint) -> None:
        assert self.settings.checkpoint
        self._claim = self._claim or Claim(self.settings.checkpoint)
        self.store = CheckpointStore(self.settings.checkpoint, self._claim, start)

    def _resume(self, post: Post, earlier: Checkpoint) -> None:
        self._keep(earlier)
        self._back = earlier.back
        numbering = replace(self.given.numbering, last_name=earlier.last_name)
        given = replace(self.given, facts=earlier.facts, promising=earlier.promising, numbering=numbering)
        page_out(given.clauses)
        problem, counters = self._guided(post, earlier.problem), dict.fromkeys(_STEP_COUNTERS, 0)
        post(ROOT, Prepared(problem, given, counters, earlier.campaign, True, earlier.effort))

    def _guided(self, post: Post, problem: Problem) -> Problem:
        if remark := self._cubes.guide(problem, self._raise_if_cancelled):
            post(ROOT, remark)
        return problem

    def _take_first_looks(self, post: Post, folder: str | None, counters: Statistics) -> tuple[Answer | None, Problem]:
        """Returns an answer if there is one, and the formula with the facts that were found."""
        settings, given = self.settings, self.given
        for name in settings.specialists() if settings.option("preprocess") else ():
            if not SPECIALISTS[name].looks_first:
                continue
            writer = f"first look of {name}", 0
            context = SpecialistContext(given, settings.options, self._new_log(writer, folder, FIRST_LOOK_EPOCH))
            context.seed = settings.seed
            self._step = look = FirstLook(name, context, float(settings.option("preprocess_effort")))
            self._raise_if_cancelled()
            finding, given = look.run()
            counters[name] = look.specialist.statistics()
            if len(given.facts):
                post(ROOT, Remark(f"{name}: a first look found {len(given.facts):,} units and equivalences"))
            if finding:
                return Answer(0, None, finding.status, finding.model, finding.failed, (writer, FIRST_LOOK_EPOCH)), given
        return None, given

    def _preprocess(self, post: Post, proof_folder: str | None) -> None:
        counters: Statistics = dict.fromkeys(_STEP_COUNTERS, 0)
        answer, given = self._take_first_looks(post, proof_folder, counters)
        if not answer:
            status, problem = self._run_preprocessor(given, proof_folder, counters)
            answer = (
                Answer(0, None, UNSAT, None, None, (_PREPROCESSOR, PREPROCESSING_EPOCH)) if status == UNSAT else None
            )
        self._step = None
        if not self._is_brief:
            return_free_memory()
        self._raise_if_cancelled()
        if answer:
            post(ROOT, Prepared(None, given, counters, Campaign()))
            post(ROOT, answer)
        else:
            post(ROOT, Prepared(self._guided(post, problem), given, counters, Campaign()))

    def _run_preprocessor(self, given: Problem, proof_folder: str | None, counters: Statistics) -> tuple[int, Problem]:
        settings = self.settings
        log = self._new_log(_PREPROCESSOR, proof_folder, PREPROCESSING_EPOCH)
        self._step = preprocessor = Preprocessor(settings.options, log, settings.seed)
        self._raise_if_cancelled()
        status, problem, back = preprocessor.run(given)
        self._raise_if_cancelled()  # what an interrupted preprocessor leaves is of no use
        self._back, self._step = back, None
        counters.update({name: getattr(preprocessor.counters, name) for name in _STEP_COUNTERS})
        del preprocessor
        if problem is not given:
            problem.clauses = paged(problem.clauses)
        if settings.checkpoint:
            last_name, kind = given.numbering.last_name, proof_format(settings)
            self._keep(Checkpoint(self._digest, problem, back, given.facts, given.promising, kind, last_name))
        return status, problem

    def checked_model(self, found: ByteSpan) -> Model:
        return self.model_check().model(self.given, found)

    def model_check(self) -> ModelCheck:
        return ModelCheck(replace(self._declared, clauses=no_items()), self._back)

    def failed_assumptions(self, failed: IntSpan) -> list[int]:
        found, names = set(failed.tolist()), self.given.numbering.names
        ordered = dict.fromkeys(literal for literal in self.given.assumptions.tolist() if literal in found)
        return [to_dimacs(2 * int(names[literal >> 1] - 1) + (literal & 1)) for literal in ordered]

    def earlier_proof(self) -> Iterator[bytes]:
        """Yields the proof of the runs before the checkpoint."""
        if self.store and self.settings.checkpoint:
            yield from earlier_proof(self.settings.checkpoint, self.store.start.proof_parts)

    @property
    def finished_logs(self) -> dict[Writer, ProofLog]:
        """After an early answer, `run` may still be writing a log. Nothing rests on that one yet."""
        return {writer: log for writer, log in self._logs.copy().items() if log.is_finished}

    def close(self) -> None:
        """Call this only once `run` has ended."""
        for log in self._logs.values():
            log.close()
