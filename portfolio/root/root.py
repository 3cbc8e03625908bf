"""The root has one query prepared and searched, until an answer, a limit or a fault hands it to its `Ending`."""

import math
from collections.abc import Callable

from portfolio.common.errors import NO_THREAD, FullDisk, SolverError
from portfolio.common.settings import Settings
from portfolio.common.wording import counted, duration
from portfolio.forms.preparation import Loaded, Preparation, Prepared, Sequence
from portfolio.launch.liveness import ROOT_PATIENCE
from portfolio.launch.runtime import PACKAGES
from portfolio.query.messages import (
    Failure,
    Interruption,
    MemoryShort,
    ProofPiece,
    Remark,
    Report,
    Retired,
    Sealed,
    Takeover,
)
from portfolio.query.news import Answer
from portfolio.query.states import RootState
from portfolio.query.statistics import PROGRESS_SECONDS, describe_preprocessing
from portfolio.root.checkpointer import Checkpointer
from portfolio.root.context import QueryContext
from portfolio.root.ending import Ending
from portfolio.root.starter import MemoryAdmission, Starter
from portfolio.root.steering import Steering
from portfolio.root.watches import DiskWatch, SilenceWatch
from portfolio.store.checkpoint_format import Checkpoint
from worker.engine.forms import READ, Form

_NOTICE_SHARE = 0.25  # of the time so far, between two notices, since a pipe may stay silent for hours


