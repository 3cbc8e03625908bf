"""Rank 0's side of a batch: it takes the formulas, carries out the dealer's orders, and gathers the outcomes."""

import itertools
import math
import os
import shutil
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from portfolio.batch.dealer import Dealer, Demand, Seat, Start
from portfolio.batch.messages import (
    FORMULA_NAME,
    Dismissed,
    Ended,
    FilePiece,
    Joined,
    OtherFile,
    Ready,
    StartStint,
    StopStint,
    Task,
    Welcome,
)
from portfolio.batch.node import Node
from portfolio.batch.shipping import file_pieces, files_in, store_piece
from portfolio.common.compression import format_of_name
from portfolio.common.errors import FailedSave, SolverError
from portfolio.common.files import write_whole
from portfolio.common.result import Status
from portfolio.common.wording import counted
from portfolio.formula.content import Stamp
from portfolio.formula.formula import Formula
from portfolio.launch.host_memory import HostMemory
from portfolio.launch.resources import MEGABYTE, default_threads, loaded_bytes, worker_bytes
from portfolio.query.messages import ROOT, Interruption
from portfolio.query.outcome import Outcome
from portfolio.settings import Settings

_BYTES_PER_WORD = 5  # of DIMACS text
_WORDS_PER_VARIABLE = 15
_COMPRESSION = 10  # a typical ratio; a formula that then runs out of memory comes back with a larger demand
_LEARNT_MEGABYTES = 20  # that a worker is expected to take; it sheds clauses before it would take too many
_TOKEN_BYTES = 16
_RANK_BYTES = 100 * MEGABYTE  # of the interpreter
_LAST_SAVES_SECONDS = 25.0  # that stints get after the batch's end, within the margin of `slurm/solve.sbatch`


