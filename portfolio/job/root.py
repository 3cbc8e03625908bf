"""The root takes one query through its phases: prepare, search, stop, join the proof or save, write the statistics."""

import math
import threading
import time
from collections.abc import Callable
from enum import IntEnum, auto
from itertools import chain

from portfolio.errors import SolverError
from portfolio.job.broadcast import Broadcast
from portfolio.job.faults import Silence
from portfolio.job.member import PACKAGES
from portfolio.job.messages import Heartbeat, Interruption, Stop
from portfolio.job.roster import Roster
from portfolio.job.starter import Starter
from portfolio.job.warden import Warden
from portfolio.query.chores import Chore
from portfolio.query.keeper import Keeper, Saved
from portfolio.query.messages import ROOT, Answer, Failure, Post, Remark, Report, Retired
from portfolio.query.outcome import Outcome
from portfolio.query.outputs import Outputs
from portfolio.query.preparation import Loaded, Preparation, Prepared, Sequence
from portfolio.query.proof import ProofJoin, ProofPiece, ProofRequest
from portfolio.query.statistics import Ledger, write_statistics
from portfolio.query.verdict import Verdict
from portfolio.result import Status
from portfolio.settings import Settings
from portfolio.wording import counted
from worker.jit import cache

_PROOF_PATIENCE = 5  # times the grace: a rank must read its disk
_HEARTBEAT_SECONDS = 1.0
_NAMED_RANKS = 20  # in a message


class Phase(IntEnum):
    PREPARING = auto()
    SEARCHING = auto()
    STOPPING = auto()
    JOINING = auto()
    SAVING = auto()
    WRITING = auto()
    DONE = auto()


