"""The root's side of checking a store: it deals the work of `stored_check.py` to all ranks that share the folder."""

import contextlib
import hashlib
import hmac
import json
import math
import os
import shutil
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from portfolio.common.errors import FailedCheck
from portfolio.common.files import write_whole
from portfolio.launch.inbox import Inbox
from portfolio.proof.manifest import Manifest, ownership_fault
from portfolio.proof.outlet import token_path
from portfolio.proof.store import WORK_PREFIX
from portfolio.proof.stored_check import FORMULA, PartState, add_chunk, cut_back
from portfolio.query.messages import CheckPart, CheckReply, CheckRequest, MatchKeys, TaskState
from portfolio.query.tasks import Cancelled, Channel
from worker.checking.assembly import keys_of
from worker.jit import LongSpan, cache
from worker.jit.files import replace_file

_RANGE_KEYS = 1 << 22  # that one task matches, in some 250 MB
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


class Verification:
    """`run` is slow, and has a thread of its own. The main thread feeds it."""

    def __init__(self, slots: Sequence[int], channel: Channel, show: Callable[[str], None]) -> None:
        """Each rank takes so many tasks at once."""
        self.busy: Counter[int] = Counter()  # by rank: its tasks
        self.lemmas = self.refuted_at = self.salt = 0
        self.work = self.refuter = ""
        self._free = deque(rank for turn in range(max(slots)) for rank, count in enumerate(slots) if turn < count)
        self._post = channel.post
        self._show = show
        self._replies: Inbox[CheckReply | None] = channel.runtime.new_queue()
        self._token = os.urandom(8).hex()
        self._is_cancelled = self._is_temporary = False

    def receive(self, reply: CheckReply) -> None:
        self._replies.put(reply)

    def cancel(self, waits: bool) -> None:
        """With `waits`, `run` ends once the ranks have saved their work."""
        if not self._is_cancelled:
            self._is_cancelled = True
            for rank in list(self.busy):
                self._post(rank, CheckRequest(0, None))
        if not waits:
            self._replies.put(None)

    def _open_work(self, folder: str, manifest: Manifest, formula: LongSpan, keeps_steps: bool) -> None:
        stamps = [os.stat(os.path.join(folder, part.name)).st_mtime_ns for part in manifest.parts]
        question = (
            json.dumps([manifest.as_json(), stamps, keeps_steps]).encode() + hashlib.sha256(formula.data).digest()
        )
        digest = hmac.digest(_secret(), question, "sha256")
        self.salt, self.work = int.from_bytes(digest[:7]), os.path.join(folder, WORK_PREFIX + digest[16:].hex())
        try:
            Path(self.work).mkdir(0o700, exist_ok=True)
        except OSError:  # the proof is read-only
            self.work, self._is_temporary = tempfile.mkdtemp(prefix="portfolio-check-"), True
        write_whole(token_path(self.work, self._token), self._token.encode())

    def _carry_out(self, tasks: Sequence[CheckPart | MatchKeys], what: str) -> int:
        """Returns the lemmas that they have checked."""
        waiting, lemmas, done, fault = deque(range(len(tasks))), dict[int, int](), 0, ""
        while (waiting and not self._is_cancelled) or self.busy:
            while waiting and self._free and not self._is_cancelled:
                rank, number = self._free.popleft(), waiting.popleft()
                self.busy[rank] += 1
                self._post(rank, CheckRequest(number, tasks[number], self._token))
            if not (reply := self._replies.get()):
                raise Cancelled
            if reply.fault:
                fault = fault or reply.fault
                self.cancel(waits=True)
            lemmas[reply.number] = reply.lemmas
            if reply.state != TaskState.WORKING:
                self.busy -= Counter([reply.rank])
            if reply.state == TaskState.DONE:
                self._free.append(reply.rank)
                done += 1
            elif reply.state == TaskState.DECLINED:
                waiting.append(reply.number)
            self._show(f"{done:,} of {len(tasks):,} {what}")
        if fault:
            raise FailedCheck(fault)
        if done < len(tasks):
            raise Cancelled
        return sum(lemmas.values())

    def run(self, folder: str, manifest: Manifest, formula: LongSpan, keeps_steps: bool) -> None:
        """Raises `FailedCheck` unless the parts refute the formula, which is given as in DIMACS."""
        if fault := ownership_fault(manifest, int(np.abs(formula).max(initial=0))):
            raise FailedCheck(fault)
        names = [part.name for part in manifest.parts]
        if len({FORMULA, *names}) <= len(names):
            raise FailedCheck("two parts have one name")
        self._open_work(folder, manifest, formula, keeps_steps)
        checks = [
            CheckPart(self.work, folder, part, number, run.last_epoch, self.salt, keeps_steps)
            for number, run in enumerate(manifest.runs)
            for part in run.parts
        ]
        self.lemmas = self._carry_out(sorted(checks, key=lambda task: -task.part.length), "parts are checked")
        states = {name: PartState.of(self.work, name) for name in names}
        ends = [(state.refuted_at, name) for name, state in states.items() if state.refuted_at is not None]
        if not ends:
            raise FailedCheck("no part ends in a conflict")
        self.refuted_at, self.refuter = min(ends)
        cut_back(self.work, FORMULA, PartState())
        add_chunk(self.work, FORMULA, PartState(), keys := keys_of(formula, self.salt), np.full(len(keys), -1))
        ranges = math.ceil((1 + len(keys) + sum(sum(state.chunks) for state in states.values())) / _RANGE_KEYS)
        matches = [MatchKeys(self.work, (FORMULA, *names), index, ranges, self.refuted_at) for index in range(ranges)]
        self._carry_out(matches, "ranges of imports are matched")

    def close(self, keeps_work: bool) -> None:
        if self.work and (self._is_temporary or not keeps_work):
            shutil.rmtree(self.work, ignore_errors=True)
