"""One run's checkpoint on disk, with its parts of the proof, beside any other job that names the same file."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

from portfolio.checkpoint.claim import Claim
from portfolio.checkpoint.format import (
    Checkpoint,
    ProofPart,
    earlier_proof,
    part_path,
    write_checkpoint,
    write_proof_part,
)
from portfolio.checkpoint.pooling import updated
from portfolio.cubes.check import negations
from portfolio.proof.join import ProofJoin
from portfolio.query.messages import Effort, Remark, Saved, SavedCubes
from worker.data.problem import PREPROCESSING_EPOCH, SPECIALIST_EPOCH
from worker.engine.proof_log import LINES, lines_of, place_of
from worker.jit import IntSpan
from worker.jit.memory import Array


class Snapshot(NamedTuple):
    """All that one save takes from the run."""

    workers: list[Saved]
    cubes: SavedCubes | None  # None if the strategy has none; those of earlier runs then stay
    effort: Effort
    section: dict[str, Array]  # the goal's, as it stood with those cubes

    def clauses_in_use(self) -> list[tuple[int, IntSpan]]:
        """Returns the clauses that a resumed run rests on, with the epoch in which the proof held each list."""
        held = [(own.epoch, own.state.clauses) for own in self.workers]
        if self.cubes:
            held.append((self.cubes.epoch, negations(cube.literals for cube in self.cubes.progress.refuted)))
        return sorted(held, key=itemgetter(0))


class CheckpointStore:
    """Writes each snapshot of a run over the one before."""

    def __init__(self, path: str, claim: Claim, start: Checkpoint) -> None:
        """`start` is what the run began with."""
        self.start = start
        self._path = path
        self._claim = claim
        self._saves = 0
        self._written: ProofPart | None = None  # this run's part in the checkpoint on disk

    def earlier_proof(self) -> Iterator[bytes]:
        return earlier_proof(self._path, self.start.proof_parts)

    def last_epoch(self, snapshot: Snapshot) -> int:
        """Return the epoch by which the proof holds all that such a save rests on."""
        formula_epoch = SPECIALIST_EPOCH if self.start.problem.numbering.origins is None else PREPROCESSING_EPOCH
        return max(
            formula_epoch, snapshot.cubes.epoch if snapshot.cubes else 0, *(own.epoch for own in snapshot.workers)
        )

    def write(self, snapshot: Snapshot, join: ProofJoin | None) -> Remark:
        """Once a later job has claimed the file, this run saves under a name of its own, and so loses nothing."""
        cubes = snapshot.cubes.progress if snapshot.cubes else self.start.cubes
        checkpoint = replace(
            updated(self.start, snapshot.workers), cubes=cubes, effort=snapshot.effort, section=snapshot.section
        )
        part = None
        if join:
            part = self._write_proof(snapshot, join)
            last_name = max(checkpoint.last_name, join.last_name)
            checkpoint = replace(checkpoint, proof_parts=(*checkpoint.proof_parts, part), last_name=last_name)
        spare_path = f"{os.path.realpath(self._path)}.{self._claim.token}"
        was_superseded = os.path.exists(spare_path)
        try:
            is_owner = write_checkpoint(self._path, checkpoint, self._claim.holds)
            if not is_owner:
                write_checkpoint(spare_path, checkpoint)
        except BaseException:
            self._delete(part)
            raise
        if self._claim.holds() or was_superseded:  # otherwise the later job may have resumed from the earlier part
            self._delete(self._written)
        self._written = part if self._claim.holds() or not is_owner else None
        if is_owner:
            return Remark(f"saved the checkpoint {self._path}")
        return Remark(f"a later job has taken over {self._path}, so this one saved to {spare_path}", is_warning=True)

    def _delete(self, part: ProofPart | None) -> None:
        if part:
            with contextlib.suppress(OSError):
                os.unlink(part_path(self._path, part.name))

    def _write_proof(self, snapshot: Snapshot, join: ProofJoin) -> ProofPart:
        """Each save takes a new name, so the part that any checkpoint on disk needs stays whole."""
        self._saves += 1
        run = len(self.start.proof_parts) + 1
        name = f"{os.path.basename(self._path)}.proof-{run}-{self._claim.token}-{self._saves}"
        names, binary = self.start.problem.numbering.names, self.start.proof_format == "binary"
        copies = ((place_of(epoch, LINES), lines_of(held, names, binary)) for epoch, held in snapshot.clauses_in_use())
        return write_proof_part(self._path, name, join.lines(copies))
