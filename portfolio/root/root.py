"""The root has one query prepared and searched, until an answer, a limit or a fault hands it to its `Ending`."""

import math
from collections.abc import Callable

from portfolio.common.errors import SolverError
from portfolio.common.wording import counted, duration
from portfolio.launch.liveness import ROOT_PATIENCE
from portfolio.launch.runtime import PACKAGES
from portfolio.query.enumeration import ModelStream
from portfolio.query.increment import IncrementalCall
from portfolio.query.messages import (
    ROOT,
    Answer,
    CheckReply,
    Failure,
    FoundModels,
    Heartbeat,
    Interruption,
    Remark,
    Report,
    Retired,
    Saved,
    SavedCubes,
    StartCubes,
    Takeover,
    WholeFormula,
)
from portfolio.query.preparation import FormulaPreparation, Loaded, Preparation, Prepared, Sequence
from portfolio.query.proof import ProofPiece
from portfolio.query.states import RootState
from portfolio.query.statistics import PROGRESS_SECONDS
from portfolio.query.tasks import BackgroundTask
from portfolio.query.verbose import describe_preprocessing
from portfolio.root.checkpointer import Checkpointer
from portfolio.root.context import QueryContext
from portfolio.root.ending import Ending
from portfolio.root.memory_monitor import MemoryMonitor
from portfolio.root.starter import Starter


