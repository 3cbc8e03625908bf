"""The root conducts a job: prepare, search, stop, join the proof, finish."""

import json
import math
import os
import time
from enum import Enum, auto
from itertools import accumulate
from typing import Any

import numpy as np

from portfolio import __version__
from portfolio.errors import SolverError
from portfolio.files import PendingFile
from portfolio.job import proofs
from portfolio.job.member import PACKAGES, REPORT_SECONDS, Member
from portfolio.job.messages import Answer, Failure, Heartbeat, Hello, Interruption, Plan, ProofPiece, Report, Stop
from portfolio.job.outcome import Observer, Outcome, progress_line, summarize, with_idle_workers
from portfolio.job.preparation import Loaded, Preparation, Prepared, Source
from portfolio.job.resources import Resources, cores_per_rank, default_threads, worker_bytes
from portfolio.job.runner import Post
from portfolio.job.statistics import FORMAT_VERSION
from portfolio.result import Status
from portfolio.settings import Settings
from worker.jit import cache
from worker.options import TABLE
from worker.state import SAT, UNKNOWN

MESSAGES = (Hello, Loaded, Prepared, Answer, Failure, SolverError, Interruption, Report, ProofPiece)
_PROGRESS_SECONDS = 2 * REPORT_SECONDS
_PROOF_PATIENCE = 5  # times the grace: a rank must end its threads and read its disk


class Phase(Enum):
    PREPARING = auto()
    SEARCHING = auto()
    STOPPING = auto()
    JOINING = auto()
    DONE = auto()


