"""A query on a whole formula, which is read and then preprocessed, or taken from its checkpoint."""

import contextlib
import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from portfolio.common.configuring import optimising
from portfolio.common.errors import FailedCheck, InputError
from portfolio.common.settings import Settings
from portfolio.forms.given_cubes import GivenCubes
from portfolio.forms.preparation import Loaded, Preparation, Prepared, Sequence
from portfolio.forms.preprocessing import Preprocessing
from portfolio.formula.formula import Formula
from portfolio.formula.reading import refuse_queries
from portfolio.goals.table import goal_of
from portfolio.query.messages import ROOT, ProofPlan, Remark
from portfolio.query.model_check import ModelCheck
from portfolio.query.news import Answer
from portfolio.query.tasks import BackgroundTask, Channel
from portfolio.store.checkpoint import CheckpointStore, Claim, held_by, vouched_for
from portfolio.store.checkpoint_format import (
    Checkpoint,
    UselessCheckpoint,
    check_fit,
    delete_checkpoint,
    earlier_drat,
    query_hash,
    read_checkpoint,
    refusal,
)
from portfolio.store.logs import ProofLogs
from portfolio.store.manifest import MANIFEST, Manifest, missing_part, read_manifest
from portfolio.store.proof_store import ProofStore, lasting_folder, receipt_for, remove_store
from worker.data.problem import UNSAT, Problem, no_items
from worker.engine.forms import Form
from worker.jit import IntSpan
from worker.jit.memory import return_free_memory
from worker.jit.trust import write_trusted
from worker.structures.paging import page_out, paged

Source = Callable[[Callable[[], None]], tuple[Formula, IntSpan]]  # the argument raises once it is cancelled
_BRIEF_WORDS = 200_000  # of a formula that is preprocessed within a second, and that is often settled by then
_AS_READ_SHARE, _MOST_AS_READ_SHARE = 0.015, 0.5  # of all workers' time, since preprocessing hides some models


