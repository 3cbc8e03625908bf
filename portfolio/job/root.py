"""The root has one query prepared and searched, until an answer, a limit or a fault hands it to its `Ending`."""

import math
import threading
import time

from portfolio.errors import SolverError
from portfolio.job.broadcast import Broadcast
from portfolio.job.ending import Dossier, Ending, Phase
from portfolio.job.faults import ROOT_PATIENCE
from portfolio.job.member import PACKAGES
from portfolio.job.messages import Heartbeat, Interruption, Takeover
from portfolio.job.roster import Roster
from portfolio.job.starter import Starter
from portfolio.job.warden import Warden
from portfolio.query.chores import Chore
from portfolio.query.keeper import Keeper, Saved
from portfolio.query.messages import ROOT, Answer, Failure, Post, Remark, Report, Retired
from portfolio.query.preparation import Loaded, Preparation, Prepared, Sequence
from portfolio.query.proof import ProofPiece
from portfolio.query.statistics import Ledger
from portfolio.settings import Settings
from portfolio.wording import counted
from worker.jit import cache


class Root:
    def __init__(
        self, number: int, roster: Roster, broadcast: Broadcast, post: Post, ledger: Ledger, compiled: threading.Event
    ) -> None:
        self._dossier = Dossier(number, ledger)
        self.outcome = self._dossier.outcome
        self.deadline = math.inf  # of the search
        self._roster = roster
        self._broadcast = broadcast
        self._post = post
        self._ledger = ledger
        self._compiled = compiled
        self._preparing: Chore | None = None
        self._ending: Ending | None = None
        self._silent_until: float | None = None  # while the deputy prints the answer
        self._set_up(Settings(), False)  # for a query whose settings are refused

    def _set_up(self, settings: Settings, is_incremental: bool) -> None:
        self._settings = self._dossier.settings = settings
        self._warden = Warden(self._roster, settings, is_incremental, self._post, self._ledger)
        self._starter = Starter(self._dossier.number, self._roster, self._broadcast, self._warden, self._ledger)

    def begin(self, preparation: Preparation) -> None:
        settings = preparation.settings
        self._set_up(settings, preparation.increment is not None)
        if settings.time_limit is not None:
            self.deadline = self._ledger.started + settings.time_limit
        self._dossier.outputs.open(settings)
        for warning in settings.warnings():
            self._ledger.warn(warning)
        if not self._compiled.is_set() and not all(map(cache.is_cached, PACKAGES)):
            self._ledger.observer.comment("compiling the solver for this machine; this takes up to a minute, once")
        self._dossier.preparation = preparation
        if preparation.increment:
            self._starter.offer_prepared(preparation.increment, None)
            return
        post, folder = self._post, self._dossier.outputs.proof_folder
        self._preparing = Chore("preparation", lambda: preparation.run(post, folder), ROOT, post)

    @property
    def _is_open(self) -> bool:
        """Can an answer still come?"""
        return not self._ending and not self.outcome.sequence and self._silent_until is None

    @property
    def is_done(self) -> bool:
        if self._silent_until is not None:
            return time.monotonic() >= self._silent_until
        return self._ending.phase == Phase.DONE if self._ending else self.outcome.sequence is not None

    def on_loaded(self, loaded: Loaded) -> None:
        if self._is_open:
            for warning in loaded.warnings:
                self._ledger.warn(warning)
            size = f"{counted(loaded.variables, 'variable')} and {counted(loaded.clauses, 'clause')}"
            self._ledger.observer.comment(f"read {size}")
            if loaded.given:
                self._brief_deputy(is_preprocessed=False)
                self._starter.offer_as_read(loaded.given, self._settings)

    def on_prepared(self, prepared: Prepared) -> None:
        if self._is_open:
            self._ledger.notes["preprocessing"] = {**prepared.counters, "seconds": round(self._ledger.elapsed(), 3)}
            if prepared.problem:
                self._brief_deputy(is_preprocessed=True)
            self._starter.offer_prepared(prepared.problem, prepared.given)
            if prepared.is_resumed:
                self._ledger.notes["resumed"] = True
                self._ledger.observer.comment(f"resuming from {self._settings.checkpoint}")

    def _brief_deputy(self, is_preprocessed: bool) -> None:
        preparation = self._dossier.preparation
        if preparation and preparation.has_deputy and self._roster.ranks > 1:
            self._broadcast.send(preparation.model_check(is_preprocessed))

    def on_takeover(self, takeover: Takeover) -> None:
        """The deputy's abort should end this rank before it says anything."""
        self._silent_until = time.monotonic() + ROOT_PATIENCE
        self.outcome.is_printed, self.outcome.orderly = True, False
        self.outcome.error = SolverError(f"rank {takeover.rank} took over from rank 0, and did not end the job")

    def on_sequence(self, sequence: Sequence) -> None:
        if self._is_open:
            self.outcome.sequence = sequence.formula
            self._dossier.outputs.discard()

    def on_remark(self, remark: Remark) -> None:
        if remark.is_warning:
            self._ledger.warn(remark.text)
        elif not self._ending or self._ending.phase == Phase.SAVING:
            self._ledger.observer.comment(remark.text)

    def on_saved(self, saved: Saved) -> None:
        if self._dossier.keeper:
            self._dossier.keeper.on_saved(saved)

    def on_retired(self, retired: Retired) -> None:
        if self._is_open:
            self._warden.on_retired(retired)
            self._stop_if_out_of_memory()

    def on_answer(self, answer: Answer) -> None:
        verdict = self._dossier.verdict
        if self._is_open and verdict.settles(answer, self._roster.first_workers(self._settings)[-1]):
            self._ledger.notes["winner"] = answer.worker if verdict.answer else None
            self._stop()

    def on_report(self, report: Report) -> None:
        self._ledger.reports[report.rank] = report
        self.on_heartbeat(Heartbeat(report.rank))

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        if self._ending:
            self._ending.silence.hear(heartbeat.rank)

    def on_proof_piece(self, piece: ProofPiece) -> None:
        if self._dossier.keeper and self._dossier.keeper.join:
            self._dossier.keeper.join.receive(piece)
        if self._ending:
            self._ending.on_proof_piece(piece)

    def on_failure(self, failure: Failure) -> None:
        if self._ending:
            self._ending.on_failure(failure)
        elif self._is_open:
            self.outcome.error = failure.error
            self._stop()

    def on_interruption(self, _: Interruption) -> None:
        if self._is_open:
            self._ledger.notes["interrupted"] = True
            self._stop()
        if self._ending:
            self._ending.on_interruption()

    def step(self) -> None:
        if self.is_done or self._silent_until is not None:
            return
        if self._ending:
            self._ending.step()
        elif time.monotonic() < self.deadline:
            self._search()
        else:
            if not self._compiled.is_set():
                remedy = "`python -m portfolio warmup` does that"
                self._ledger.warn(f"the time limit passed before the solver was compiled; {remedy}")
            self._stop()

    def _search(self) -> None:
        self._starter.step(self._settings, self._dossier.outputs.proof_folder, self.deadline)
        if self._starter.has_started:
            self.outcome.has_started = True
            self._ledger.show_progress_if_due(time.monotonic())
            self._keep_checkpoint()
        self._warden.step()
        self._stop_if_out_of_memory()

    def _keep_checkpoint(self) -> None:
        dossier, plan = self._dossier, self._roster.plan
        if dossier.keeper:
            dossier.keeper.step()
        elif dossier.preparation and dossier.preparation.start and plan:
            dossier.keeper = Keeper(dossier.preparation.start, plan, dossier.preparation.finished_logs, self._post)

    def _stop_if_out_of_memory(self) -> None:
        if self._warden.cause:
            self._ledger.notes["out_of_memory"] = True
            self._ledger.warn(self._warden.cause)
            self._stop()

    def _stop(self) -> None:
        self.deadline = math.inf
        self._ending = Ending(self._dossier, self._roster, self._post)

    def close(self, wait: bool) -> None:
        preparation = self._dossier.preparation
        if self._ending:
            self._ending.cancel()
        if preparation and self._preparing:
            preparation.cancel()
            if wait and self._compiled.is_set():
                self._preparing.join(self._settings.grace if preparation.is_reading else None)
                preparation.close()
        self._dossier.outputs.discard()
