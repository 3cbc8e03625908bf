"""The Python side of a proof record: its file, and the epochs that order it among others' files."""

import os
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from worker.jit import IntSpan
from worker.search.transfers import log_clauses
from worker.structures.proof import Proof


@dataclass
class ProofLog:
    """One writer's part of a proof.

    A writer that takes in clauses first moves to an epoch above that of their senders. Joining all
    parts epoch by epoch then puts every clause after those that it rests on.
    """

    file: BinaryIO
    binary: bool
    shared: bool
    epoch: int = 0
    is_finished: bool = False
    _proof: Proof = field(default_factory=Proof)
    _ends: array = field(default_factory=lambda: array("q"))  # each epoch that has lines, and its end in the file

    def connect(self, proof: Proof, names: IntSpan) -> None:
        """From now on this record writes the part. `names` are its variables' numbers in the proof."""
        self.flush()
        written = self._proof.written
        self._proof = proof.update({"active": True, "binary": self.binary, "shared": self.shared, "written": written})
        proof.descriptor = self.file.fileno()
        proof.names.assign(names)

    def add(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, False)

    def delete(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, True)

    def flush(self) -> None:
        proof = self._proof
        pending = proof.buffer.take().data
        while pending:
            written = os.write(proof.descriptor, pending)
            proof.written, pending = proof.written + written, pending[written:]

    def _close_epoch(self) -> None:
        end = self._proof.written + self._proof.buffer.size
        if end > (self._ends[-1] if self._ends else 0):
            self._ends.extend((self.epoch, end))

    def advance_past(self, epoch: int) -> None:
        if epoch >= self.epoch:
            self._close_epoch()
            self.epoch = epoch + 1

    def finish(self) -> None:
        self.flush()
        self._close_epoch()
        self.is_finished = True

    def segments(self, most_bytes: int) -> Iterator[tuple[int, bytes]]:
        """After `finish`: the part's bytes in order, each stretch with its epoch."""
        position = 0
        for index in range(0, len(self._ends), 2):
            epoch, end = self._ends[index : index + 2]
            while position < end:
                data = os.pread(self.file.fileno(), min(most_bytes, end - position), position)
                if not data:
                    raise OSError(0, "a part of it is shorter than it was written")
                position += len(data)
                yield epoch, data
