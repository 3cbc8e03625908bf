"""The root's side of checking a store: it deals the work of `stored_check.py` to all ranks that share the folder."""

import contextlib
import hashlib
import hmac
import json
import math
import os
import shutil
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from portfolio.common.errors import FailedCheck, SolverError
from portfolio.formula.streams import Stamp
from portfolio.launch.runtime import Inbox
from portfolio.query.messages import ROOT, CheckPart, CheckReply, CheckRequest, MatchKeys, TaskState, WorkFolder
from portfolio.query.tasks import Cancelled, Channel
from portfolio.store.logs import token_path
from portfolio.store.manifest import Manifest, ownership_fault
from portfolio.store.proof_store import WORK_PREFIX, hold_token, is_held
from portfolio.store.stored_check import FORMULA, LostWork, PartState, add_chunk
from worker.checking.assembly import keys_of
from worker.jit import LongSpan, cache
from worker.jit.files import replace_file

_RANGE_KEYS = 1 << 21  # that one task matches, in some 150 MB
_TASK_BYTES_PER_WORD = 50  # of the formula, in the checker of a part
_LEAST_TASK_BYTES = 150 << 20
_SECRET_BYTES = 32


def _secret() -> bytes:
    """Return bytes that only this user knows. They name a check's saved work, so nobody else can plant any."""
    for folder in cache.folders():
        path = folder / f"secret-{os.getuid()}"
        with contextlib.suppress(OSError):
            if not path.exists():
                replace_file(path, os.urandom(_SECRET_BYTES), 0o600)
            if path.stat().st_uid == os.getuid():
                return path.read_bytes()
    return os.urandom(_SECRET_BYTES)