class Root:
    def __init__(self, member: Member, ranks: int, post: Post, observer: Observer, started: float) -> None:
        self._member, self._ranks, self._post, self._observer, self._started = member, ranks, post, observer, started
        self.phase, self.outcome, self.deadline = Phase.PREPARING, Outcome(), math.inf
        self.preparation: Preparation | None = None
        self._settings = Settings()
        self._proof: PendingFile | None = None
        self._statistics_file: PendingFile | None = None
        self._resources: dict[int, Resources] = {}
        self._reports: dict[int, Report] = {}
        self._prepared: Prepared | None = None
        self._extra: dict[str, Any] = {"winner": None, "interrupted": False, "warnings": []}
        self._exhausted = self._missing_bytes = self._stop_round = 0
        self._heard_at = self._search_started = self._progress_at = self._heartbeat_at = time.monotonic()

    def begin(self, source: Source, settings: Settings) -> None:
        self._settings = settings
        if settings.time_limit is not None:
            self.deadline = self._started + settings.time_limit
        self._proof = PendingFile(settings.proof) if settings.proof else None
        self._statistics_file = PendingFile(settings.stats_json) if settings.stats_json else None
        if not all(map(cache.is_cached, PACKAGES)):
            self._observer.comment("compiling the solver for this machine; this takes about half a minute, once")
        self.preparation = Preparation(source, settings, self._proof, self._post)
        self.preparation.thread.start()

    @property
    def grace(self) -> float:
        return float(self._settings.options.get("grace", TABLE["grace"].default))

    def receive(self, message: Any) -> None:
        if isinstance(message, Hello):
            self._resources[message.rank] = message.resources
        elif isinstance(message, Report):
            self._receive_report(message)
        elif isinstance(message, ProofPiece):
            self._write_piece(message)
        elif isinstance(message, Failure):
            self.fail(SolverError(f"rank {message.rank}: {message.cause}"))
        elif isinstance(message, SolverError):
            self.fail(message)
        elif isinstance(message, Interruption):
            self._extra["interrupted"] |= self.phase in (Phase.PREPARING, Phase.SEARCHING)
            self._interrupt()
        elif self.phase in (Phase.PREPARING, Phase.SEARCHING):
            self._receive_news(message)

    def _receive_news(self, message: Loaded | Prepared | Answer) -> None:
        if isinstance(message, Loaded):
            for warning in message.warnings:
                self._warn(warning)
            self._observer.comment(f"read {message.variables:,} variables and {message.clauses:,} clauses")
        elif isinstance(message, Prepared):
            self._extra["preprocessing"] = {**message.counters, "seconds": round(self._elapsed(), 3)}
            if message.status == UNKNOWN:
                self._prepared = message
            else:
                self._accept(Answer(0, -1, message.status, np.empty(0, np.int8)))
        elif message.status != UNKNOWN:
            self._extra["winner"], self._stop_round = message.worker, message.round
            self._accept(message)
        else:
            self._exhausted, self._stop_round = self._exhausted + 1, message.round
            if message.round or (self._member.plan and self._exhausted == self._member.plan.workers):
                self._stop()

    def _receive_report(self, report: Report) -> None:
        self._reports[report.rank], self._heard_at = report, time.monotonic() if report.final else self._heard_at

    def _accept(self, answer: Answer) -> None:
        assert self.preparation is not None
        if answer.status == SAT and answer.model is not None:
            self.outcome.model, self.outcome.status = self.preparation.checked_model(answer.model), Status.SAT
        else:
            self.outcome.status = Status.UNSAT
            if answer.failed is not None:
                self.outcome.failed = self.preparation.failed_assumptions(answer.failed)
        self._stop()

    def fail(self, error: SolverError) -> None:
        """After an answer, a failure matters only if the proof needs that rank."""
        if self.phase in (Phase.PREPARING, Phase.SEARCHING) or (self._needs_proof() and self.phase != Phase.DONE):
            self.outcome.error = self.outcome.error or error
        self._interrupt()

    def _interrupt(self) -> None:
        if self.phase in (Phase.PREPARING, Phase.SEARCHING):
            self._stop()
        elif self.phase == Phase.JOINING:
            self.outcome.error = self.outcome.error or SolverError("interrupted before the proof was whole")
            self._conclude()

    def _needs_proof(self) -> bool:
        return self._proof is not None and self.outcome.status == Status.UNSAT and not self.outcome.error

    def _patience(self) -> float:
        return self.grace * (_PROOF_PATIENCE if self._needs_proof() else 1)

    def _stop(self) -> None:
        self.phase, self._heard_at = Phase.STOPPING, time.monotonic()
        if self.preparation:
            self.preparation.cancel()
        for rank in range(self._ranks):
            self._post(rank, Stop(self._stop_round, self._needs_proof(), self._patience()))

    def _warn(self, text: str) -> None:
        self._extra["warnings"].append(text)
        self._observer.warning(text)

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def step(self) -> None:
        now = time.monotonic()
        if self.phase in (Phase.PREPARING, Phase.SEARCHING) and now >= self.deadline:
            if not self._member.compiled.is_set():
                self._warn(
                    "the time limit passed before the solver was compiled; `python -m portfolio warmup` does that"
                )
            self._stop()
        elif self.phase == Phase.PREPARING and self._prepared and len(self._resources) == self._ranks:
            self._start_search(self._prepared)
        elif (
            self.phase == Phase.SEARCHING
            and now >= self._progress_at
            and (workers := summarize(self._reports, False)["workers"])
        ):
            self._progress_at += _PROGRESS_SECONDS
            self._observer.comment(progress_line(self._elapsed(), now - self._search_started, workers))
        elif self.phase in (Phase.STOPPING, Phase.JOINING):
            self._wait_for_ranks(now)

    def _first_workers(self, bytes_per_worker: int) -> tuple[int, ...]:
        threads = [self._settings.threads or 1] * self._ranks
        if not self._settings.threads and len(self._resources) == self._ranks:
            threads = default_threads([self._resources[rank] for rank in range(self._ranks)], bytes_per_worker)
        return tuple(accumulate(threads, initial=0))

    def _start_search(self, prepared: Prepared) -> None:
        problem, resources = prepared.problem, [self._resources[rank] for rank in range(self._ranks)]
        plan = Plan(
            self._settings,
            self._first_workers(worker_bytes(problem)),
            tuple(cores_per_rank(resources)),
            problem.variables,
            problem.last_name,
            problem.added,
            (len(problem.clauses), len(problem.names), len(problem.assumptions)),
            self._proof.folder if self._proof else None,
            self.deadline - time.monotonic(),
        )
        self.phase, self._prepared, self._search_started = Phase.SEARCHING, None, time.monotonic()
        self._progress_at = self._search_started + REPORT_SECONDS + 0.2  # just after the ranks have reported
        self._observer.comment(
            f"{self._elapsed():.2f} s: searching {problem.variables:,} variables "
            f"with {plan.workers} worker{'s' * (plan.workers > 1)} on {self._ranks} rank{'s' * (self._ranks > 1)}"
        )
        self._member.begin(plan, problem)

    def _wait_for_ranks(self, now: float) -> None:
        silent = [rank for rank in range(self._ranks) if rank not in self._reports or not self._reports[rank].final]
        patience = self._patience()
        if now >= self._heartbeat_at and self.phase == Phase.JOINING:
            self._heartbeat_at = now + 1
            for rank in range(1, self._ranks):
                self._post(rank, Heartbeat())
        if self.phase == Phase.STOPPING and not silent:
            self._request_proof() if self._needs_proof() else self._conclude()
        elif self.phase == Phase.JOINING and not self._missing_bytes:
            self._conclude()
        elif now > self._heard_at + patience:
            who = f"rank{'s' * (len(silent) > 1)} {', '.join(map(str, silent[:20]))}" if silent else "a rank"
            self._warn(f"{who} did not answer within {patience:g} s; aborting the job")
            if self._needs_proof():
                self.outcome.error = SolverError(f"no proof was written, because {who} did not send its part")
            self.outcome.orderly = False
            self._conclude()

    def _request_proof(self) -> None:
        assert self._proof is not None
        self.phase = Phase.JOINING
        if self._extra["winner"] is not None:  # or else preprocessing wrote all of it
            start = os.fstat(self._proof.file.fileno()).st_size
            requests, end = proofs.lay_out(self._reports.values(), self._extra["winner"], start)
            self._missing_bytes = end - start
            for rank, request in requests.items():
                self._post(rank, request)

    def _write_piece(self, piece: ProofPiece) -> None:
        if self.phase == Phase.JOINING and self._proof:
            try:
                self._proof.write_at(*piece)
            except OSError as error:
                raise SolverError(f"cannot write {self._proof.path}: {error.strerror}") from None
            self._missing_bytes, self._heard_at = self._missing_bytes - len(piece.data), time.monotonic()

    def _conclude(self) -> None:
        self.phase, outcome = Phase.DONE, self.outcome
        first_workers = self._member.plan.first_workers if self._member.plan else self._first_workers(1)
        reports = with_idle_workers(self._reports, self._settings, first_workers)
        outcome.statistics = {
            "version": FORMAT_VERSION,
            "solver_version": __version__,
            "result": str(outcome.status),
            "seconds": round(self._elapsed(), 3),
            "ranks": self._ranks,
            **self._extra,
            **summarize(reports, self._settings.strategy == "dilemma"),
            **({"rounds": self._stop_round} if self._stop_round else {}),
        }
        if self._proof and self._needs_proof():
            self._commit(self._proof, b"")
        if self._statistics_file and not (outcome.error and outcome.status == Status.UNKNOWN):
            self._commit(self._statistics_file, json.dumps(outcome.statistics).encode() + b"\n")

    def _commit(self, file: PendingFile, content: bytes) -> None:
        try:
            file.write_at(0, content)
            file.commit()
        except OSError as error:
            self.outcome.error = self.outcome.error or SolverError(f"cannot write {file.path}: {error.strerror}")

    def close(self, wait: bool) -> None:
        """Remove whatever was not committed."""
        if self.preparation:
            self.preparation.cancel()
            if wait and self._member.compiled.is_set():
                self.preparation.thread.join(self.grace if self.preparation.is_reading else None)
        for file in filter(None, (self._proof, self._statistics_file)):
            file.discard()
