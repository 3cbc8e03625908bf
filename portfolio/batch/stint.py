"""One rank's part in one stint: an ordinary job on a thread of its own, whose messages the main thread relays."""

import os
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from portfolio.batch.messages import (
    CHECKPOINT_NAME,
    FORMULA_NAME,
    PROOF_NAME,
    Ended,
    OtherFile,
    Relay,
    StartStint,
    Task,
)
from portfolio.common.errors import InputError, SolverError
from portfolio.formula.content import HashedFile, Stamp
from portfolio.formula.formula import Formula
from portfolio.formula.objects import read_formula
from portfolio.job.loop import Job
from portfolio.launch.resources import Resources
from portfolio.query.messages import ROOT, Post, failure
from portfolio.query.outcome import Observer, Outcome
from portfolio.query.preparation import FormulaPreparation, Preparation
from portfolio.query.tasks import Channel
from sharing.transport import Transport
from worker.data.problem import no_items

_SETTLING_SECONDS = 0.1  # of search before a stint may be stopped, so that its workers have a state to save


class _StintTransport:
    """Its ranks are the places in the stint's shares."""

    def __init__(self, start: StartStint, real: Transport, post: Post) -> None:
        self._stint = start.stint
        self._ranks = [rank for rank, _ in start.shares]
        self._real = real
        self._post = post
        self.rank, self.size = self._ranks.index(real.rank), len(self._ranks)
        self.inbox: deque[Any] = deque()

    def send(self, rank: int, message: object) -> None:
        self._post(self._ranks[rank], Relay(self._stint, message))

    def receive(self) -> list[Any]:
        return [self.inbox.popleft() for _ in range(len(self.inbox))]

    def backlog(self, rank: int) -> int:
        return self._real.backlog(self._ranks[rank])

    def is_busy(self) -> bool:
        return self._real.is_busy()

    def close(self, seconds: float) -> bool:
        """A message that comes after its stint has ended is dropped."""
        return True


class Stint:
    def __init__(
        self, start: StartStint, real: Transport, channel: Channel, whole: Resources, scratch: Path | SolverError
    ) -> None:
        """When it has ended, it posts `Ended` to its own rank. Files that have travelled lie in `scratch`,
        unless that is the reason why they could not be stored."""
        rank, post, self._runtime = channel
        self.task = start.task
        self.transport = _StintTransport(start, real, post)
        self.is_ready = False
        self._scratch = scratch
        self._job = Job(self.transport, self._runtime, start.stint, whole._replace(workers=dict(start.shares)[rank]))
        self._saving_since: float | None = None
        self._is_stopped = False
        self._sha256: str | None = None
        self._is_on_root = rank == ROOT
        self._runtime.start_thread("stint", lambda: post(rank, Ended(start.stint, rank, self._run(), self._sha256)))

    def stop(self) -> None:
        if self.task and not self._is_stopped:
            self._is_stopped = True
            self._job.interrupt(only_ends_search=True)

    def becomes_ready(self) -> bool:
        """Call this often. It also stops a formula that has had its core-seconds."""
        root, now = self._job.root, self._runtime.now()
        if not root or not self.task:
            return False
        if root.core_seconds >= self.task.most_core_seconds:
            self.stop()
        if self.is_ready or not root.can_save:
            return False
        self._saving_since = self._saving_since or now
        self.is_ready = now >= self._saving_since + _SETTLING_SECONDS
        return self.is_ready

    def _read(self, task: Task, scratch: Path, raise_if_cancelled: Callable[[], None]) -> Formula:
        if isinstance(task.source, Formula):
            return task.source
        is_doubtful = not task.is_shipped and not self._is_on_root
        try:
            file = HashedFile(str(scratch / FORMULA_NAME) if task.is_shipped else task.source)
        except OSError as error:
            cause = "it could not be read on rank 0" if task.is_shipped else error.strerror
            raise (OtherFile if is_doubtful else InputError)(f"{task.source}: {cause}") from None
        with file:
            if is_doubtful and Stamp.of(file.fileno()) != task.stamp:
                raise OtherFile(task.source)
            file.name = task.source
            formula = read_formula(file, task.settings.strictness, raise_if_cancelled, task.settings.always_splits)
            self._sha256 = file.sha256()
        return formula

    def _prepare(self, task: Task) -> Preparation:
        if isinstance(scratch := self._scratch, SolverError):
            raise scratch
        folder, settings = task.folder or str(scratch), task.settings
        if not task.folder:
            scratch.parent.mkdir(0o700, exist_ok=True)
        if settings.proof:
            os.makedirs(folder, exist_ok=True)
        proof = os.path.join(folder, PROOF_NAME) if settings.proof else None
        settings = replace(settings, checkpoint=os.path.join(folder, CHECKPOINT_NAME), proof=proof)
        preparation = FormulaPreparation(lambda check: (self._read(task, scratch, check), no_items()), settings)
        preparation.owns_checkpoint = True
        return preparation

    def _run(self) -> Outcome:
        job, task = self._job, self.task
        try:
            try:
                if not task:
                    return job.serve(may_be_aborted=False)
                outcome = job.ask(lambda: self._prepare(task), Observer(), self._runtime.now())
                job.finish(outcome, share=False)
                return outcome
            finally:
                job.close(wait=True)
        except Exception as error:
            return Outcome(error=failure(self.transport.rank, error).error)
