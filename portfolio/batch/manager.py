"""Rank 0's side of a batch: it takes the formulas, carries out the dealer's orders, and gathers the outcomes."""

import itertools
import math
import os
import shutil
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from portfolio.batch.dealer import Capacity, Dealer, Demand, Start
from portfolio.batch.rank import BatchRank
from portfolio.batch.shipping import file_pieces, files_in
from portfolio.common.errors import FailedSave, Restart, SolverError
from portfolio.common.files import format_of_name, write_whole
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.common.wording import counted, some_of
from portfolio.formula.formula import Formula
from portfolio.formula.streams import Stamp
from portfolio.job.batch_messages import (
    FORMULA_NAME,
    CutShort,
    Dismissed,
    Ended,
    Joined,
    OtherFile,
    Progressed,
    Ready,
    StartJob,
    SuspendJob,
    Task,
    Welcome,
)
from portfolio.job.routes import To
from portfolio.launch.resources import RANK_BYTES, HostMemory, default_threads, loaded_bytes, worker_bytes
from portfolio.query.messages import ROOT
from portfolio.query.outcome import Outcome
from worker.jit.files import sync

_BYTES_PER_WORD = 5  # of DIMACS text
_WORDS_PER_VARIABLE = 15
_COMPRESSION = 10  # a typical ratio; a formula that then runs out of memory comes back with a larger demand
_LEARNT_MEGABYTES = 20  # that a worker is expected to take; it sheds clauses before it would take too many
_TOKEN_BYTES = 16
_LAST_SAVES_SECONDS = 25.0  # that jobs get after the batch's end, within the margin of `slurm/solve.sbatch`


@dataclass
class Entry:
    """One formula of the batch."""

    index: int
    source: str | Formula | SolverError  # the last if it could not be read
    folder: Path  # for its checkpoint and its proof
    started: float | None = None
    stamp: Stamp | None = None  # of its file, before the latest job read that
    warnings: dict[str, None] = field(default_factory=dict)  # of all its jobs, each once


class Finished(NamedTuple):
    entry: Entry
    outcome: Outcome
    seconds: float  # from its first start in this run
    core_seconds: float  # of all runs
    sha256: str | None = None  # of the file that was read


