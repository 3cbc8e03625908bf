"""The two kinds of work in checking a store, which any rank that shares its folder can do.

Each part is checked by itself, and lists the keys of its lemmas and of its given clauses, with their times. Then each
range of keys is matched: the earliest mention of a key must be the formula's or a lemma's. All goes by files in a work
folder, so that an interrupted check goes on from there.
"""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from portfolio.common.files import write_whole
from portfolio.proof.manifest import EPOCH_BITS
from portfolio.proof.parts import Block, append_to, read_blocks
from portfolio.query.messages import CheckPart, MatchKeys
from portfolio.query.tasks import Cancelled
from worker.checking.checker import Checker
from worker.checking.database import KEY_BIT
from worker.jit import LongSpan
from worker.structures.proof_files import BadStep

FORMULA = "formula"  # in the place of a part's name
_CHUNK_KEYS = 1 << 20  # that are sorted together: 16 MB, and about a minute of checking
_WORD_BYTES = 8


@dataclass
class PartState:
    """How far the check of one part has come."""

    blocks: int = 0
    chunks: list[int] = field(default_factory=list)  # the number of keys in each
    step_words: int = 0
    lemmas: int = 0
    refuted_at: int | None = None  # a time
    is_done: bool = False

    @staticmethod
    def of(work: str, name: str) -> "PartState":
        path = Path(work, f"{name}.state")
        return PartState(**json.loads(path.read_bytes())) if path.exists() else PartState()


def add_chunk(work: str, name: str, state: PartState, keys: LongSpan, marks: LongSpan) -> None:
    """Append sorted keys and then their marks, and save the state. A mark is twice the time, plus one for a lemma."""
    order = np.argsort(keys)
    append_to(os.path.join(work, f"{name}.keys"), keys[order].tobytes() + marks[order].tobytes())
    state.chunks.append(len(keys))
    write_whole(Path(work, f"{name}.state"), json.dumps(asdict(state)).encode())


def cut_back(work: str, name: str, state: PartState) -> None:
    """Drop what an interrupted check wrote after its last state."""
    for ending, words in ("keys", 2 * sum(state.chunks)), ("steps", state.step_words):
        with open(Path(work, f"{name}.{ending}"), "ab") as file:
            if file.tell() < _WORD_BYTES * words:
                raise OSError(0, "the saved work of an earlier check is cut short; delete its folder", work)
            file.truncate(_WORD_BYTES * words)


class _PartCheck:
    def __init__(self, task: CheckPart) -> None:
        self.state = PartState.of(task.work, task.part.name)
        self._task = task
        self._checker = Checker(task.salt, task.part.owned, is_stored=True, keeps_steps=task.keeps_steps)
        self._keys: list[LongSpan] = []
        self._marks: list[LongSpan] = []
        self.waiting_keys = self._time = 0
        cut_back(task.work, task.part.name, self.state)

    def take(self, block: Block, is_replayed: bool) -> None:
        checker, state, lines = self._checker, self.state, block.lines
        self._time = self._task.run << EPOCH_BITS | block.epoch
        if block.starts_over and self._task.part.owned.own_stride:
            raise BadStep("a writer that defines variables starts over")
        if block.starts_over:
            checker.start_over()
        checker.part.trusts_lemmas = is_replayed
        for _ in checker.pieces(lines, are_vouched=True):
            if len(steps := checker.part.hints.steps.take()) and not is_replayed:
                self._write_steps(steps)
        keys, lemmas, checker.part.lemmas = checker.part.keys.take(), checker.part.lemmas, 0
        if not is_replayed:
            self._note(keys)
            state.blocks, state.lemmas = state.blocks + 1, state.lemmas + lemmas
        state.refuted_at = self._time if checker.part.is_refuted else None

    def _write_steps(self, steps: LongSpan) -> None:
        """Each stretch ends in its time and its length, so that the file can be read backwards."""
        data = steps.tobytes() + np.array([self._time, len(steps)], np.int64).tobytes()
        append_to(os.path.join(self._task.work, f"{self._task.part.name}.steps"), data)
        self.state.step_words += len(steps) + 2

    def _note(self, keys: LongSpan) -> None:
        self._keys.append(np.abs(keys))
        self._marks.append(2 * self._time + (keys > 0))
        self.waiting_keys += len(keys)

    def save(self, is_done: bool = False) -> None:
        self._note(self._checker.own_keys() if is_done else np.empty(0, np.int64))
        self.state.is_done = is_done
        add_chunk(
            self._task.work, self._task.part.name, self.state, np.concatenate(self._keys), np.concatenate(self._marks)
        )
        self._keys, self._marks, self.waiting_keys = [], [], 0


def check_part(task: CheckPart, go_on: Callable[[int], bool]) -> int:
    """Returns the lemmas that were checked. `go_on` is told of those so far; if it says no, the work is saved."""
    check = _PartCheck(task)
    state, replayed = check.state, check.state.blocks
    for number, block in enumerate(() if state.is_done else read_blocks(task.folder, task.part, task.last_epoch)):
        try:
            check.take(block, is_replayed=number < replayed)
        except BadStep as fault:
            raise BadStep(f"the part {task.part.name}, epoch {block.epoch}: {fault}") from None
        if state.refuted_at is not None:
            break
        if not (goes_on := go_on(state.lemmas)) or check.waiting_keys >= _CHUNK_KEYS:
            check.save()
        if not goes_on:
            raise Cancelled
    if not state.is_done:
        check.save(is_done=True)
    return state.lemmas


def _in_range(task: MatchKeys, name: str) -> Iterator[LongSpan]:
    low, high = (KEY_BIT + KEY_BIT * index // task.ranges - 1 for index in (task.number, task.number + 1))
    chunks, start = PartState.of(task.work, name).chunks, 0
    if sum(chunks):
        words = np.memmap(os.path.join(task.work, f"{name}.keys"), np.int64, "r", shape=2 * sum(chunks))
        for count in chunks:
            chunk, start = words[start : start + 2 * count].reshape(2, count), start + 2 * count
            begin, end = np.searchsorted(chunk[0], [low, high], "right")
            yield np.array(chunk[:, begin:end])


def match_keys(task: MatchKeys, go_on: Callable[[int], bool]) -> int:
    done = Path(task.work, f"range-{task.number}-of-{task.ranges}")
    if done.exists():
        return 0
    found: list[LongSpan] = []
    for name in task.names:
        found += _in_range(task, name)
        if not go_on(0):
            raise Cancelled
    keys, marks = np.concatenate([np.empty((2, 0), np.int64), *found], axis=1)
    order = np.lexsort((marks, keys))
    earliest = marks[order][np.diff(keys[order], prepend=0) != 0]
    if ((earliest & 1 == 0) & (earliest >> 1 <= task.refuted_at)).any():
        raise BadStep(
            "it rests on a clause that is not in the formula, and that no part has derived in an earlier epoch"
        )
    done.touch()
    return 0


def steps_backwards(work: str, name: str) -> Iterator[tuple[int, Callable[[], LongSpan]]]:
    """Yield the time of each stretch of a checked part's steps, the latest first, and the way to read it."""
    path, end = os.path.join(work, f"{name}.steps"), PartState.of(work, name).step_words

    def read(begin: int, count: int) -> LongSpan:
        return np.fromfile(path, np.int64, count, offset=_WORD_BYTES * begin)

    while end:
        time, count = read(end - 2, 2).tolist()
        end -= 2 + count
        yield time, partial(read, end, count)
