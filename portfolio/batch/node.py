"""A rank's main thread in a batch: it alone calls MPI, runs the stints that it is dealt, and relays their messages."""

import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from queue import Empty
from typing import Any

from portfolio.batch.messages import (
    FORMULA_NAME,
    Dismissed,
    Ended,
    FilePiece,
    Joined,
    Ready,
    Relay,
    StartStint,
    StopStint,
    Welcome,
)
from portfolio.batch.shipping import Shipper, file_pieces, files_in, store_piece
from portfolio.batch.stint import Stint
from portfolio.common.errors import SolverError
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ROOT
from portfolio.query.tasks import Channel
from sharing.transport import Transport

# Seconds between polls
_ALONE_POLL = 0.05  # without other ranks, every event wakes the thread
_POLL = 0.005  # while a stint has the cores
_BUSY_POLL = 0.001
_CLOSE_SECONDS = 10.0


def _reads_token(welcome: Welcome) -> bool:
    try:
        return Path(welcome.path).read_bytes() == welcome.token
    except OSError:
        return False


class Node:
    def __init__(self, transport: Transport, runtime: Runtime | None = None) -> None:
        self.transport = transport
        self.runtime = runtime or Runtime()
        self.shipper = Shipper(transport)
        self.stints: dict[int, Stint] = {}
        self._resources = self.runtime.resources()
        self._posted = self.runtime.new_queue()
        self._early: dict[int, list[Any]] = defaultdict(list)  # messages of stints that have not started here yet
        self._ended: set[int] = set()  # stints of several ranks
        self._scratch = Path(tempfile.gettempdir(), f"portfolio-batch-{os.urandom(6).hex()}")
        self._faults: dict[int, SolverError] = {}  # by stint: why its files could not be stored
        self._dismissed: Dismissed | None = None
        self._active_at = 0.0

    def post(self, rank: int, message: object) -> None:
        """Any thread or signal handler may call this."""
        self._posted.put((rank, message))

    def _nap(self) -> float:
        if self.transport.size == 1:
            return _ALONE_POLL
        is_active = self.runtime.now() < self._active_at + 10 * _POLL or self.shipper.is_busy
        return _BUSY_POLL if is_active or self.transport.is_busy() else _POLL

    def _arrivals(self) -> Iterator[Any]:
        try:
            rank, message = self._posted.get(timeout=self._nap())
            while True:
                if rank == self.transport.rank:
                    yield message
                else:
                    self.transport.send(rank, message)
                rank, message = self._posted.get_nowait()
        except Empty:
            yield from self.transport.receive()

    def turn(self) -> list[Any]:
        """Wait a moment, and handle what has come. Returns the messages that are for the manager on rank 0."""
        others = []
        for message in self._arrivals():
            self._active_at = self.runtime.now()
            if not self._handle(message):
                others.append(message)
        for number, stint in self.stints.items():
            if stint.becomes_ready():
                self.post(ROOT, Ready(number))
        self.shipper.step()
        return others

    def _handle(self, message: Any) -> bool:
        match message:
            case Relay(stint, inner) if stint in self.stints:
                self.stints[stint].transport.inbox.append(inner)
            case Relay(stint, inner):
                self._early[stint] += [] if stint in self._ended else [inner]
            case Welcome():
                self.post(ROOT, Joined(self.transport.rank, self._resources, _reads_token(message)))
            case StartStint(stint):
                channel = Channel(self.transport.rank, self.post, self.runtime)
                self.stints[stint] = Stint(message, self.transport, channel, self._resources, self._arrival(stint))
                self.stints[stint].transport.inbox += self._early.pop(stint, [])
            case StopStint(stint):
                if stint in self.stints:
                    self.stints[stint].stop()
            case FilePiece(stint) if self.transport.rank != ROOT:
                if error := store_piece(self._folder(stint), message):
                    self._faults[stint] = error
            case Ended(stint) if stint in self.stints and message.rank == self.transport.rank:
                return self._end(message)
            case Dismissed():
                self._dismissed = message
            case _:
                return False
        return True

    def _folder(self, stint: int) -> Path:
        return self._scratch / str(stint)

    def _arrival(self, stint: int) -> Path | SolverError:
        return self._faults.pop(stint, self._folder(stint))

    def _end(self, ended: Ended) -> bool:
        """Only the stint's root reports its end. Returns whether that is done."""
        stint = self.stints.pop(ended.stint)
        if stint.transport.size > 1:
            self._ended.add(ended.stint)
        if stint.task and self.transport.rank != ROOT:
            self.shipper.add(ROOT, self._files_and_end(ended))
        return not stint.task or self.transport.rank != ROOT

    def _files_and_end(self, ended: Ended) -> Iterator[object]:
        """Where the rank shares the batch's folder, its own holds at most the formula."""
        files = files_in(folder := self._folder(ended.stint))
        files.pop(FORMULA_NAME, None)
        yield from file_pieces(ended.stint, files)
        shutil.rmtree(folder, ignore_errors=True)
        yield ended

    def serve(self) -> bool:
        """On the other ranks: work until the batch is over. Returns whether all ranks took part to the end."""
        while not self._dismissed or (self.stints and self._dismissed.is_orderly):
            self.turn()
        return self.close(self._dismissed.is_orderly)

    def close(self, is_orderly: bool) -> bool:
        shutil.rmtree(self._scratch, ignore_errors=True)
        return self.transport.close(_CLOSE_SECONDS * is_orderly) and is_orderly
