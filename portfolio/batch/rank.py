"""One rank's side of a batch: it takes part in the jobs that it is dealt, and holds the files that travel."""

import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from portfolio.batch.shipping import file_pieces, files_in, store_piece
from portfolio.common.errors import InputError, Restart, SolverError
from portfolio.common.files import holds_token
from portfolio.forms.preparation import Preparation
from portfolio.forms.whole import FormulaPreparation
from portfolio.formula.formula import Formula
from portfolio.formula.reading import read_formula, refuse_queries
from portfolio.formula.streams import HashedFile, Stamp
from portfolio.job.batch_messages import (
    CHECKPOINT_NAME,
    FORMULA_NAME,
    PROOF_NAME,
    Dismissed,
    Ended,
    FilePiece,
    Joined,
    OtherFile,
    Progressed,
    Ready,
    StartJob,
    SuspendJob,
    Task,
    Welcome,
)
from portfolio.job.job import Job
from portfolio.job.loop import Loop
from portfolio.job.routes import To
from portfolio.launch.liveness import RootWatch
from portfolio.query.messages import ROOT, Post
from portfolio.query.outcome import Observer, Outcome
from portfolio.root.root import Root
from sharing.transport import BulkSender
from worker.data.problem import no_items
from worker.structures.counts import Statistics

_POLL = 0.005  # seconds between polls, at the most: another rank may be waiting for its next formula
_BUSY_POLL = 0.0005  # while files travel, or a job's last threads end
_SETTLING_SECONDS = 0.1  # of search before a job may be suspended, so that its workers have a state to save


class TaskFiles:
    """Finds a task's formula, checkpoint and proof: in the batch's folder, or in `scratch` if they have travelled."""

    def __init__(self, task: Task, scratch: Path, is_on_rank_0: bool) -> None:
        self.sha256: str | None = None  # of the file, once it has been read
        self._task = task
        self._scratch = scratch
        self._is_doubtful = not task.is_shipped and not is_on_rank_0

    def _read(self, raise_if_cancelled: Callable[[], None]) -> Formula:
        task = self._task
        if isinstance(task.source, Formula):
            return read_formula(task.source, task.settings)
        try:
            file = HashedFile(str(self._scratch / FORMULA_NAME) if task.is_shipped else task.source)
        except OSError as error:
            cause = "it could not be read on rank 0" if task.is_shipped else error.strerror
            raise (OtherFile if self._is_doubtful else InputError)(f"{task.source}: {cause}") from None
        with file:
            if self._is_doubtful and Stamp.of(file.fileno()) != task.stamp:
                raise OtherFile(task.source)
            file.name = task.source
            formula = read_formula(file, task.settings, raise_if_cancelled, task.preferred_format)
            self.sha256 = file.sha256()
        return formula

    def prepare(self) -> Preparation:
        folder, settings = self._task.folder or str(self._scratch), self._task.settings
        if not self._task.folder:
            self._scratch.parent.mkdir(0o700, exist_ok=True)
        if settings.proof:
            os.makedirs(folder, exist_ok=True)
        proof = os.path.join(folder, PROOF_NAME) if settings.proof else None
        settings = replace(settings, checkpoint=os.path.join(folder, CHECKPOINT_NAME), proof=proof)
        refuse = refuse_queries if settings.answers_queries else lambda formula: formula
        preparation = FormulaPreparation(lambda look: (refuse(self._read(look)), no_items()), settings)
        preparation.owns_checkpoint = True
        return preparation


@dataclass
class _Lead:
    """A job whose root is on this rank."""

    root: Root
    files: TaskFiles
    most_core_seconds: float
    ready_at: float | None = None  # infinite once the manager has been told
    is_suspended: bool = False


@dataclass
class _Relay(Observer):
    """Passes a job's progress on to the manager."""

    job: int
    post: Post

    def progress(self, figures: Statistics) -> None:
        self.post(ROOT, Progressed(self.job, figures))