@dataclass
class Entry:
    """One formula of the batch."""

    index: int
    source: str | Formula | SolverError  # the last if it could not be read
    folder: Path  # for its checkpoint and its proof
    started: float | None = None
    stamp: Stamp | None = None  # of its file, before the latest stint read that
    warnings: dict[str, None] = field(default_factory=dict)  # of all its stints, each once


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
    def __init__(self, node: Node, settings: Settings, formula_limit: float | None, started: float) -> None:
        self.is_cut_short = False  # by the time limit, a signal or the caller
        self.is_orderly = True
        self.lost_work: FailedSave | None = None  # if the last saves did not end in time
        self._is_over = False
        self._node = node
        self._settings = settings
        self._formula_limit = math.inf if formula_limit is None else formula_limit
        self._deadline = math.inf if settings.time_limit is None else started + settings.time_limit
        self._joined: dict[int, Joined] = {}
        self._dealer: Dealer | None = None
        self._entries: dict[int, Entry] = {}
        self._stints: dict[int, tuple[int, int]] = {}  # each one's formula and root
        self._current: dict[int, int] = {}  # each running formula's stint
        self._with_other_files: set[int] = set()  # ranks that are sent every formula
        self._faults: dict[int, SolverError] = {}  # by stint: why its files could not be stored
        self._numbers = itertools.count()
        self._finished: list[Finished] = []

    def run(self, entries: Iterator[Entry], folder: Path) -> Generator[Finished | None, None, None]:
        """Yield each formula as it finishes, and None now and then. The entries' folders lie in `folder`."""
        node, token = self._node, os.urandom(_TOKEN_BYTES).hex()
        token_path = folder.absolute() / f".portfolio-{token}.token"
        try:
            if node.transport.size > 1:
                write_whole(token_path, token.encode())
            for rank in range(node.transport.size):
                node.post(rank, Welcome(str(token_path), token.encode()))
            while not self.is_cut_short and not self.has_finished_all:
                self._take_messages()
                self.is_cut_short |= node.runtime.now() >= self._deadline
                if not self._dealer and len(self._joined) == node.transport.size:
                    token_path.unlink(missing_ok=True)
                    self._dealer = Dealer(self._seats(), lambda: self._next_demand(entries))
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

    def _take_finished(self) -> list[Finished]:
        finished, self._finished = self._finished, []
        return finished

    def _seats(self) -> list[Seat]:
        ranks = [self._joined[rank].resources for rank in sorted(self._joined)]
        threads = [self._settings.threads] * len(ranks) if self._settings.threads else default_threads(ranks, 1)
        neighbours = Counter(own.host for own in ranks)
        return [
            Seat(count, own.host, HostMemory.of(own, self._settings).room(neighbours[own.host] * _RANK_BYTES))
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
        for order in dealer.step(self._node.runtime.now()):
            if isinstance(order, Start):
                self._start(order)
            else:
                self._stop(self._current[order.formula])

    def _stop(self, stint: int) -> None:
        """It must not overtake the stint's start, which may wait behind the formula's files."""
        self._send(self._stints[stint][1], [StopStint(stint)])

    def _send(self, rank: int, messages: Iterable[object]) -> None:
        if rank == ROOT:
            for message in messages:
                self._node.post(ROOT, message)
        else:
            self._node.shipper.add(rank, messages)
            self._node.shipper.step()

    def _start(self, start: Start) -> None:
        entry, stint, root = self._entries[start.formula], next(self._numbers), start.shares[0][0]
        assert not isinstance(entry.source, SolverError)
        self._stints[stint], self._current[start.formula] = (start.formula, root), stint
        entry.started = entry.started or self._node.runtime.now()
        is_shared, is_file = root == ROOT or self._joined[root].shares_folder, isinstance(entry.source, str)
        is_shipped = is_file and (not is_shared or root in self._with_other_files)
        stamp = Stamp.of(str(entry.source)) if is_file else None
        entry.stamp = stamp if stamp and stamp.is_settled() else None
        settings = replace(self._settings, threads=None, time_limit=None)
        folder = str(entry.folder) if is_shared else None
        task = Task(entry.source, is_shipped, stamp, folder, settings, self._formula_limit)
        files = {} if is_shared else files_in(entry.folder)
        if files := files | ({FORMULA_NAME: Path(str(entry.source))} if is_shipped else {}):
            self._send(root, file_pieces(stint, files))
        for rank, _ in start.shares:
            self._send(rank, [StartStint(stint, start.shares, task if rank == root else None)])

    def _take_messages(self) -> None:
        for message in self._node.turn():
            match message:
                case Joined(rank):
                    self._joined[rank] = message
                case Interruption():
                    self.is_cut_short = True
                case Ready(stint) if self._dealer and stint in self._stints and not self._settings.deterministic:
                    self._dealer.on_ready(self._stints[stint][0])
                case FilePiece(stint):
                    if error := store_piece(self._arriving(stint), message):
                        self._faults[stint] = error
                case Ended():
                    self._on_ended(message)

    def _arriving(self, stint: int) -> Path:
        """A checkpoint replaces the one before only when all its files have come."""
        folder = self._entries[self._stints[stint][0]].folder
        return folder.with_name(f"{folder.name}.arriving-{os.getpid()}-{stint}")

    def _on_ended(self, ended: Ended) -> None:
        assert self._dealer
        arriving, (formula, root) = self._arriving(ended.stint), self._stints.pop(ended.stint)
        entry, outcome = self._entries[formula], ended.outcome
        if fault := self._faults.pop(ended.stint, None):
            shutil.rmtree(arriving, ignore_errors=True)
            outcome.error = FailedSave(fault) if outcome.status == Status.UNKNOWN else fault
        elif root != ROOT and arriving.exists():
            shutil.rmtree(entry.folder, ignore_errors=True)
            arriving.rename(entry.folder)
        del self._current[formula]
        if isinstance(outcome.error, OtherFile):
            self._with_other_files.add(root)
            self._dealer.on_ended(formula, self._dealer.active[formula].core_seconds, is_finished=False)
            return
        core_seconds = outcome.statistics.get("core_seconds", 0.0)
        needs_memory = bool(outcome.memory_shortage) and len(self._dealer.active) > 1
        was_stopped = outcome.is_interrupted and core_seconds < self._formula_limit
        is_open = outcome.status == Status.UNKNOWN and not outcome.error and (was_stopped or needs_memory)
        self._dealer.on_ended(formula, core_seconds, not is_open, needs_memory)
        warnings = outcome.statistics.get("warnings", ())
        entry.warnings |= dict.fromkeys(text for text in warnings if not is_open or text != outcome.memory_shortage)
        if not is_open:
            seconds = self._node.runtime.now() - (self._entries.pop(formula).started or 0.0)
            self._finished.append(Finished(entry, outcome, seconds, core_seconds, ended.sha256))

    def wind_up(self) -> None:
        """Stop the stints, wait for their checkpoints, and let the other ranks go. A second call does nothing."""
        if self._is_over:
            return
        node, self._is_over = self._node, True
        for stint in self._stints:
            self._stop(stint)
        deadline = node.runtime.now() + _LAST_SAVES_SECONDS
        while (self._stints or node.stints) and node.runtime.now() < deadline:
            self._take_messages()
        is_orderly = not self._stints and not node.stints
        if self._stints:
            self.lost_work = FailedSave(f"{counted(len(self._stints), 'formula')} did not stop in time")
        for rank in range(1, node.transport.size):
            node.transport.send(rank, Dismissed(is_orderly))
        self.is_orderly = node.close(is_orderly)
