"""A query on a whole formula, which is read and then preprocessed, or taken from its checkpoint."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from portfolio.checkpoint.claim import Claim
from portfolio.checkpoint.format import (
    Checkpoint,
    UselessCheckpoint,
    check_fit,
    delete_checkpoint,
    proof_format,
    query_hash,
    read_checkpoint,
)
from portfolio.checkpoint.store import CheckpointStore
from portfolio.common.errors import InputError
from portfolio.formula.formula import Formula
from portfolio.preparation.given_cubes import GivenCubes
from portfolio.preparation.preparation import Loaded, Preparation, Prepared, Sequence
from portfolio.preparation.preprocessing import Preprocessing
from portfolio.query.messages import ROOT, Remark, Writer
from portfolio.query.model_check import ModelCheck
from portfolio.query.tasks import BackgroundTask, Channel
from portfolio.settings import Settings
from worker.data.problem import Problem, no_items
from worker.data.revision import Revision
from worker.engine.preprocess import Reconstruction
from worker.engine.proof_log import ProofLog
from worker.jit import IntSpan
from worker.jit.memory import return_free_memory
from worker.structures.paging import page_out, paged

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # the argument raises once it is cancelled
_BRIEF_WORDS = 200_000  # of a formula that is preprocessed within a second, and that is often settled by then


class FormulaPreparation(Preparation):
    """Does that on a thread of its own."""

    def __init__(self, source: Source, settings: Settings, has_backup: bool = False) -> None:
        """A backup root suits an answer that is printed, since any rank can do that."""
        super().__init__(settings)
        self.has_backup = has_backup and self.goal.takes_any_answer
        self._source = source
        self._preprocessing = Preprocessing(settings)
        self._task: BackgroundTask | None = None
        self._is_reading = True
        self._reader_lost_at = math.inf
        self._claim: Claim | None = None
        self._back: Reconstruction | None = None

    def start(self, channel: Channel, proof_folder: str | None) -> None:
        self._preprocessing.proof_folder, self._now = proof_folder, channel.runtime.now
        self._tell = partial(channel.post, ROOT)
        self._task = BackgroundTask("preparation", self._run, channel)

    def _run(self) -> None:
        settings = self.settings
        formula, assumptions = self._source(self._preprocessing.raise_if_cancelled)
        self._is_reading = False
        if formula.queries is not None and settings.answers_queries:
            self._tell(Sequence(formula))
            return
        if formula.has_constraints and settings.proof:
            raise InputError("a proof refutes plain CNF, and this formula has x lines or cardinality constraints")
        if formula.queries is not None and "cubes" in self.goal.refusals:
            raise InputError(f"to {self.goal.name}, it needs one formula, and this file is a sequence of queries")
        self._cubes = GivenCubes(formula, settings)
        formula.queries, formula.clauses = None, paged(formula.clauses)
        self._declared, self.given = self.goal.problem_of(formula, assumptions)
        self.given.frozen = self._cubes.literals(self.given.numbering)
        earlier = self._claim_checkpoint(settings.checkpoint) if settings.checkpoint else None
        may_start = self.goal.takes_any_answer and not earlier and not (settings.checkpoint and settings.logs_proof)
        early = Revision(self.given, self.given, is_final=False) if may_start else None
        self._tell(Loaded(self._declared.variables, formula.count, formula.warnings, early))
        if earlier:
            self._resume(earlier)
        else:
            self._preprocess()

    @property
    def _is_brief(self) -> bool:
        return len(self.given.clauses) < _BRIEF_WORDS

    @cached_property
    def _digest(self) -> str:
        return query_hash(self.given, self.goal.name)

    def _claim_checkpoint(self, path: str) -> Checkpoint | None:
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
            self._tell(Remark("it starts afresh: its saved work is of another query, or has no proof", is_warning=True))
        self._preprocessing.raise_if_cancelled()
        self._claim = Claim(path)
        return read_checkpoint(path, self._digest, self.settings)

    def _keep(self, start: Checkpoint) -> None:
        assert self.settings.checkpoint
        self._claim = self._claim or Claim(self.settings.checkpoint)
        self.store = CheckpointStore(self.settings.checkpoint, self._claim, start)

    def _resume(self, earlier: Checkpoint) -> None:
        self._keep(earlier)
        self._back = earlier.back
        numbering = replace(self.given.numbering, last_name=earlier.last_name)
        given = replace(self.given, facts=earlier.facts, promising=earlier.promising, numbering=numbering)
        page_out(given.clauses)
        earlier.problem.projection = earlier.problem.numbering.own_literals(given.projection)
        self._finish(earlier.problem, given, earlier)

    def _preprocess(self) -> None:
        steps, settings, answer, given = self._preprocessing, self.settings, None, self.given
        if self.goal.takes_any_answer:
            answer, given = steps.take_first_looks(given, self._tell)
        if not answer:
            answer, problem, self._back = steps.simplify(given)
        if not self._is_brief:
            return_free_memory()
        steps.raise_if_cancelled()
        if answer:
            self._tell(Prepared(None, 0, steps.counters))
            self._tell(answer)
            return
        if settings.checkpoint and self._back:
            last_name, kind = given.numbering.last_name, proof_format(settings)
            self._keep(Checkpoint(self._digest, problem, self._back, given.facts, given.promising, kind, last_name))
        self._finish(problem, given, None)

    def _finish(self, problem: Problem, given: Problem, earlier: Checkpoint | None) -> None:
        if remark := self._cubes.guide(problem, self._preprocessing.raise_if_cancelled):
            self._tell(remark)
        self._tell(Prepared(Revision(problem, given), len(problem.clauses), self._preprocessing.counters, earlier))

    def model_check(self) -> ModelCheck:
        return ModelCheck(replace(self._declared, clauses=no_items()), self._back)

    @property
    def finished_logs(self) -> dict[Writer, ProofLog]:
        """After an early answer, a step may still be writing its log. Nothing rests on that one yet."""
        return {writer: log for writer, log in self._preprocessing.logs.copy().items() if log.is_finished}

    @property
    def is_working(self) -> bool:
        """A thread that reads may be blocked in its file for ever, and so is waited for only briefly."""
        is_lost = self._is_reading and self._task is not None and self._now() > self._reader_lost_at
        return self._task is not None and self._task.is_running and not is_lost

    def cancel(self) -> None:
        self._preprocessing.cancel()
        if self._task:
            self._reader_lost_at = min(self._reader_lost_at, self._now() + self.settings.grace)

    def close(self) -> None:
        if self._claim:
            self._claim.release()
        if not self._task or not self._task.is_running:
            for log in self._preprocessing.logs.values():
                log.close()
