"""What every rank does: take the problem, run its workers, report, and hand over its proof parts."""

import math
import threading
import time
from collections.abc import Iterator
from typing import Any

from portfolio.job import proofs
from portfolio.job.broadcast import Broadcast
from portfolio.job.messages import ROOT, Failure, Hello, Piece, Plan, ProofPiece, ProofRequest, Report, Stop
from portfolio.job.resources import own_resources
from portfolio.job.runner import Post, describe
from portfolio.job.team import Team
from sharing.transport import Transport
from worker.engine import PACKAGES as WORKER_PACKAGES
from worker.jit import cache
from worker.jit.memory import return_free_memory
from worker.problem import Problem

PACKAGES = [*WORKER_PACKAGES, "sharing", "portfolio.formula"]
REPORT_SECONDS = 2.0
_STRAGGLER_SECONDS = 0.3  # without a proof, counters are reported even if a thread has not ended by then
_PROOF_BACKLOG = 4 * proofs.PIECE_BYTES


class Member:
    def __init__(self, transport: Transport, post: Post) -> None:
        self._transport, self._rank, self._post = transport, transport.rank, post
        self.plan: Plan | None = None
        self.team: Team | None = None
        self.stop: Stop | None = None
        self._broadcast: Broadcast | None = None
        self._for_team: list[Any] = []
        self._proof_pieces: Iterator[ProofPiece] = iter(())
        self._report_at, self._reported = math.inf, False
        self.compiled = threading.Event()
        threading.Thread(target=self._compile, daemon=True).start()
        post(ROOT, Hello(self._rank, own_resources()))

    def _compile(self) -> None:
        try:
            cache.build_all(PACKAGES)
            self.compiled.set()
            self._post(self._rank, None)
        except Exception as error:
            self._post(
                ROOT, Failure(self._rank, str(error) if isinstance(error, cache.CompileError) else describe(error))
            )

    def begin(self, plan: Plan, problem: Problem | None = None) -> None:
        self.plan, self._broadcast = plan, Broadcast(self._transport, plan, problem)

    def receive(self, message: Any) -> None:
        if isinstance(message, Stop):
            self.stop, self._broadcast, self._report_at = message, None, time.monotonic() + _STRAGGLER_SECONDS
            if self.team:
                self.team.stop()
        elif isinstance(message, ProofRequest) and self.team:
            self._proof_pieces = proofs.pieces(message, self.team.logs)
        elif self.stop or message is None:
            pass
        elif isinstance(message, Plan):
            self.begin(message)
        elif isinstance(message, Piece) and self._broadcast:
            self._broadcast.receive(message)
        else:
            self._for_team.append(message)

    def step(self) -> None:
        if self.stop:
            self._wind_down(self.stop)
            return
        if self._broadcast and self.plan:
            forwarded, problem = self._broadcast.forward(), self._broadcast.problem()
            if problem and not self.team and self.compiled.is_set():
                self.team = Team(self._rank, self.plan, problem, self._post)
                self.team.start()
                self._report_at = time.monotonic() + REPORT_SECONDS
            if forwarded and self.team:
                self._broadcast = None
        if self.team:
            self.team.step(self._for_team)
            self._for_team = []
            if time.monotonic() >= self._report_at:
                self._report_at = time.monotonic() + REPORT_SECONDS
                return_free_memory()
                if self._rank == ROOT or not self._transport.backlog(ROOT):
                    self._post(ROOT, self.team.report(None))

    def _wind_down(self, stop: Stop) -> None:
        team = self.team
        if not self._reported:
            must_wait = stop.needs_proof or (self.plan and self.plan.settings.dump_stability)
            if not team or team.has_ended() or (time.monotonic() >= self._report_at and not must_wait):
                self._reported = True
                self._post(ROOT, team.report(stop) if team else Report(self._rank, True, [], {}, []))
            return
        room = _PROOF_BACKLOG - (self._rank != ROOT and self._transport.backlog(ROOT))
        while room > 0 and (piece := next(self._proof_pieces, None)):
            self._post(ROOT, piece)
            room -= len(piece.data)
