"""The Python side of a proof record: its file, and the epochs that order it among others' files."""

import os
from dataclasses import dataclass, field
from typing import BinaryIO

from worker.inprocess.branch import log_clauses
from worker.jit import IntSpan
from worker.problem import Problem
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
    ends: list[tuple[int, int]] = field(default_factory=list)  # each finished epoch, and where it ends in the file

    def connect(self, proof: Proof, problem: Problem) -> None:
        self._proof = proof.update({"active": True, "binary": self.binary, "shared": self.shared})
        proof.descriptor, proof.last_name = self.file.fileno(), problem.last_name
        proof.names.assign(problem.names)

    def add(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses)

    def flush(self) -> None:
        proof = self._proof
        pending = proof.buffer.take().data
        while pending:
            written = os.write(proof.descriptor, pending)
            proof.written, pending = proof.written + written, pending[written:]

    def advance_past(self, epoch: int) -> None:
        if epoch >= self.epoch:
            self.ends.append((self.epoch, self._proof.written + self._proof.buffer.size))
            self.epoch = epoch + 1

    def finish(self) -> None:
        self.flush()
        self.advance_past(self.epoch)
