"""Keeping a query's checkpoint up to date, without ever holding up the search.

The first workers hand in their experience between two slices. With a proof, each then moves to a new epoch, and the
parts are joined up to the last of those, with a copy of each saved clause that no later deletion takes away.
"""

import contextlib
import math
import os
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from portfolio.errors import SolverError
from portfolio.query.checkpoint import Checkpoint, ProofPart, part_path, write_checkpoint, write_proof_part
from portfolio.query.chores import Chore
from portfolio.query.messages import ROOT, Plan, Post, Remark, Writer
from portfolio.query.proof import ProofJoin, ProofRequest
from sharing.buffers import starts_of
from worker.experience import Experience
from worker.jit import IntSpan
from worker.proof_log import LINES, ProofLog, lines_of, place_of
from worker.structures.paging import page_out

SAVED_WORKERS = 8  # the others know much the same, since they all share
_FIRST_SECONDS = 10.0  # until the first checkpoint; the gaps then double up to `checkpoint_interval`
_GATHERING_SECONDS = 10.0  # after which a checkpoint goes without the workers that have not answered
_PAUSE_PER_WRITE = 10  # a gap is at least so many times as long as the last checkpoint took to write


class SaveRequest(NamedTuple):
    """Asks a rank's workers for their experience."""


class Saved(NamedTuple):
    worker: int
    epoch: int  # at whose end its proof part held all this
    experience: Experience
    facts: IntSpan  # of the specialists


def _pair_keys(pairs: IntSpan) -> np.ndarray:
    return np.unique(pairs.min(axis=1).astype(np.int64) << 32 | pairs.max(axis=1))


def _own_binaries(clauses: IntSpan) -> IntSpan:
    starts = starts_of(clauses)
    starts = starts[clauses[starts] == 2]
    pairs = np.stack([clauses[starts + 1], clauses[starts + 2]], axis=1)
    page_out(clauses)
    return pairs


def updated(checkpoint: Checkpoint, saved: list[Saved]) -> Checkpoint:
    """The experience of a worker that this run lacks stays. Units and new binary clauses are pooled."""
    problem = checkpoint.problem
    by_worker = dict(enumerate(problem.experiences)) | {own.worker: own.experience for own in saved}
    known = [*problem.experiences[:1], *(own.experience for own in saved)]
    units = np.unique(np.concatenate([experience.units for experience in known]))
    keys = _pair_keys(np.concatenate([experience.binaries for experience in known]))
    keys = np.setdiff1d(keys, _pair_keys(_own_binaries(problem.clauses)), assume_unique=True)
    binaries = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
    experiences = tuple(by_worker[worker]._replace(units=units, binaries=binaries) for worker in sorted(by_worker))
    facts = np.concatenate([checkpoint.facts, *(own.facts for own in saved)])
    facts = facts[np.sort(np.unique(facts, axis=0, return_index=True)[1])]
    return replace(checkpoint, problem=replace(problem, experiences=experiences), facts=facts)


class Keeper:
    def __init__(self, start: Checkpoint, plan: Plan, own_logs: dict[Writer, ProofLog], post: Post) -> None:
        """`start` is what the run began with."""
        assert plan.settings.checkpoint
        self._path = plan.settings.checkpoint
        self._start = start
        self._plan = plan
        self._own_logs = own_logs
        self._post = post
        self._workers = range(min(plan.workers, SAVED_WORKERS))
        self._latest: dict[int, Saved] = {}
        self._fresh: set[int] = set()
        self._interval = float(plan.settings.option("checkpoint_interval"))
        self._gap = min(_FIRST_SECONDS, self._interval)
        self._ask_at = time.monotonic() + self._gap
        self._write_at = math.inf
        self._written: ProofPart | None = None
        self._chore: Chore | None = None
        self.join: ProofJoin | None = None

    @property
    def is_writing(self) -> bool:
        return self._chore is not None and not self._chore.done

    def on_saved(self, saved: Saved) -> None:
        self._latest[saved.worker] = saved
        self._fresh.add(saved.worker)

    def step(self) -> None:
        """While the search runs."""
        now = time.monotonic()
        if now >= self._ask_at and not self.is_writing:
            self._ask_at = math.inf
            self._write_at = now + _GATHERING_SECONDS
            self._fresh.clear()
            for rank in set(map(self._plan.rank_of, self._workers)):
                self._post(rank, SaveRequest())
        elif self._write_at < math.inf and self._fresh and (now >= self._write_at or self._fresh >= {*self._workers}):
            self._write_at = math.inf
            self.write()

    def cancel(self) -> None:
        if self.join:
            self.join.cancel()

    def write(self) -> None:
        """Starts a chore, unless no worker has anything to save yet."""
        if saved := list(self._latest.values()):
            if self._start.proof_format:
                request = ProofRequest(None, max(own.epoch for own in saved))
                self.join = ProofJoin(request, self._own_logs, range(self._plan.ranks), self._post)
            self._chore = Chore("saving", lambda: self._write_or_warn(saved), ROOT, self._post)

    def _write_or_warn(self, saved: list[Saved]) -> None:
        started = time.monotonic()
        try:
            self._write(saved)
            self._post(ROOT, Remark(f"saved the checkpoint {self._path}"))
        except (SolverError, MemoryError) as error:
            self.cancel()
            self._post(ROOT, Remark(f"the checkpoint was not saved: {str(error) or 'out of memory'}", is_warning=True))
        now = time.monotonic()
        self._gap = min(2 * self._gap, self._interval)
        self._ask_at = now + max(self._gap, _PAUSE_PER_WRITE * (now - started))

    def _write(self, saved: list[Saved]) -> None:
        checkpoint = updated(self._start, saved)
        if not self.join:
            write_checkpoint(self._path, checkpoint)
            return
        part = self._write_proof(saved, self.join)
        last_name = max(checkpoint.last_name, self.join.last_name)
        parts = (*checkpoint.proof_parts, part)
        write_checkpoint(self._path, replace(checkpoint, proof_parts=parts, last_name=last_name))
        if self._written:
            with contextlib.suppress(OSError):
                os.unlink(part_path(self._path, self._written.name))
        self._written = part

    def _write_proof(self, saved: list[Saved], join: ProofJoin) -> ProofPart:
        """A run's part takes two names in turn, so the one that the checkpoint on disk needs stays whole."""
        turn = "b" if self._written and self._written.name.endswith("a") else "a"
        name = f"{os.path.basename(self._path)}.proof-{len(self._start.proof_parts) + 1}{turn}"
        names, binary = self._start.problem.names, self._start.proof_format == "binary"
        copies = (
            (place_of(own.epoch, LINES), lines_of(own.experience.clauses, names, binary))
            for own in sorted(saved, key=lambda own: own.epoch)
        )
        return write_proof_part(self._path, name, join.lines(copies))