class Root:
    def __init__(self, context: QueryContext, is_compiled: Callable[[], bool]) -> None:
        self._context = context
        self._statistics = context.statistics
        self._is_compiled = is_compiled
        self.outcome = context.outcome
        self.deadline = math.inf  # the time limit
        self._monitor = MemoryMonitor(context)
        self._starter = Starter(context, self._monitor)
        self._checkpointer = Checkpointer(context)
        self._ending = Ending(context, self._checkpointer)
        self._preparing: BackgroundTask | None = None
        self._compile_notice_at = context.now() + PROGRESS_SECONDS
        self._deposed_at = 0.0

    def begin(self, preparation: Preparation) -> None:
        context = self._context
        context.settings = settings = preparation.settings
        if settings.time_limit is not None:
            self.deadline = self._statistics.started + settings.time_limit
        context.outputs.open(settings)
        if not self._is_compiled() and context.channel.runtime.uncompiled_packages():
            context.comment("compiling the solver for this machine; this takes up to a minute, once")
        context.preparation = preparation
        if isinstance(preparation, IncrementalCall):
            self._starter.offer(preparation)
        elif isinstance(preparation, FormulaPreparation):
            post, folder = context.post, context.outputs.proof_folder
            self._preparing = BackgroundTask("preparation", lambda: preparation.run(post, folder), context.channel)

    @property
    def is_done(self) -> bool:
        return self._context.is_in(RootState.DONE)

    @property
    def can_save(self) -> bool:
        """Whether an interruption now would leave a checkpoint."""
        preparation = self._context.preparation
        has_store = isinstance(preparation, FormulaPreparation) and preparation.store is not None
        return has_store and self._context.is_in(RootState.SEARCHING)

    @property
    def core_seconds(self) -> float:
        plan = self._context.roster.plan
        return self._statistics.core_seconds(plan.workers if plan else 1)

    def on_loaded(self, loaded: Loaded) -> None:
        if self._context.is_open:
            for warning in loaded.warnings:
                self._statistics.warn(warning)
            self._context.comment(
                f"read {counted(loaded.variables, 'variable')} and {counted(loaded.clauses, 'clause')}"
            )
            if loaded.given:
                self._brief_backup()
                self._starter.offer_as_read(loaded.given)

    def on_prepared(self, prepared: Prepared) -> None:
        if self._context.is_open:
            notes = self._statistics.notes
            notes["preprocessing"] = {**prepared.counters, "seconds": round(self._statistics.elapsed(), 3)}
            if self._context.settings.verbose:
                self._context.comment(describe_preprocessing(notes["preprocessing"]))
            if prepared.problem:
                self._brief_backup()
                self._context.post(ROOT, StartCubes(prepared.campaign, prepared.problem.numbering))
            self._starter.offer(WholeFormula(prepared.problem, prepared.given, True) if prepared.problem else None)
            if prepared.is_resumed:
                notes["resumed"] = True
                self._statistics.earlier = prepared.effort
                effort = duration(prepared.effort.core_seconds)
                self._context.comment(f"resuming from {self._context.settings.checkpoint}, after {effort} of core time")

    def _brief_backup(self) -> None:
        preparation = self._context.preparation
        if isinstance(preparation, FormulaPreparation) and preparation.has_backup and self._context.roster.ranks > 1:
            self._context.broadcast(preparation.model_check())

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
        elif self._context.is_open or self._context.is_in(RootState.SAVING):
            self._context.comment(remark.text)

    def on_saved(self, saved: Saved) -> None:
        self._checkpointer.on_saved(saved)

    def on_saved_cubes(self, saved: SavedCubes) -> None:
        self._checkpointer.on_saved_cubes(saved)

    def on_retired(self, retired: Retired) -> None:
        if self._context.is_open:
            self._monitor.on_retired(retired)
            self._stop_if_out_of_memory(self._monitor.cause)

    def on_answer(self, answer: Answer) -> None:
        context, verdict = self._context, self._context.verdict
        if context.is_open and verdict.settles(answer, context.roster.first_workers(context.settings)[-1]):
            self._statistics.notes["winner"] = answer.worker if verdict.answer else None
            self._stop()

    def on_found_models(self, found: FoundModels) -> None:
        context = self._context
        if context.is_open:
            assert isinstance(context.preparation, FormulaPreparation) and context.settings.models
            context.models = context.models or ModelStream(
                context.preparation, self._statistics.observer, context.settings.models
            )
            context.models.pass_on(found.models)
            if context.models.is_full:
                self._stop()

    def on_report(self, report: Report) -> None:
        self._statistics.reports[report.rank] = report
        self._ending.watch.hear(report.rank)

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        self._ending.watch.hear(heartbeat.rank)

    def on_proof_piece(self, piece: ProofPiece) -> None:
        self._checkpointer.on_proof_piece(piece)
        self._ending.on_proof_message(piece)

    def on_check_reply(self, reply: CheckReply) -> None:
        self._ending.on_proof_message(reply)

    def on_failure(self, failure: Failure) -> None:
        if not self._context.is_open:
            self._ending.on_failure(failure)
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
            self._ending.on_interruption()

    def step(self) -> None:
        context = self._context
        if context.is_in(RootState.DEPOSED):
            if context.now() >= self._deposed_at + ROOT_PATIENCE:
                context.move_to(RootState.DONE)
        elif not context.is_open:
            self._ending.step()
        elif context.now() < self.deadline:
            self._watch_over_search()
        else:
            if not self._is_compiled():
                remedy = "`python -m portfolio warmup` does that"
                self._statistics.warn(f"the time limit passed before the solver was compiled; {remedy}")
            self._stop()

    def _watch_over_search(self) -> None:
        context = self._context
        if self._is_compiled():
            self._starter.step(self.deadline)
        elif context.now() >= self._compile_notice_at:
            self._compile_notice_at = context.now() + PROGRESS_SECONDS
            done = len(PACKAGES) - context.channel.runtime.uncompiled_packages()
            context.comment(f"{self._statistics.elapsed():7.1f} s  compiling: {done} of {len(PACKAGES)} parts are done")
        if context.is_in(RootState.SEARCHING):
            self._statistics.show_progress_if_due(context.roster.ranks, context.settings.verbose)
            self._checkpointer.step()
        self._monitor.step()
        self._stop_if_out_of_memory(self._monitor.cause)

    def _stop_if_out_of_memory(self, cause: str) -> None:
        if cause:
            self.outcome.memory_shortage = cause
            self._statistics.warn(cause)
            self._stop()

    def _stop(self) -> None:
        self.deadline = math.inf
        self._ending.begin()

    def close(self, wait: bool) -> None:
        context, preparation = self._context, self._context.preparation
        self._ending.cancel()
        if isinstance(preparation, FormulaPreparation) and self._preparing:
            preparation.cancel()
            if wait and self._is_compiled():
                self._preparing.join(context.settings.grace if preparation.is_reading else None)
                preparation.close()
            preparation.release_claim()
        context.outputs.discard()
