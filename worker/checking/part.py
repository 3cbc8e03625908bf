"""Checking one part of a proof from its file, a bounded piece at a time."""

from collections.abc import Callable
from typing import BinaryIO, NamedTuple

import numpy as np

from worker.checking.containers import Table
from worker.checking.passes import Part, apply_lines, start_from_conflict, undo_lines
from worker.data.numbering import OwnedNames
from worker.jit import IntSpan, LongSpan
from worker.structures.proof_files import ProofFileError, read_part

NO_EPOCH = -1
_PIECE_WORDS = 1 << 16  # some 3,000 lines, whose check takes about a tenth of a second
_MOST_STEP_WORDS = 1 << 17  # a megabyte, after which the steps are handed over
_WORD_BYTES = 4


class BadLemma(Exception):
    def __init__(self, line: int, literals: list[int]) -> None:
        super().__init__(f"the clause {' '.join(map(str, [*literals[:40], 0]))} is not RUP, and no allowed RAT step")
        self.line = line


class Checked(NamedTuple):
    """What a stretch of backward checking has given."""

    found: LongSpan
    wanted: LongSpan
    steps: LongSpan  # the latest lemma first


class PartChecker:
    def __init__(self, file: BinaryIO, ends: list[tuple[int, int]], salt: int, owned: OwnedNames) -> None:
        """`ends` has each epoch of the trace, and the byte at which it ends."""
        self._file = file
        self._ends = ends
        self._starts: list[tuple[int, int]] = []  # each epoch that is applied and not yet undone, with its first word
        self._position = 0  # in words
        self._part = Part().update(owned._asdict())
        self._part.base.salt = salt
        self._nothing = Table()
        self._current = NO_EPOCH

    def _read(self, begin: int, end: int) -> IntSpan:
        return np.frombuffer(read_part(self._file, _WORD_BYTES * begin, _WORD_BYTES * end), np.int32)

    def go_forward(self, raise_if_cancelled: Callable[[], None]) -> int:
        """Returns the epoch in which unit propagation finds a conflict, or NO_EPOCH."""
        for epoch, end in self._ends:
            self._starts.append((epoch, self._position))
            length, last = _PIECE_WORDS, end // _WORD_BYTES
            while self._position < last:
                raise_if_cancelled()
                used = apply_lines(self._part, self._read(self._position, min(self._position + length, last)))
                self._position += used
                if self._part.has_conflict:
                    return epoch
                if not used and self._position + length >= last:
                    raise ProofFileError(0, "a part of it ends inside a line")
                length *= 1 if used else 2
        return NO_EPOCH

    @property
    def epoch(self) -> int:
        """The latest epoch that it has not undone."""
        return self._starts[-1][0] if self._starts else NO_EPOCH

    @property
    def checked_lemmas(self) -> int:
        return self._part.checked

    def go_back(self, epoch: int, wanted: Table) -> Checked:
        """Skip all later epochs, and check this one, or a stretch of it. `wanted` has the keys that others need."""
        part = self._part
        if part.has_conflict and self.epoch == epoch:
            start_from_conflict(part)
        part.has_conflict &= self.epoch < epoch
        part.knows_wanted &= epoch == self._current
        self._current, length = epoch, _PIECE_WORDS
        while self.epoch >= epoch and part.hints.steps.size < _MOST_STEP_WORDS:
            first = self._starts[-1][1]
            begin = max(self._position - length, first)
            needs = wanted if self.epoch == epoch else self._nothing
            left = begin + undo_lines(part, self._read(begin, self._position), needs, _MOST_STEP_WORDS)
            if part.has_failed:
                literals, names = part.base.clause.span(), part.base.names.originals.span()
                raise BadLemma(part.line, (names[literals >> 1] * (1 - 2 * (literals & 1))).tolist())
            length *= 1 if left < self._position else 2
            self._position = left
            if left == first:
                self._starts.pop()
        return Checked(part.found.take(), part.wanted.take(), part.hints.steps.take())