class FormulaPreparation(Preparation):
    """Reads a formula and brings it to its first forms, on a thread of its own.

    It also takes up what earlier runs have left of the query, and owns the files that this run saves.
    """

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

    def start(self, channel: Channel) -> None:
        self._now = channel.runtime.now
        self._tell = partial(channel.post, ROOT)
        self._task = BackgroundTask("preparation", self._run, channel)

    def _run(self) -> None:
        settings = self.settings
        self.activity = "reading"
        formula, assumptions = self._source(self._preprocessing.raise_if_cancelled)
        self._is_reading, self.activity = False, "preprocessing"
        if formula.queries is not None and settings.answers_queries:
            self._tell(Sequence(formula))
            return
        if formula.soft and not self.goal.has_objective:
            if not self.goal.takes_any_answer:
                raise InputError(f"this formula has an objective, and to {settings.goal} takes only hard constraints")
            self.settings = settings = optimising(settings)
            self.goal, self.has_backup = goal_of(settings), False
        if settings.proof:
            formula.require_plain()
        if formula.queries is not None and "cubes" in self.goal.refusals:
            raise InputError(f"to {self.goal.name}, it needs one formula, and this file is a sequence of queries")
        self._cubes = GivenCubes(formula, settings)
        formula.queries, formula.clauses = None, paged(formula.clauses)
        self._declared, self.given = self.goal.problem_of(formula, assumptions, self._preprocessing.raise_if_cancelled)
        self.given.hints = settings.hints
        self.given.frozen = np.concatenate([self.given.frozen, self._cubes.literals(self.given.numbering)])
        if self._answer_by_finished_proof():
            return
        earlier = self._claim_checkpoint(settings.checkpoint) if settings.checkpoint else None
        self._open_proof(earlier)
        may_start = self.goal.takes_any_answer and not earlier and not self.refutation
        may_start &= not self._preprocessing.looks_beside(self.given)
        self._tell(Loaded(formula.count, formula.warnings, may_start))
        if self.refutation:
            self._tell(Remark("an earlier run has refuted the formula; going on with its proof"))
            self._answer_unsearched()
        elif earlier:
            self._resume(earlier)
        else:
            self._preprocess()

    @property
    def _is_brief(self) -> bool:
        return len(self.given.clauses) < _BRIEF_WORDS

    @cached_property
    def _digest(self) -> str:
        return query_hash(self.given, self.goal.fingerprint(self.given))

    def _answer_by_finished_proof(self) -> bool:
        """Where the proof that is asked for is there already, answer without a search. A folder is checked for that."""
        settings, folder = self.settings, str(self.settings.proof)
        if settings.keeps_folder and (manifest := read_manifest(folder)):
            if manifest.formula != self._digest or missing_part(folder, manifest):
                raise InputError(f"{folder} holds a proof of another formula, or a damaged one; name another folder")
            self._tell(Remark(f"{folder} holds a proof already, which is checked in the place of a search"))
            self._take_kept_proof(folder, manifest)
        elif settings.proof and settings.checkpoint and receipt_for(settings, self._digest).exists():
            self._tell(Prepared())
            self._tell(Remark(f"an earlier run has finished {settings.proof}"))
            self._tell(Answer(0, None, UNSAT, None, no_items(), is_checked=settings.check or settings.writes_lrat))
        else:
            return False
        return True

    def _take_kept_proof(self, folder: str, manifest: Manifest) -> None:
        self.proof, self.refutation = ProofStore(os.path.abspath(folder), manifest), manifest._replace(is_checked=False)
        self.proof.is_users = True
        self._answer_unsearched()

    def _claim_checkpoint(self, path: str) -> Checkpoint | None:
        """A job that is refused must not disturb one that runs, so the claim comes between two looks at the file.

        A small formula with no checkpoint yet claims it only after preprocessing, and so may touch no file at all.
        """
        if self._is_brief and not os.path.exists(path) and not self.settings.proof:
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

    def _open_proof(self, earlier: Checkpoint | None) -> None:
        """Decide what becomes of the traces. Unchecked runs before this one leave the whole check for the end."""
        settings = self.settings
        checks = settings.check and (not earlier or earlier.is_checked)
        plan = ProofPlan(int.from_bytes(os.urandom(7)) if checks else None, only_measures=self.goal.measures_proof)
        if settings.proof or (earlier and (earlier.proof or earlier.drat_parts)):
            folder = lasting_folder(settings)
            if (
                folder
                and not settings.checkpoint
                and (other := read_manifest(folder))
                and other.formula != self._digest
            ):
                folder += f"-{self._digest[:8]}"  # the refutation of another formula still waits there
            self.proof = store = ProofStore(folder, (earlier and earlier.proof) or Manifest(self._digest))
            store.open()
            found = read_manifest(store.folder)
            if found and found.formula == self._digest and not missing_part(store.folder, found):
                self.refutation = found._replace(is_checked=False)
            elif earlier:
                self._take_earlier_proof(store, earlier)
            plan = plan._replace(folder=store.folder, run=store.run, is_durable=bool(settings.checkpoint))
        self.logs = self._preprocessing.logs = ProofLogs(plan if plan != ProofPlan() else None)
        self.given = vouched_for(self.given, plan.salt)

    def _take_earlier_proof(self, store: ProofStore, earlier: Checkpoint) -> None:
        path = str(self.settings.checkpoint)
        if earlier.drat_parts:
            from portfolio.store.migration import migrated  # few runs need it

            drat, held = earlier_drat(path, earlier.drat_parts), list(held_by(earlier, self.given))
            store.earlier = migrated(store, self.given, drat, earlier.is_drat_binary, earlier.last_name, held)
        if name := missing_part(store.folder, store.earlier):
            raise refusal(
                path, f"needs its proof part {os.path.join(store.folder, name)}, which is missing or cut short"
            )

    def _answer_unsearched(self) -> None:
        self._tell(Prepared())
        self._tell(Answer(0, None, UNSAT, None, no_items(), (("store", 0), 0)))

    def _keep(self, start: Checkpoint) -> None:
        assert self.settings.checkpoint
        self._claim = self._claim or Claim(self.settings.checkpoint)
        self.store = CheckpointStore(self.settings.checkpoint, self._claim, start)

    def _resume(self, earlier: Checkpoint) -> None:
        self._keep(earlier)
        numbering = replace(self.given.numbering, last_name=earlier.last_name)
        given = replace(self.given, facts=earlier.facts, promising=earlier.promising, numbering=numbering)
        page_out(given.clauses)
        base, salt = earlier.forms[0].problem, self.logs.plan.salt if self.logs.plan else None
        base.projection, base.costs = map(base.numbering.own_literals, (given.projection, given.costs))
        base.objective = given.objective
        for form in earlier.forms:
            form.problem = vouched_for(replace(form.problem, hints=given.hints), salt)
        self._finish(vouched_for(given, salt), earlier.forms, earlier)

    def _preprocess(self) -> None:
        steps, settings, answer, given = self._preprocessing, self.settings, None, self.given
        form = None
        if self.goal.takes_any_answer and steps.looks_beside(given):
            answer, given, form = steps.look_and_simplify(given, self._tell)
        elif self.goal.takes_any_answer:
            answer, given = steps.take_first_looks(given, self._tell)
        elif settings.option("preprocess"):
            answer = steps.take_goals_look(self.goal, given, self._tell)
        if not answer and not form:
            answer, form = steps.simplify(given)
        if not self._is_brief:
            return_free_memory()
        steps.raise_if_cancelled()
        if answer:
            self._tell(Prepared((), steps.counters))
            self._tell(answer)
            return
        if settings.checkpoint:
            start = Checkpoint(self._digest, (), given.facts, given.promising, given.numbering.last_name)
            self._keep(replace(start, is_checked=settings.check))
        assert form
        self._finish(given, (form,), None)

    def _finish(self, given: Problem, forms: tuple[Form, ...], earlier: Checkpoint | None) -> None:
        base = next(form for form in forms if form.replaces_parent)
        if remark := self._cubes.guide(base.problem, self._preprocessing.raise_if_cancelled):
            self._tell(remark)
        del self.activity
        is_promising = "as_read" in given.promising and base.kind != "read"
        share = min(_AS_READ_SHARE * float(self.settings.option("specialist_effort")), _MOST_AS_READ_SHARE)
        read = Form("read", given, weight=share * is_promising, finder="as_read")
        self._tell(Prepared((read, *forms), self._preprocessing.counters, earlier))

    def model_check(self) -> ModelCheck:
        return ModelCheck(replace(self._declared, clauses=no_items()))

    @property
    def is_working(self) -> bool:
        """A thread that reads may be blocked in its file for ever, and so is waited for only briefly."""
        is_lost = self._is_reading and self._task is not None and self._now() > self._reader_lost_at
        return self._task is not None and self._task.is_running and not is_lost

    def cancel(self) -> None:
        self._preprocessing.cancel()
        if self._task:
            self._reader_lost_at = min(self._reader_lost_at, self._now() + self.settings.grace)

    def give_up_saved_work(self) -> None:
        """Only a proof on the disk stands in for it, and only the job that has claimed it last may delete it."""
        settings, store = self.settings, self.proof
        if not store or store.is_users:
            return
        store.let_go()
        if not settings.checkpoint:
            remove_store(store.folder)
        elif not settings.proof:
            self._tell(Remark("the checkpoint and its parts stay; --proof makes a proof of them without a search"))
        elif self._claim and self._claim.holds():
            if not self.owns_checkpoint and not settings.keeps_folder:
                with contextlib.suppress(OSError):
                    write_trusted(receipt_for(settings, self._digest), b"")
            delete_checkpoint(settings.checkpoint)

    def close(self) -> None:
        if self._claim:
            self._claim.release()
        if self.proof:
            self.proof.close()


class KeptProof(FormulaPreparation):
    """Believes nothing that the folder says of itself."""

    def __init__(self, source: Source, settings: Settings, folder: str) -> None:
        super().__init__(source, replace(settings, check=True))
        self._folder = folder

    def _run(self) -> None:
        if not (manifest := read_manifest(self._folder)):
            raise InputError(f"{self._folder} has no {MANIFEST}, and so is no whole proof")
        formula, assumptions = self._source(self._preprocessing.raise_if_cancelled)
        self._is_reading = False
        refuse_queries(formula).require_plain()
        if name := missing_part(self._folder, manifest):
            raise FailedCheck(f"the part {name} is missing or cut short")
        self._declared, self.given = self.goal.problem_of(formula, assumptions, self._preprocessing.raise_if_cancelled)
        self._take_kept_proof(self._folder, manifest)
