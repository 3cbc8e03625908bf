"""The two kinds of work in checking a store, which any rank that shares its folder can do.

Each part is checked by itself, and lists the keys of its lemmas and of its given clauses, with their times. Then each
range of keys is matched: the earliest mention of a key must be the formula's or a lemma's.

The keys go by files in a work folder, so that an interrupted check goes on from there. No file is believed. A saved
state counts only with the check's signature, and the tallies of the keys that were matched must add up to those of the
keys that were listed. So whatever is lost, damaged or written by another can only cause more work.
"""

import hashlib
import hmac
import json
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from portfolio.common.files import write_whole, zstd
from portfolio.query.messages import CheckPart, MatchKeys, WorkFolder
from portfolio.query.tasks import Cancelled
from portfolio.store.manifest import EPOCH_BITS
from portfolio.store.parts import Block, append_to, packed, read_blocks
from worker.checking.checker import Checker
from worker.checking.database import KEY_BIT
from worker.checking.forward import tally
from worker.jit import LongSpan
from worker.structures.proof_files import BadStep, read_part

FORMULA = "formula"  # in the place of a part's name
_CHUNK_KEYS = 1 << 20  # that are sorted together: 16 MB, and about a minute of checking
_KEY_BYTES = 16  # with its mark
_STRETCH = struct.Struct(
    "<qq"
)  # ends a stretch of steps with its time and its length, so that it can be read backwards
GoOn = Callable[[float], bool]  # is told the share that is done, and says whether the work should go on


class LostWork(Exception):
    """The work folder does not hold what the check has put there."""


@dataclass
class PartState:
    """How far the check of one part has come."""

    blocks: int = 0
    digest: str = ""  # of those blocks
    done: float = 0.0  # their share of the part
    chunks: list[int] = field(default_factory=list)  # the number of keys in each
    tally: int = 0  # of all those keys
    step_bytes: int = 0
    lemmas: int = 0
    refuted_at: int | None = None  # a time
    is_done: bool = False


def _signed(work: WorkFolder, name: str, data: bytes) -> bytes:
    return hmac.digest(work.secret, os.fsencode(name) + b"/" + data, "sha256").hex().encode() + data


def _save(work: WorkFolder, name: str, value: object) -> None:
    write_whole(Path(work.path, f"{name}.state"), _signed(work, name, json.dumps(value).encode()))


def _saved(work: WorkFolder, name: str) -> Any:
    with suppress(OSError):
        stored = Path(work.path, f"{name}.state").read_bytes()
        if hmac.compare_digest(stored, _signed(work, name, data := stored[2 * hashlib.sha256().digest_size :])):
            return json.loads(data)
    return None


def _append(path: Path, start: int, data: bytes) -> None:
    """Write after so many bytes, in the place of whatever an interrupted check has left there."""
    with path.open("ab") as file:
        file.truncate(start)
    append_to(str(path), data)


def add_chunk(work: WorkFolder, name: str, state: PartState, keys: LongSpan, marks: LongSpan) -> None:
    """Append sorted keys and then their marks. A mark is twice the time, plus one for a lemma."""
    order, start = np.argsort(keys), _KEY_BYTES * sum(state.chunks)
    _append(Path(work.path, f"{name}.keys"), start, keys[order].tobytes() + marks[order].tobytes())
    state.chunks.append(len(keys))
    state.tally += tally(keys, marks, work.salt)