class Root:
    """Owns one query on the job's first rank, and handles every message that is about the query as a whole."""

    def __init__(self, context: QueryContext, is_compiled: Callable[[], bool]) -> None:
        self._context = context
        self._statistics = context.statistics
        self._is_compiled = is_compiled
        self.outcome = context.outcome
        self.deadline = math.inf  # the time limit
        self._admission = MemoryAdmission(context)
        self.steering = Steering(context)
        self._starter = Starter(context, self.steering, self._admission)
        self.checkpointer = Checkpointer(context, self.steering)
        self.ending = Ending(context, self.checkpointer)
        self._notice_at = context.now() + PROGRESS_SECONDS
        self._deposed_at = 0.0
        self._disk = DiskWatch()
        self._silences = SilenceWatch(context)

    def begin(self, preparation: Preparation) -> None:
        context = self._context
        context.settings = settings = preparation.settings
        if settings.time_limit is not None:
            self.deadline = self._statistics.started + settings.time_limit
        context.outputs.open(settings)
        if not self._is_compiled() and context.channel.runtime.uncompiled_packages():
            context.comment("compiling the solver for this machine; this takes up to a minute, once")
        context.preparation = preparation
        context.seal_own, self._statistics.cubes = self.steering.seal_through, self.steering.cube_statistics
        preparation.start(context.channel)

    @property
    def settings(self) -> Settings:
        return self._context.settings

    @property
    def is_done(self) -> bool:
        return self._context.is_in(RootState.DONE)

    @property
    def can_save(self) -> bool:
        """Whether an interruption now would leave a checkpoint."""
        return self.checkpointer.has_store and self._context.is_in(RootState.SEARCHING)

    @property
    def core_seconds(self) -> float:
        plan = self._context.roster.plan
        return self._statistics.core_seconds(plan.workers if plan else 1)

    def on_loaded(self, loaded: Loaded) -> None:
        context, preparation = self._context, self._context.preparation
        if not context.is_open or not preparation:
            return
        context.settings = settings = preparation.settings  # the file may have set the goal
        for warning in loaded.warnings:
            self._statistics.warn(warning)
        if loaded.clauses is not None:
            variables = preparation.model_check().declared.variables
            context.comment(f"read {counted(variables, 'variable')} and {counted(loaded.clauses, 'clause')}")
        self.steering.forms.append(Form("read", preparation.given))
        context.goal.begin(self.steering.forms, preparation.model_check(), self._statistics.observer)
        if loaded.may_start and settings.option("preprocess") and not settings.deterministic:
            self._starter.start_at = context.now() + float(settings.option("early_start"))

    def on_prepared(self, prepared: Prepared) -> None:
        context, steering = self._context, self.steering
        if not context.is_open or not context.preparation:
            return
        if prepared.counters:
            notes = self._statistics.notes
            notes["preprocessing"] = {**prepared.counters, "seconds": round(self._statistics.elapsed(), 3)}
            if context.settings.verbose:
                context.comment(describe_preprocessing(notes["preprocessing"]))
        if context.proof:
            self._statistics.earlier_proof_bytes = context.proof.earlier.length + context.preparation.logs.length
        self._starter.revision, self._starter.start_at = prepared.revision, 0.0 if prepared.forms else math.inf
        if prepared.forms:
            steering.forms[READ], steering.dealer.base = prepared.forms[READ], READ
        for form in prepared.forms[1:]:
            steering.adopt(form)
        if prepared.resumed:
            self._resume(prepared.resumed, context.preparation.owns_checkpoint)

    def _resume(self, earlier: Checkpoint, counts_all_runs: bool) -> None:
        context, effort = self._context, duration(earlier.effort.core_seconds)
        self._statistics.notes["resumed"], self._statistics.earlier = True, earlier.effort
        context.comment(f"resuming from {context.settings.checkpoint}, after {effort} of core time")
        self.steering.progress = earlier.cubes
        self.steering.dealer.resume(earlier.weights, earlier.lead)
        context.goal.resume(earlier.section, counts_all_runs)
        if context.goal.is_settled:
            self._stop()

    def on_takeover(self, takeover: Takeover) -> None:
        if not self.is_done:
            self._context.move_to(RootState.DEPOSED)
            self._deposed_at = self._context.now()
            self.outcome.is_printed, self.outcome.orderly = True, False
            self.outcome.error = SolverError(f"rank {takeover.rank} took over from rank 0, and did not end the job")

    def on_sequence(self, sequence: Sequence) -> None:
        if self._context.is_open:
            self._context.move_to(RootState.DONE)
            self.outcome.sequence = sequence.formula
            self._context.outputs.discard()

    def on_remark(self, remark: Remark) -> None:
        if remark.is_warning:
            self._statistics.warn(remark.text)
        elif self._context.is_open or self._context.is_in(RootState.SAVING, RootState.CERTIFYING):
            self._context.comment(remark.text)

    def on_retired(self, retired: Retired) -> None:
        if self._context.is_open:
            self._stop_if_out_of_memory(self._admission.on_retired(retired))

    def on_memory_short(self, shortage: MemoryShort) -> None:
        if self._context.is_open:
            self._stop_if_out_of_memory(self._admission.relieve(shortage))
        else:
            self.ending.on_memory_short(shortage)

    def on_answer(self, answer: Answer) -> None:
        context, verdict = self._context, self._context.verdict
        if context.is_open and verdict.settles(answer):
            self._statistics.notes["winner"] = answer.worker if verdict.answer else None
            self._statistics.notes["specialist"] = answer.specialist
            self._stop()

    def on_report(self, report: Report) -> None:
        if not self._statistics.is_final(report.rank):  # an earlier report may come later, by way of the tree
            self._statistics.reports[report.rank] = report

    def on_proof_piece(self, piece: ProofPiece) -> None:
        if self._context.proof:
            self._context.proof.receive(piece)

    def on_sealed(self, sealed: Sealed) -> None:
        if self._context.sealing:
            self._context.sealing.receive(sealed)

    def on_failure(self, failure: Failure) -> None:
        if not self._context.is_open:
            self.ending.on_failure(failure)
        elif failure.is_out_of_memory:
            self._stop_if_out_of_memory(str(failure.error))
        else:
            self.outcome.error = failure.error
            self._stop()

    def on_interruption(self, interruption: Interruption) -> None:
        if self._context.is_open:
            self.outcome.is_interrupted = True
            self._stop()
        if not interruption.only_ends_search:
            self.ending.on_interruption()

    def step(self) -> None:
        context = self._context
        if context.is_in(RootState.DEPOSED):
            if context.now() >= self._deposed_at + ROOT_PATIENCE:
                context.move_to(RootState.DONE)
        elif not context.is_open:
            self.ending.step()
        elif context.now() < self.deadline:
            self._watch_over_search()
        else:
            if not self._is_compiled():
                remedy = "`python -m portfolio warmup` does that"
                self._statistics.warn(f"the time limit passed before the solver was compiled; {remedy}")
            self._stop()

    def _watch_over_search(self) -> None:
        context = self._context
        if restart := self._silences.step():
            self.outcome.error, self.outcome.orderly = restart, False
            self._stop()
        elif context.verdict.has_reached_limit(context.roster.working()):
            self._stop()
        elif self._is_compiled():
            self._starter.step(self.deadline)
        if context.is_in(RootState.PREPARING) and context.preparation and context.now() >= self._notice_at:
            self._notice_at = context.now() + max(PROGRESS_SECONDS, _NOTICE_SHARE * self._statistics.elapsed())
            context.comment(f"{self._statistics.elapsed():7.1f} s  {self._activity(context.preparation)}")
        if context.is_in(RootState.SEARCHING):
            self._statistics.show_progress_if_due(
                context.roster.ranks,
                context.settings.verbose,
                bool(context.proof),
                context.goal.figures,
            )
            self.checkpointer.step()
            self._watch_disk()

    def _activity(self, preparation: Preparation) -> str:
        if self._is_compiled():
            return preparation.activity
        done = len(PACKAGES) - self._context.channel.runtime.uncompiled_packages()
        return f"compiling: {done} of {len(PACKAGES)} parts are done"

    def _watch_disk(self) -> None:
        context, plan = self._context, self._context.roster.plan
        if context.proof and plan and self._disk.is_due(context.now()):
            length, saved = self._statistics.proof_bytes(), self.checkpointer.length
            if cause := self._disk.shortage(context.proof.folder, context.now(), length, plan.workers, saved):
                self.ending.shortage = FullDisk(f"the run has stopped, because {cause}")
                self._stop()

    def _stop_if_out_of_memory(self, cause: str) -> None:
        if cause.startswith(NO_THREAD):
            self.on_failure(Failure(SolverError(cause)))
        elif cause:
            self.outcome.memory_shortage = cause
            self._statistics.warn(cause)
            self._stop()

    def _stop(self) -> None:
        self.ending.begin(self.deadline)
        self.deadline = math.inf

    def cancel(self) -> None:
        """Have all work on other threads end soon."""
        self.ending.cancel()
        if self._context.preparation:
            self._context.preparation.cancel()

    @property
    def is_working(self) -> bool:
        return self._is_compiled() and self._context.preparation is not None and self._context.preparation.is_working

    def close(self) -> None:
        if self._context.preparation:
            self._context.preparation.close()
        self._context.outputs.discard()