class BatchRank:
    """Starts and ends this rank's jobs in its loop, as the manager says."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        self.sender = BulkSender(loop.transport)
        self.arrivals: dict[int, Path] = {}  # on rank 0, by job: where its files are to be stored
        self.faults: dict[int, SolverError] = {}  # by job: why they could not be
        self._leads: dict[int, _Lead] = {}
        self._closing: set[int] = set()
        self._scratch = Path(tempfile.gettempdir(), f"portfolio-batch-{os.urandom(6).hex()}")
        self._dismissed: Dismissed | None = None
        loop.receivers[To.BATCH_RANK] = self

    def _folder(self, job: int) -> Path:
        return self.arrivals.get(job) or self._scratch / str(job)

    def on_welcome(self, welcome: Welcome) -> None:
        self.loop.post(ROOT, Joined(self.loop.rank, self.loop.resources, holds_token(*welcome)))

    def on_file_piece(self, piece: FilePiece) -> None:
        if error := store_piece(self._folder(piece.job), piece):
            self.faults[piece.job] = error

    def on_start_job(self, start: StartJob) -> None:
        loop, workers = self.loop, dict(start.shares)
        job = loop.start_job(start.job, list(workers), workers[loop.rank])
        if task := start.task:
            files, fault = TaskFiles(task, self._folder(start.job), loop.rank == ROOT), self.faults.pop(start.job, None)

            def prepare() -> Preparation:
                if fault:
                    raise fault
                return files.prepare()

            root = job.begin(prepare, _Relay(start.job, loop.post), loop.runtime.now())
            self._leads[start.job] = _Lead(root, files, task.most_core_seconds)

    def on_suspend_job(self, suspension: SuspendJob) -> None:
        if (lead := self._leads.get(suspension.job)) and not lead.is_suspended:
            lead.is_suspended = True
            self.loop.jobs[suspension.job].interrupt(only_ends_search=True)

    def on_dismissed(self, dismissed: Dismissed) -> None:
        self._dismissed = dismissed

    def turn(self) -> None:
        """Wait a moment, and handle what has come."""
        loop = self.loop
        loop.turn(
            _BUSY_POLL if self._closing or self.sender.waiting else _POLL if loop.transport.size > 1 else math.inf
        )
        for number, job in list(loop.jobs.items()):
            if number not in self._closing and self._has_ended(number, job):
                job.cancel()
                self._closing.add(number)
            if number in self._closing and not job.is_working:
                self._close(number)
        self.sender.step()

    def _has_ended(self, number: int, job: Job) -> bool:
        if job.has_lost_root:
            if number in self._leads:
                job.release(None, is_orderly=False)
            return True
        if not (lead := self._leads.get(number)):
            return job.member.finish is not None or job.member.query.watch.has_given_up()
        now = self.loop.runtime.now()
        if lead.root.is_done:
            job.release(None, lead.root.outcome.orderly)
        elif lead.root.core_seconds >= lead.most_core_seconds:
            self.on_suspend_job(SuspendJob(number))
        elif lead.ready_at is None and lead.root.can_save:
            lead.ready_at = now + _SETTLING_SECONDS
        elif lead.ready_at is not None and now >= lead.ready_at:
            lead.ready_at = math.inf
            self.loop.post(ROOT, Ready(number))
        return lead.root.is_done

    def _close(self, number: int) -> None:
        self.loop.jobs.pop(number).close()
        self._closing.remove(number)
        if lead := self._leads.pop(number, None):
            outcome = lead.root.outcome if lead.root.is_done else Outcome(error=Restart("its root was left out"))
            ended = Ended(number, outcome, lead.files.sha256)
            if self.loop.rank == ROOT:
                self.loop.post(ROOT, ended)
            else:
                self.sender.add(ROOT, self._files_and_end(ended))

    def _files_and_end(self, ended: Ended) -> Iterator[object]:
        """Where the rank shares the batch's folder, its own holds at most the formula."""
        files = files_in(folder := self._folder(ended.job))
        files.pop(FORMULA_NAME, None)
        yield from file_pieces(ended.job, files)
        shutil.rmtree(folder, ignore_errors=True)
        yield ended

    def serve(self) -> bool:
        """On the other ranks: work until the batch is over. Returns whether all ranks took part to the end."""
        watch, beats = RootWatch(self.loop.runtime.now), 0
        while not self._dismissed or (self.loop.jobs and self._dismissed.is_orderly):
            self.turn()
            if beats != self.loop.pulse.beats:
                beats = self.loop.pulse.beats
                watch.hear(*self.loop.pulse.latest[:2])
            if watch.has_given_up():
                return self.close(is_orderly=False)
        return self.close(self._dismissed.is_orderly)

    def close(self, is_orderly: bool) -> bool:
        shutil.rmtree(self._scratch, ignore_errors=True)
        return self.loop.close(is_orderly)
