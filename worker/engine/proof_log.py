"""The Python side of a proof record: its files, and the epochs that order it among others' files."""

import heapq
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from typing import BinaryIO

import numpy as np

from worker.data.problem import Problem
from worker.data.status import FOREVER
from worker.jit import ByteSpan, IntSpan
from worker.search.transfers import log_clauses
from worker.structures.literals import fact_clauses
from worker.structures.proof import NO_FILE, Proof
from worker.structures.proof_files import read_part, write_all
from worker.structures.trace import ADDED, DELETED, GIVEN

Segment = tuple[int, bytes]  # a place in the order of the proof, and whole notes or any stretch of lines
# The places within an epoch. Nobody rests on another's lines there, so the winner may come first, and end the proof.
HOLDS, WINNER_LINES, LINES, DROPS = range(4)
PLACES_PER_EPOCH = 4
_NOTE_BYTES = 1 << 18  # that may wait in memory


def place_of(epoch: int, kind: int) -> int:
    return PLACES_PER_EPOCH * epoch + kind


def lines_of(clauses: IntSpan, names: IntSpan, binary: bool) -> bytes:
    """The lines that add a clause list."""
    proof = Proof().update({"active": True, "binary": binary, "descriptor": NO_FILE})
    proof.names.assign(names)
    log_clauses(proof, clauses, ADDED)
    return proof.buffer.span().tobytes()


@dataclass
class ProofLog:
    """One writer's part of a proof.

    A writer that takes in clauses first moves to an epoch above that of their senders. Joining all
    parts epoch by epoch then puts every clause after those that it rests on. Its holds on those clauses
    are placed back where the oldest of them was logged, and so before any other holder's drop.
    """

    file: BinaryIO
    notes: BinaryIO  # of holds and drops
    binary: bool
    shared: bool
    epoch: int = 0
    is_trace: bool = False  # it is checked by itself, and never joined
    holds_since: int = 0  # an epoch
    horizon: int = FOREVER  # the epoch in which another writer deletes clauses that this one rests on
    is_finished: bool = False
    last_name: int = 0  # the largest variable in what is sealed
    _proof: Proof = field(default_factory=Proof)
    _ends: array = field(default_factory=lambda: array("q"))  # each epoch that has lines, and its end in the file
    _note_ends: array = field(default_factory=lambda: array("q"))  # the same for each place that has notes

    def connect(self, proof: Proof, names: IntSpan) -> None:
        """From now on this record writes the part. `names` are its variables' numbers in the proof."""
        self.seal()
        written = self._proof.written
        self._proof = proof.update({"active": True, "binary": self.binary, "shared": self.shared, "written": written})
        proof.is_trace = self.is_trace
        proof.descriptor = self.file.fileno()
        proof.names.assign(names)

    def add(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, ADDED)

    def give(self, clauses: IntSpan) -> None:
        """Say that the writer rests on these clauses, which the formula or an earlier epoch holds."""
        if self.is_trace:
            log_clauses(self._proof, clauses, GIVEN)

    def give_problem(self, problem: Problem) -> None:
        if self.is_trace:
            self.give(problem.clauses)
            self.give(fact_clauses(problem.facts))

    def append(self, lines: ByteSpan) -> None:
        """Add lines that another record has kept in its buffer."""
        self.flush()
        write_all(self.file, lines.data)
        self._proof.written += len(lines)

    def epoch_ends(self, last: int) -> list[tuple[int, int]]:
        """Returns each sealed epoch up to the last, with the byte at which it ends."""
        return [(epoch, end) for epoch, end in zip(self._ends[0::2], self._ends[1::2], strict=True) if epoch <= last]

    def delete(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, DELETED)

    def flush(self) -> None:
        proof = self._proof
        pending = proof.buffer.take()
        write_all(self.file, pending.data)
        proof.written += len(pending)
        if proof.drops.size > _NOTE_BYTES:
            self._write_notes()

    def _write_notes(self) -> None:
        places = place_of(self.holds_since, HOLDS), place_of(self.epoch, DROPS)
        for place, notes in zip(places, (self._proof.holds, self._proof.drops), strict=True):
            if notes.size:
                write_all(self.notes, notes.take().data.cast("B"))
                self._note_ends.extend((place, self.notes.tell()))

    def _close_epoch(self) -> None:
        self._write_notes()
        end = self._proof.written + self._proof.buffer.size
        if end > (self._ends[-1] if self._ends else 0):
            self._ends.extend((self.epoch, end))

    def can_follow(self, epoch: int) -> bool:
        """Whether this writer may take in clauses that were logged by that epoch."""
        return epoch < self.horizon

    def advance_past(self, epoch: int) -> None:
        if epoch >= self.epoch:
            self._close_epoch()
            self.epoch = epoch + 1

    def hold_since(self, epoch: int) -> None:
        """No clause that is imported from now on was logged before this epoch."""
        self._write_notes()
        self.holds_since = min(epoch, self.epoch)

    def seal(self) -> None:
        """Put all that was logged so far within the reach of `segments`."""
        self.flush()
        self._close_epoch()
        self.last_name = max(self.last_name, int(self._proof.names.span().max(initial=0)))

    def finish(self) -> None:
        self.seal()
        self._proof = Proof().update({"written": self._proof.written})  # lets go of its solver's memory
        self.is_finished = True

    def close(self) -> None:
        self.file.close()
        self.notes.close()

    def _lines(self, most_bytes: int, kind: int) -> Iterator[Segment]:
        begin, ends = 0, self._ends[:]
        for epoch, end in zip(ends[0::2], ends[1::2], strict=True):
            for start in range(begin, end, most_bytes):
                yield place_of(epoch, kind), read_part(self.file, start, min(start + most_bytes, end))
            begin = end

    def _notes(self) -> Iterator[Segment]:
        places, ends = np.array(self._note_ends[:], np.int64).reshape(-1, 2).T
        for index in places.argsort(kind="stable"):
            yield int(places[index]), read_part(self.notes, ends[index - 1] if index else 0, ends[index])

    def segments(self, most_bytes: int, is_winner: bool) -> Iterator[Segment]:
        """In the order of their places. Any thread may read the epochs that have been sealed."""
        lines = self._lines(most_bytes, WINNER_LINES if is_winner else LINES)
        return heapq.merge(lines, self._notes(), key=itemgetter(0))