class _PartCheck:
    def __init__(self, task: CheckPart, go_on: GoOn) -> None:
        self.state = PartState(**_saved(task.work, task.part.name) or {})
        self._task = task
        self._go_on = go_on
        self._checker = Checker(task.work.salt, task.part.owned, is_stored=True, keeps_steps=task.keeps_steps)
        self._digest = hashlib.sha256()
        self._keys: list[LongSpan] = []
        self._marks: list[LongSpan] = []
        self.waiting_keys = self._time = self.blocks = 0

    def take(self, block: Block, is_replayed: bool) -> None:
        """A block that an earlier call has checked is only replayed. Its lemmas count once the digests agree."""
        checker, state, step_bytes = self._checker, self.state, self.state.step_bytes
        self._time, self.blocks = self._task.run << EPOCH_BITS | block.epoch, self.blocks + 1
        if block.starts_over and self._task.part.owned.own_stride:
            raise BadStep("a writer that defines variables starts over")
        if block.starts_over:
            checker.start_over()
        checker.part.trusts_lemmas = is_replayed
        for _ in checker.pieces(block.lines, are_vouched=True):
            if len(steps := checker.part.hints.steps.take()) and not is_replayed:
                step_bytes += self._write_steps(steps, step_bytes)
            if not self._go_on(state.done):
                raise Cancelled
        self._digest.update(f"{block[:2]} {len(block.lines)}".encode())
        self._digest.update(block.lines.data)
        keys, lemmas, checker.part.lemmas = checker.part.keys.take(), checker.part.lemmas, 0
        if not is_replayed:
            self._note(keys)
            state.blocks, state.digest, state.done = self.blocks, self._digest.hexdigest(), block.share
            state.lemmas, state.step_bytes = state.lemmas + lemmas, step_bytes
            state.refuted_at = self._time if checker.part.is_refuted else None
        elif self.blocks == state.blocks and self._digest.hexdigest() != state.digest:
            raise LostWork

    def _write_steps(self, steps: LongSpan, start: int) -> int:
        data = packed(steps.data)
        _append(
            Path(self._task.work.path, f"{self._task.part.name}.steps"),
            start,
            data + _STRETCH.pack(self._time, len(data)),
        )
        return len(data) + _STRETCH.size

    def _note(self, keys: LongSpan) -> None:
        self._keys.append(np.abs(keys))
        self._marks.append(2 * self._time + (keys > 0))
        self.waiting_keys += len(keys)

    def save(self, is_done: bool = False) -> None:
        work, name = self._task.work, self._task.part.name
        self._note(self._checker.own_keys() if is_done else np.empty(0, np.int64))
        self.state.is_done = is_done
        add_chunk(work, name, self.state, np.concatenate(self._keys), np.concatenate(self._marks))
        _save(work, name, asdict(self.state))
        self._keys, self._marks, self.waiting_keys = [], [], 0


def check_part(task: CheckPart, go_on: GoOn) -> PartState:
    """Check a part to its end or its conflict. If it is not to go on, the work is saved."""
    check = _PartCheck(task, go_on)
    state, replayed = check.state, check.state.blocks
    if state.is_done:
        return state
    for block in read_blocks(task.folder, task.part, task.last_epoch):
        try:
            check.take(block, is_replayed=check.blocks < replayed)
        except BadStep as fault:
            raise BadStep(f"the part {task.part.name}, epoch {block.epoch}: {fault}") from None
        except Cancelled:
            check.save()
            raise
        if state.refuted_at is not None:
            break
        if check.waiting_keys >= _CHUNK_KEYS:
            check.save()
    if check.blocks < replayed:
        raise LostWork
    check.save(is_done=True)
    return state


def _in_range(task: MatchKeys, name: str, chunks: list[int]) -> Iterator[LongSpan]:
    low, high = (KEY_BIT + KEY_BIT * index // task.ranges - 1 for index in (task.number, task.number + 1))
    try:
        words, start = np.memmap(Path(task.work.path, f"{name}.keys"), np.int64, "r", shape=2 * sum(chunks)), 0
    except (FileNotFoundError, ValueError):
        raise LostWork from None
    for count in chunks:
        chunk, start = words[start : start + 2 * count].reshape(2, count), start + 2 * count
        begin, end = np.searchsorted(chunk[0], [low, high], "right")
        yield np.array(chunk[:, begin:end])


def match_keys(task: MatchKeys, go_on: GoOn) -> tuple[int, bool]:
    """Return the tally of a range's keys, and whether each given clause among them has an earlier author."""
    name = f"range-{task.number}-of-{task.ranges}-until-{task.refuted_at}"
    if saved := _saved(task.work, name):
        return saved[0], saved[1]
    found = [np.empty((2, 0), np.int64)]
    for part, chunks in task.chunks.items():
        found += _in_range(task, part, chunks) if sum(chunks) else ()
        if not go_on(0.0):
            raise Cancelled
    keys, marks = np.concatenate(found, axis=1)
    order = np.lexsort((marks, keys))
    earliest = marks[order][np.diff(keys[order], prepend=0) != 0]
    is_matched = not ((earliest & 1 == 0) & (earliest >> 1 <= task.refuted_at)).any()
    _save(task.work, name, result := (tally(keys, marks, task.work.salt), is_matched))
    return result


def steps_backwards(work: WorkFolder, name: str, end: int) -> Iterator[tuple[int, Callable[[], LongSpan]]]:
    """Yield the time of each stretch of a checked part's steps, the latest first, and the way to read it."""

    def read(begin: int, count: int) -> bytes:
        with open(Path(work.path, f"{name}.steps"), "rb") as file:
            return read_part(file, begin, begin + count)

    def steps(begin: int, count: int) -> LongSpan:
        return np.frombuffer(zstd().decompress(read(begin, count)), np.int64)

    while end:
        time, count = _STRETCH.unpack(read(end - _STRETCH.size, _STRETCH.size))
        if not 0 < count <= end - _STRETCH.size:
            raise LostWork
        end -= _STRETCH.size + count
        yield time, partial(steps, end, count)