class Root:
    def __init__(
        self, number: int, roster: Roster, broadcast: Broadcast, post: Post, ledger: Ledger, compiled: threading.Event
    ) -> None:
        self.phase = Phase.PREPARING
        self.outcome = Outcome()
        self.deadline = math.inf  # of the search; after a signal, of whatever is left to do
        self._number = number
        self._roster = roster
        self._broadcast = broadcast
        self._post = post
        self._ledger = ledger
        self._compiled = compiled
        self._outputs = Outputs()
        self._verdict = Verdict()
        self._silence = Silence()
        self._preparation: Preparation | None = None
        self._preparing: Chore | None = None
        self._chore: Chore | None = None  # that the current phase waits for
        self._join: ProofJoin | None = None
        self._keeper: Keeper | None = None
        self._heartbeat_at = math.inf
        self._set_up(Settings(), False)  # for a query whose settings are refused

    def _set_up(self, settings: Settings, is_incremental: bool) -> None:
        self._settings = settings
        self._warden = Warden(self._roster, settings, is_incremental, self._post, self._ledger)
        self._starter = Starter(self._number, self._roster, self._broadcast, self._warden, self._ledger)

    def begin(self, preparation: Preparation) -> None:
        settings = preparation.settings
        self._set_up(settings, preparation.increment is not None)
        if settings.time_limit is not None:
            self.deadline = self._ledger.started + settings.time_limit
        self._outputs.open(settings)
        for warning in settings.warnings():
            self._ledger.warn(warning)
        if not self._compiled.is_set() and not all(map(cache.is_cached, PACKAGES)):
            self._ledger.observer.comment("compiling the solver for this machine; this takes about half a minute, once")
        self._preparation = preparation
        if preparation.increment:
            self._starter.offer_prepared(preparation.increment, None)
            return
        post, folder = self._post, self._outputs.proof_folder
        self._preparing = self._start_chore("preparation", lambda: preparation.run(post, folder))

    def _start_chore(self, name: str, work: Callable[[], None]) -> Chore:
        return Chore(name, work, ROOT, self._post)

    @property
    def _is_open(self) -> bool:
        """Can an answer still come?"""
        return self.phase <= Phase.SEARCHING

    @property
    def _needs_proof(self) -> bool:
        return self._outputs.proof is not None and self._verdict.refutes and not self.outcome.error

    @property
    def _needs_saving(self) -> bool:
        return self._keeper is not None and not self._verdict.answer and not self.outcome.error

    @property
    def _patience(self) -> float:
        return self._settings.grace * (_PROOF_PATIENCE if self._needs_proof or self._needs_saving else 1)

    def on_loaded(self, loaded: Loaded) -> None:
        if self._is_open:
            for warning in loaded.warnings:
                self._ledger.warn(warning)
            size = f"{counted(loaded.variables, 'variable')} and {counted(loaded.clauses, 'clause')}"
            self._ledger.observer.comment(f"read {size}")
            if loaded.given:
                self._starter.offer_as_read(loaded.given, self._settings)

    def on_prepared(self, prepared: Prepared) -> None:
        if self._is_open:
            self._ledger.notes["preprocessing"] = {**prepared.counters, "seconds": round(self._ledger.elapsed(), 3)}
            self._starter.offer_prepared(prepared.problem, prepared.given)
            if prepared.is_resumed:
                self._ledger.notes["resumed"] = True
                self._ledger.observer.comment(f"resuming from {self._settings.checkpoint}")

    def on_sequence(self, sequence: Sequence) -> None:
        if self._is_open:
            self.outcome.sequence = sequence.formula
            self.phase = Phase.DONE
            self._outputs.discard()

    def on_remark(self, remark: Remark) -> None:
        if remark.is_warning:
            self._ledger.warn(remark.text)
        elif self._is_open or self.phase == Phase.SAVING:
            self._ledger.observer.comment(remark.text)

    def on_saved(self, saved: Saved) -> None:
        if self._keeper:
            self._keeper.on_saved(saved)

    def on_retired(self, retired: Retired) -> None:
        if self._is_open:
            self._warden.on_retired(retired)
            self._stop_if_out_of_memory()

    def _stop_if_out_of_memory(self) -> None:
        if self._warden.cause:
            self._ledger.notes["out_of_memory"] = True
            self._ledger.warn(self._warden.cause)
            self._stop()

    def on_answer(self, answer: Answer) -> None:
        verdict, outcome, preparation = self._verdict, self.outcome, self._preparation
        if not self._is_open or not verdict.settles(answer, self._roster.first_workers(self._settings)[-1]):
            return
        if verdict.answer and preparation:
            self._ledger.notes["winner"] = answer.worker
            self._chore = self._start_chore("checking", lambda: verdict.fill(outcome, preparation))
        self._stop()

    def on_report(self, report: Report) -> None:
        self._ledger.reports[report.rank] = report
        self._silence.hear(report.rank)

    def on_heartbeat(self, heartbeat: Heartbeat) -> None:
        self._silence.hear(heartbeat.rank)

    def on_proof_piece(self, piece: ProofPiece) -> None:
        self._silence.hear(piece.rank)
        if join := self._join or (self._keeper.join if self._keeper else None):
            join.receive(piece)

    def on_failure(self, failure: Failure) -> None:
        """After an answer, a rank's failure matters only if the proof needs that rank."""
        if self._is_open or self._needs_proof or (self._chore and self._chore.name == failure.chore):
            self._fail(failure.error)

    def on_interruption(self, _: Interruption) -> None:
        if self._is_open:
            self._ledger.notes["interrupted"] = True
            self._stop()
        self.deadline = min(self.deadline, time.monotonic() + self._patience)

    def _fail(self, error: SolverError) -> None:
        self.outcome.error = self.outcome.error or error
        if self._is_open:
            self._stop()
        elif self._join:
            self._join.cancel()

    def step(self) -> None:
        now = time.monotonic()
        if not self._is_open:
            self._wind_down(now)
        elif now >= self.deadline:
            if not self._compiled.is_set():
                self._ledger.warn(
                    "the time limit passed before the solver was compiled; `python -m portfolio warmup` does that"
                )
            self._stop()
        else:
            self._starter.step(self._settings, self._outputs.proof_folder, self.deadline)
            if self._starter.has_started:
                self.phase = Phase.SEARCHING
                self._ledger.show_progress_if_due(now)
                self._keep_checkpoint()
            self._warden.step()
            self._stop_if_out_of_memory()

    def _keep_checkpoint(self) -> None:
        preparation, plan = self._preparation, self._roster.plan
        if self._keeper:
            self._keeper.step()
        elif preparation and preparation.start and plan:
            self._keeper = Keeper(preparation.start, plan, preparation.finished_logs, self._post)

    def _stop(self) -> None:
        self.phase = Phase.STOPPING
        self.deadline = math.inf
        self._silence = Silence()
        self._heartbeat_at = time.monotonic() + _HEARTBEAT_SECONDS
        if self._preparation:
            self._preparation.cancel()
        if self._keeper:
            self._keeper.cancel()
        has_successor = self._preparation is not None and self._preparation.increment is not None
        must_wait = self._needs_proof or self._needs_saving or self._settings.dump_stability or has_successor
        for rank in range(self._roster.ranks):
            self._post(rank, Stop(self._number, self._verdict.round, must_wait, self._patience, has_successor))

    def _awaited_ranks(self) -> list[int]:
        if self.phase == Phase.STOPPING and self.outcome.orderly:
            return [rank for rank in range(self._roster.ranks) if not self._ledger.is_final(rank)]
        if self.phase == Phase.SAVING and self._keeper and self._keeper.join:
            return sorted(self._keeper.join.unfinished)
        return sorted(self._join.unfinished) if self._join and self._needs_proof else []

    def _wind_down(self, now: float) -> None:
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + _HEARTBEAT_SECONDS
            for rank in range(1, self._roster.ranks):
                self._post(rank, Heartbeat(ROOT))
        awaited = self._awaited_ranks()
        is_busy = self._chore is not None and not self._chore.done
        is_saving = self._keeper is not None and self._keeper.is_writing
        if silent := self._silence.silent_among((rank for rank in awaited if rank != ROOT), self._patience):
            self._give_up_on(silent)
        elif is_saving:
            return  # no signal cuts that short, and a kill leaves the checkpoint before it
        elif not awaited and not is_busy:
            self._next_phase()
        elif now >= self.deadline and (self.phase != Phase.STOPPING or not is_busy):  # a model's check always ends
            self._cut_short()

    def _give_up_on(self, ranks: list[int]) -> None:
        who = f"rank{'s' * (len(ranks) > 1)} {', '.join(map(str, ranks[:_NAMED_RANKS]))}"
        self._ledger.warn(f"{who} did not answer within {self._patience:g} s; aborting the job")
        self.outcome.orderly = False
        if self._keeper:
            self._keeper.cancel()
        if self._needs_proof:
            self._fail(SolverError(f"no proof was written, because {who} did not send its part"))

    def _cut_short(self) -> None:
        """A signal came a while ago, and the phase has not ended by itself."""
        if self.phase == Phase.WRITING or self._needs_proof:
            what = "the statistics were" if self.phase == Phase.WRITING else "the proof was"
            self._fail(SolverError(f"interrupted before {what} whole"))
        self.deadline = time.monotonic() + self._patience
        self._next_phase()

    def _next_phase(self) -> None:
        self._chore = None
        if self.phase == Phase.STOPPING and self._needs_proof:
            self._join_proof()
        elif self.phase == Phase.STOPPING and self._needs_saving:
            self._save()
        elif self.phase < Phase.WRITING:
            self._write_statistics()
        if not self._chore and self.phase != Phase.SAVING:
            self.phase = Phase.DONE

    def _save(self) -> None:
        assert self._keeper
        self.phase = Phase.SAVING
        if self._settings.proof and not self.outcome.orderly:
            self._ledger.warn("the checkpoint stays as it was, because a rank's part of the proof is missing")
        else:
            self._keeper.write()

    def _join_proof(self) -> None:
        answer, file, preparation = self._verdict.answer, self._outputs.proof, self._preparation
        assert answer and answer.proof_end and file and preparation
        self.phase = Phase.JOINING
        ranks = range(self._roster.ranks if self._roster.plan else 0)
        self._join = join = ProofJoin(ProofRequest(*answer.proof_end), preparation.finished_logs, ranks, self._post)
        lines = chain(preparation.earlier_proof(), join.lines())
        self._chore = self._start_chore("joining the proof", lambda: file.write_all(lines, compress=True))

    def _write_statistics(self) -> None:
        self.phase = Phase.WRITING
        if self.deadline < math.inf:
            self.deadline = max(self.deadline, time.monotonic() + self._settings.grace)
        outcome, file = self.outcome, self._outputs.statistics
        first_workers = self._roster.first_workers(self._settings)
        outcome.has_started = self._starter.has_started
        outcome.statistics = self._ledger.summary(outcome.status, self._settings, first_workers, self._verdict.round)
        if file and not (outcome.error and outcome.status == Status.UNKNOWN):
            self._chore = self._start_chore("writing statistics", lambda: write_statistics(file, outcome.statistics))

    def close(self, wait: bool) -> None:
        if self._join:
            self._join.cancel()
        if self._keeper:
            self._keeper.cancel()
        if self._preparation and self._preparing:
            self._preparation.cancel()
            if wait and self._compiled.is_set():
                self._preparing.join(self._settings.grace if self._preparation.is_reading else None)
                self._preparation.close()
        self._outputs.discard()
