"""The root's work after the search: stop the ranks, check the model, join the proof or save, write the statistics."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum, auto
from itertools import chain

from portfolio.errors import SolverError
from portfolio.job.faults import Silence
from portfolio.job.messages import Heartbeat, Stop
from portfolio.job.roster import Roster
from portfolio.query.chores import Chore
from portfolio.query.keeper import Keeper
from portfolio.query.messages import ROOT, Failure, Post
from portfolio.query.outcome import Outcome
from portfolio.query.outputs import Outputs
from portfolio.query.preparation import Preparation
from portfolio.query.proof import ProofJoin, ProofPiece, ProofRequest
from portfolio.query.statistics import Ledger, write_statistics
from portfolio.query.verdict import Verdict
from portfolio.result import Status
from portfolio.settings import Settings

_DISK_PATIENCE = 5  # times the grace, where a rank must read its disk or list its clauses
_HEARTBEAT_SECONDS = 1.0
_NAMED_RANKS = 20  # in a message


@dataclass
class Dossier:
    """What the root has gathered for one query."""

    number: int
    ledger: Ledger
    settings: Settings = field(default_factory=Settings)
    outputs: Outputs = field(default_factory=Outputs)
    verdict: Verdict = field(default_factory=Verdict)
    outcome: Outcome = field(default_factory=Outcome)
    preparation: Preparation | None = None
    keeper: Keeper | None = None


class Phase(IntEnum):
    STOPPING = auto()
    JOINING = auto()
    SAVING = auto()
    WRITING = auto()
    DONE = auto()


class Ending:
    def __init__(self, dossier: Dossier, roster: Roster, post: Post) -> None:
        self.phase = Phase.STOPPING
        self.silence = Silence()
        self._dossier = dossier
        self._outcome = dossier.outcome
        self._keeper = dossier.keeper
        self._roster = roster
        self._post = post
        self._deadline = math.inf  # after a signal, of whatever is left to do
        self._heartbeat_at = time.monotonic() + _HEARTBEAT_SECONDS
        self._chore: Chore | None = None  # that the current phase waits for
        self._join: ProofJoin | None = None
        self._stop_all()

    @property
    def _needs_proof(self) -> bool:
        return self._dossier.outputs.proof is not None and self._dossier.verdict.refutes and not self._outcome.error

    @property
    def _needs_saving(self) -> bool:
        return self._keeper is not None and not self._dossier.verdict.answer and not self._outcome.error

    @property
    def _patience(self) -> float:
        return self._dossier.settings.grace * (_DISK_PATIENCE if self._needs_proof or self._needs_saving else 1)

    def _start_chore(self, name: str, work: Callable[[], None]) -> None:
        self._chore = Chore(name, work, ROOT, self._post)

    def _stop_all(self) -> None:
        dossier, verdict, preparation = self._dossier, self._dossier.verdict, self._dossier.preparation
        self.cancel()
        if preparation:
            preparation.cancel()
        if preparation and verdict.answer:
            self._start_chore("checking", lambda: verdict.fill(self._outcome, preparation))
        has_successor = preparation is not None and preparation.increment is not None
        must_wait = self._needs_proof or self._needs_saving or dossier.settings.dump_stability or has_successor
        for rank in range(self._roster.ranks):
            self._post(rank, Stop(dossier.number, verdict.round, must_wait, self._patience, has_successor))

    def cancel(self) -> None:
        """Ends whatever waits for the ranks' proof parts."""
        if self._join:
            self._join.cancel()
        if self._keeper:
            self._keeper.cancel()

    def on_proof_piece(self, piece: ProofPiece) -> None:
        self.silence.hear(piece.rank)
        if self._join:
            self._join.receive(piece)

    def on_failure(self, failure: Failure) -> None:
        """After an answer, a rank's failure matters only if the proof needs that rank."""
        if self._needs_proof or (self._chore and self._chore.name == failure.chore):
            self._fail(failure.error)
        elif self.phase == Phase.SAVING:
            self._dossier.ledger.warn(f"the checkpoint may not have been saved: {failure.error}")
            self.cancel()

    def on_interruption(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + self._patience)

    def _fail(self, error: SolverError) -> None:
        self._outcome.error = self._outcome.error or error
        self.cancel()

    def _awaited_ranks(self) -> list[int]:
        if self.phase == Phase.STOPPING and self._outcome.orderly:
            return [rank for rank in range(self._roster.ranks) if not self._dossier.ledger.is_final(rank)]
        join = self._keeper.join if self._keeper and self.phase == Phase.SAVING else self._join
        return sorted(join.unfinished) if join else []

    def step(self) -> None:
        now = time.monotonic()
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + _HEARTBEAT_SECONDS
            for rank in range(1, self._roster.ranks):
                self._post(rank, Heartbeat(ROOT))
        awaited = self._awaited_ranks()
        is_busy = self._chore is not None and not self._chore.done
        is_checking = is_busy and self.phase == Phase.STOPPING
        is_saving = self._keeper is not None and self._keeper.is_writing
        if silent := self.silence.silent_among((rank for rank in awaited if rank != ROOT), self._patience):
            self._give_up_on(silent)
        elif is_checking or is_saving:  # no signal cuts these short
            return
        elif not awaited and not is_busy:
            self._next_phase()
        elif now >= self._deadline:
            self._cut_short()

    def _give_up_on(self, ranks: list[int]) -> None:
        who = f"rank{'s' * (len(ranks) > 1)} {', '.join(map(str, ranks[:_NAMED_RANKS]))}"
        self._dossier.ledger.warn(f"{who} did not answer within {self._patience:g} s; aborting the job")
        self._outcome.orderly = False
        self.cancel()
        if self._needs_proof:
            self._fail(SolverError(f"no proof was written, because {who} did not send its part"))

    def _cut_short(self) -> None:
        """A signal came a while ago, and the phase has not ended by itself."""
        if self.phase == Phase.WRITING or self._needs_proof:
            what = "the statistics were" if self.phase == Phase.WRITING else "the proof was"
            self._fail(SolverError(f"interrupted before {what} whole"))
        self._deadline = time.monotonic() + self._patience
        self._next_phase()

    def _next_phase(self) -> None:
        self._chore = None
        if self.phase == Phase.STOPPING and self._needs_proof:
            self._join_proof()
        elif self.phase == Phase.STOPPING and self._needs_saving:
            self._save()
        elif self.phase < Phase.WRITING:
            self._write_statistics()
        else:
            self.phase = Phase.DONE

    def _save(self) -> None:
        assert self._keeper
        self.phase = Phase.SAVING
        if self._dossier.settings.proof and not self._outcome.orderly:
            self._dossier.ledger.warn("the checkpoint stays as it was, because a rank's part of the proof is missing")
        else:
            self._keeper.write()

    def _join_proof(self) -> None:
        answer, file, preparation = self._dossier.verdict.answer, self._dossier.outputs.proof, self._dossier.preparation
        assert answer and answer.proof_end and file and preparation
        self.phase = Phase.JOINING
        ranks = range(self._roster.ranks if self._roster.plan else 0)
        self._join = ProofJoin(ProofRequest(*answer.proof_end), preparation.finished_logs, ranks, self._post)
        lines = chain(preparation.earlier_proof(), self._join.lines())
        self._start_chore("joining the proof", lambda: file.write_all(lines, compress=True))

    def _write_statistics(self) -> None:
        dossier, outcome, file = self._dossier, self._outcome, self._dossier.outputs.statistics
        self._deadline = max(self._deadline, time.monotonic() + dossier.settings.grace)
        first_workers = self._roster.first_workers(dossier.settings)
        outcome.statistics = dossier.ledger.summary(
            outcome.status, dossier.settings, first_workers, dossier.verdict.round
        )
        self.phase = Phase.DONE
        if file and not (outcome.error and outcome.status == Status.UNKNOWN):
            self.phase = Phase.WRITING
            self._start_chore("writing statistics", lambda: write_statistics(file, outcome.statistics))