def tasks_that_fit(room: float, words: int) -> int:
    """Return how many parts a host can check at once, for a formula of so many words. It always tries one."""
    return max(int(room // max(_TASK_BYTES_PER_WORD * words, _LEAST_TASK_BYTES)), 1)


class Verification:
    """Checks a store on all ranks. `run` is slow, and has a thread of its own, which the main thread feeds."""

    def __init__(self, slots: Sequence[int], channel: Channel, show: Callable[[str], None]) -> None:
        """`slots` has a rank for each task that may run at once."""
        self.busy: dict[int, int] = {}  # the rank of each task, the latest last
        self.states: dict[str, PartState] = {}
        self.refuted_at, self.refuter = 0, ""
        self.work = WorkFolder("", b"", "")
        self._free = deque(slots)
        self._post = channel.post
        self._show = show
        self._replies: Inbox[CheckReply | None] = channel.runtime.new_queue()
        self._held = ExitStack()
        self._leaving: set[int] = set()  # tasks that have been told to make room
        self._is_cancelled = self._is_private = False

    def receive(self, reply: CheckReply) -> None:
        self._replies.put(reply)

    def _end_tasks(self) -> None:
        for number, rank in self.busy.copy().items():
            self._post(rank, CheckRequest(number, None))

    def cancel(self, waits: bool) -> None:
        """With `waits`, `run` ends once the ranks have saved their work."""
        if not self._is_cancelled:
            self._is_cancelled = True
            self._end_tasks()
        if not waits:
            self._replies.put(None)

    def make_room(self, is_on_host: Callable[[int], bool]) -> bool:
        """Have the latest task on a host wait, unless it is the only one there. Returns whether memory will come."""
        tasks = {number: rank for number, rank in self.busy.copy().items() if is_on_host(rank)}
        if len(tasks) > 1 and not self._leaving & tasks.keys():
            self._leaving.add(number := next(reversed(tasks)))
            self._post(tasks[number], CheckRequest(number, None))
        return len(tasks) > 1

    def _open_work(self, folder: str, question: bytes | None) -> None:
        """Take the saved work on this question. Without one, or if another check has that, take a private folder."""
        digest = hmac.digest(_secret(), question, "sha512") if question else os.urandom(2 * _SECRET_BYTES)
        path, token = os.path.join(folder, WORK_PREFIX + digest[-16:].hex()), os.urandom(8).hex()
        self._is_private = not question
        try:
            Path(path).mkdir(0o700, exist_ok=True)
            self._held.enter_context(hold_token(path, token))
        except (OSError, SolverError):  # the proof is read-only
            path, self._is_private = tempfile.mkdtemp(prefix="portfolio-check-"), True
            self._held.enter_context(hold_token(path, token))
        self._held.callback(Path(token_path(path, token)).unlink, missing_ok=True)
        self.work = WorkFolder(path, digest[:_SECRET_BYTES], token)
        if any(is_held(other) for other in Path(path).glob("*.token") if other.stem != token):
            self._held.close()
            self._open_work(folder, None)

    def _carry_out(self, tasks: Sequence[CheckPart | MatchKeys], sizes: Sequence[int], what: str) -> list[Any]:
        """Returns their results. Their sizes count towards the progress."""
        waiting, results, fault = deque(range(len(tasks))), dict[int, Any](), None
        shares, done, total = np.zeros(len(tasks)), 0.0, max(sum(sizes), 1)
        while (waiting and not self._is_cancelled and not fault) or self.busy:
            while waiting and self._free and not self._is_cancelled and not fault:
                self.busy[number := waiting.popleft()] = rank = self._free.popleft()
                self._post(rank, CheckRequest(number, tasks[number]))
            if not (reply := self._replies.get()):
                raise Cancelled
            if reply.state != TaskState.WORKING:
                del self.busy[reply.number]
                self._leaving.discard(reply.number)
            if reply.state == TaskState.DONE:
                self._free.append(reply.rank)
                results[reply.number] = reply.result
            elif reply.state != TaskState.WORKING:
                waiting.append(reply.number)
                self._free.extend([ROOT] * (not self._free and not self.busy))
            if reply.fault and not fault:
                fault = reply.fault
                self._end_tasks()
            share = 1.0 if reply.state == TaskState.DONE else reply.result or shares[reply.number]
            done, shares[reply.number] = done + (share - shares[reply.number]) * sizes[reply.number], share
            self._show(f"{done / total:.1%} of {what}")
        if fault or len(results) < len(tasks):
            raise fault or Cancelled
        return [results[number] for number in range(len(tasks))]

    def run(self, folder: str, manifest: Manifest, formula: LongSpan, keeps_steps: bool) -> None:
        """Raises `FailedCheck` or `BadStep` unless the parts refute the formula, which is given as in DIMACS."""
        if fault := ownership_fault(manifest, max(int(formula.max(initial=0)), -int(formula.min(initial=0)))):
            raise FailedCheck(fault)
        names = [part.name for part in manifest.parts]
        if len({FORMULA, *names}) <= len(names):
            raise FailedCheck("two parts have one name")
        stamps = [Stamp.of(os.path.join(folder, name)) for name in names]  # a copy has others
        question = json.dumps([manifest.as_json()["runs"], stamps, keeps_steps]).encode()
        for own in question + hashlib.sha256(formula.data).digest(), None:
            self._open_work(folder, own)
            with suppress(LostWork):
                return self._check(folder, manifest, formula, keeps_steps)
            self.close(keeps_work=False)
        raise SolverError(f"the check's own files in {folder} do not keep what it writes, so there is no verdict")

    def _check(self, folder: str, manifest: Manifest, formula: LongSpan, keeps_steps: bool) -> None:
        checks = [
            CheckPart(self.work, folder, part, number, run.last_epoch, keeps_steps)
            for number, run in enumerate(manifest.runs)
            for part in run.parts
        ]
        checks.sort(key=lambda task: -task.part.length)
        found = self._carry_out(checks, [task.part.length for task in checks], "the parts is checked")
        self.states = {task.part.name: state for task, state in zip(checks, found, strict=True)}
        ends = [(state.refuted_at, name) for name, state in self.states.items() if state.refuted_at is not None]
        if not ends:
            raise FailedCheck("no part ends in a conflict")
        self.refuted_at, self.refuter = min(ends)
        states = self.states | {FORMULA: PartState()}
        add_chunk(self.work, FORMULA, states[FORMULA], keys := keys_of(formula, self.work.salt), np.full(len(keys), -1))
        chunks = {name: state.chunks for name, state in states.items()}
        ranges = math.ceil((1 + sum(map(sum, chunks.values()))) / _RANGE_KEYS)
        matches = [MatchKeys(self.work, chunks, index, ranges, self.refuted_at) for index in range(ranges)]
        tallies, are_matched = zip(*self._carry_out(matches, [1] * ranges, "the imports is matched"), strict=True)
        if (sum(tallies) - sum(state.tally for state in states.values())) % 2**64:
            raise LostWork
        if not all(are_matched):
            raise FailedCheck("it rests on a clause that is not in the formula, and that no part has derived earlier")

    def close(self, keeps_work: bool) -> None:
        self._held.close()
        if self.work.path and (self._is_private or not keeps_work):
            shutil.rmtree(self.work.path, ignore_errors=True)