def _demand_of(entry: Entry) -> Demand:
    if isinstance(entry.source, Formula):
        words = len(entry.source.clauses)
    else:
        length = os.path.getsize(str(entry.source)) if os.path.isfile(str(entry.source)) else 0
        words = length * (_COMPRESSION if format_of_name(str(entry.source)) else 1) // _BYTES_PER_WORD
    return Demand(entry.index, worker_bytes(loaded_bytes(words // _WORDS_PER_VARIABLE, words), _LEARNT_MEGABYTES))


class Manager:
    """Runs a batch on rank 0, beside that rank's own jobs."""

    def __init__(self, rank: BatchRank, settings: Settings, formula_limit: float | None, started: float) -> None:
        self.is_cut_short = False  # by the time limit, a signal or the caller
        self.is_orderly = True
        self.lost_work: FailedSave | None = None  # if the last saves did not end in time
        self._is_over = False
        self._rank = rank
        self._loop = loop = rank.loop
        loop.receivers[To.MANAGER] = self
        self.on_warning: Callable[[str], None] = lambda _: None
        self.preferred_format: str | None = None  # of a text that is valid as both CNF and WCNF
        self._absent = frozenset[int]()
        self._settings = settings
        self._formula_limit = math.inf if formula_limit is None else formula_limit
        self._deadline = math.inf if settings.time_limit is None else started + settings.time_limit
        self._joined: dict[int, Joined] = {}
        self._dealer: Dealer | None = None
        self._entries: dict[int, Entry] = {}
        self._jobs: dict[int, tuple[int, int]] = {}  # each one's formula and root
        self._current: dict[int, int] = {}  # each running formula's job
        self._with_other_files: set[int] = set()  # ranks that are sent every formula
        self._numbers = itertools.count()
        self._finished: list[Finished] = []

    def run(
        self, entries: Iterator[Entry], folder: Path, is_steady: bool = True
    ) -> Generator[Finished | None, None, None]:
        """Yield each formula as it finishes, and None now and then. The entries' folders lie in `folder`.

        Unless it `is_steady`, the caller may take any time between two results, and no rank is watched.
        """
        self._loop.lead(self._settings, is_steady)
        loop, token = self._loop, os.urandom(_TOKEN_BYTES).hex()
        token_path = folder.absolute() / f".portfolio-{token}.token"
        try:
            if loop.transport.size > 1:
                write_whole(token_path, token.encode())
            for rank in range(loop.transport.size):
                loop.post(rank, Welcome(str(token_path), token))
            while not self.is_cut_short and not self.has_finished_all:
                self._rank.turn()
                self.is_cut_short |= loop.runtime.now() >= self._deadline
                if not self._dealer and len(self._joined) == loop.transport.size:
                    token_path.unlink(missing_ok=True)
                    self._dealer = Dealer(self._capacities(), lambda: self._next_demand(entries))
                self._mind_absent()
                if self._dealer and not self.is_cut_short:
                    self._deal(self._dealer)
                yield from self._take_finished()
                yield None
        finally:
            token_path.unlink(missing_ok=True)
            self.wind_up()
        yield from self._take_finished()

    @property
    def has_finished_all(self) -> bool:
        return self._dealer is not None and self._dealer.is_done

    def _mind_absent(self) -> None:
        """A formula whose root has fallen silent is dealt again, from its last checkpoint."""
        absent, hosts = self._loop.pulse.rank_list.membership.absent, self._loop.memory.host_of
        if absent is self._absent:
            return
        if gone := sorted(absent - self._absent):
            names = some_of(sorted({hosts.get(rank, "an unknown host") for rank in gone}))
            self.on_warning(f"a rank on {names} fell silent")
        self._absent = absent
        if not self._dealer and absent:
            raise Restart(f"without rank {some_of(sorted(absent))}, the batch cannot start")
        if self._dealer:
            self._dealer.set_absent(absent)
            for job, (formula, root) in list(self._jobs.items()):
                if root in absent:
                    self._stop(job)
                    del self._jobs[job], self._current[formula]
                    self._dealer.on_ended(formula, self._dealer.active[formula].core_seconds, is_finished=False)

    def _take_finished(self) -> list[Finished]:
        finished, self._finished = self._finished, []
        return finished

    def _capacities(self) -> list[Capacity]:
        ranks = [self._joined[rank].resources for rank in sorted(self._joined)]
        threads = [self._settings.threads] * len(ranks) if self._settings.threads else default_threads(ranks, 1)
        neighbours = Counter(own.host for own in ranks)
        return [
            Capacity(count, own.host, HostMemory.of(own, self._settings).room(neighbours[own.host] * RANK_BYTES))
            for count, own in zip(threads, ranks, strict=True)
        ]

    def _next_demand(self, entries: Iterator[Entry]) -> Demand | None:
        for entry in entries:
            if not isinstance(entry.source, SolverError):
                self._entries[entry.index] = entry
                return _demand_of(entry)
            self._finished.append(Finished(entry, Outcome(error=entry.source), 0.0, 0.0))
        return None

    def _deal(self, dealer: Dealer) -> None:
        for order in dealer.step(self._loop.runtime.now()):
            if isinstance(order, Start):
                self._start(order)
            else:
                self._stop(self._current[order.formula])

    def _stop(self, job: int) -> None:
        """It must not overtake the job's start, which may wait behind the formula's files."""
        self._send(self._jobs[job][1], [SuspendJob(job)])

    def _send(self, rank: int, messages: Iterable[object]) -> None:
        if rank == ROOT:
            for message in messages:
                self._loop.post(ROOT, message)
        else:
            self._rank.sender.add(rank, messages)
            self._rank.sender.step()

    def _start(self, start: Start) -> None:
        entry, job, root = self._entries[start.formula], next(self._numbers), start.shares[0][0]
        assert not isinstance(entry.source, SolverError)
        self._jobs[job], self._current[start.formula] = (start.formula, root), job
        entry.started = entry.started or self._loop.runtime.now()
        is_shared, is_file = root == ROOT or self._joined[root].shares_folder, isinstance(entry.source, str)
        is_shipped = is_file and (not is_shared or root in self._with_other_files)
        stamp = Stamp.of(str(entry.source)) if is_file else None
        entry.stamp = stamp if stamp and stamp.is_settled() else None
        settings = replace(self._settings, threads=None, time_limit=None)
        folder = str(entry.folder) if is_shared else None
        task = Task(entry.source, is_shipped, stamp, folder, settings, self._formula_limit, self.preferred_format)
        if not is_shared:
            self._rank.arrivals[job] = entry.folder.with_name(f"{entry.folder.name}.arriving-{os.getpid()}-{job}")
        files = {} if is_shared else files_in(entry.folder)
        if files := files | ({FORMULA_NAME: Path(str(entry.source))} if is_shipped else {}):
            self._send(root, file_pieces(job, files))
        for rank, _ in start.shares:
            self._send(rank, [StartJob(job, start.shares, task if rank == root else None)])

    def on_joined(self, joined: Joined) -> None:
        self._joined[joined.rank] = joined

    def on_cut_short(self, _: CutShort) -> None:
        self.is_cut_short = True

    def on_ready(self, ready: Ready) -> None:
        if self._dealer and ready.job in self._jobs and not self._settings.deterministic:
            self._dealer.on_ready(self._jobs[ready.job][0])

    def on_progressed(self, news: Progressed) -> None:
        if self._settings.on_progress and news.job in self._jobs:
            self._settings.on_progress(news.figures | {"index": self._jobs[news.job][0]})

    def on_ended(self, ended: Ended) -> None:
        """A checkpoint that has travelled replaces the one before only now that all its files have come."""
        assert self._dealer
        if ended.job not in self._jobs:  # its root was given up, and has come back
            shutil.rmtree(self._rank.arrivals.pop(ended.job, ""), ignore_errors=True)
            return
        arriving, (formula, root) = self._rank.arrivals.pop(ended.job, None), self._jobs.pop(ended.job)
        entry, outcome = self._entries[formula], ended.outcome
        if arriving and (fault := self._rank.faults.pop(ended.job, None)):
            shutil.rmtree(arriving, ignore_errors=True)
            outcome.error = FailedSave(fault) if outcome.status == Status.UNKNOWN else fault
        elif arriving and arriving.exists():
            for path in files_in(arriving).values():
                sync(path)
            if entry.folder.exists():
                entry.folder.rename(earlier := arriving.with_name(f"{arriving.name}.earlier"))
                arriving.rename(entry.folder)
                shutil.rmtree(earlier, ignore_errors=True)
            else:
                arriving.rename(entry.folder)
        del self._current[formula]
        if isinstance(outcome.error, OtherFile | Restart):
            self._with_other_files |= {root} if isinstance(outcome.error, OtherFile) else set()
            self._dealer.on_ended(formula, self._dealer.active[formula].core_seconds, is_finished=False)
            return
        core_seconds = outcome.statistics.get("core_seconds", 0.0)
        needs_memory = bool(outcome.memory_shortage) and len(self._dealer.active) > 1
        was_stopped = outcome.is_interrupted and core_seconds < self._formula_limit
        is_open = (
            (outcome.status == Status.UNKNOWN or outcome.is_provisional)
            and not outcome.error
            and (was_stopped or needs_memory)
        )
        self._dealer.on_ended(formula, core_seconds, not is_open, needs_memory)
        warnings = outcome.statistics.get("warnings", ())
        entry.warnings |= dict.fromkeys(text for text in warnings if not is_open or text != outcome.memory_shortage)
        if not is_open:
            seconds = self._loop.runtime.now() - (self._entries.pop(formula).started or 0.0)
            self._finished.append(Finished(entry, outcome, seconds, core_seconds, ended.sha256))

    def wind_up(self) -> None:
        """Stop the jobs, wait for their checkpoints, and let the other ranks go. A second call does nothing."""
        if self._is_over:
            return
        loop, self._is_over = self._loop, True
        for job in self._jobs:
            self._stop(job)
        deadline = loop.runtime.now() + _LAST_SAVES_SECONDS
        while (self._jobs or loop.jobs) and loop.runtime.now() < deadline:
            self._rank.turn()
            if self._dealer:
                self._mind_absent()
        is_orderly = not self._jobs and not loop.jobs and not loop.pulse.rank_list.membership.absent
        if self._jobs:
            self.lost_work = FailedSave(f"{counted(len(self._jobs), 'formula')} did not stop in time")
        for rank in range(1, loop.transport.size):
            loop.transport.send(rank, Dismissed(is_orderly))
        self.is_orderly = self._rank.close(is_orderly)
