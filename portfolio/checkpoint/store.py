"""One run's checkpoint on disk, beside any other job that names the same file."""

import os
from dataclasses import replace
from typing import NamedTuple

from portfolio.checkpoint.claim import Claim
from portfolio.checkpoint.format import Checkpoint, write_checkpoint
from portfolio.checkpoint.pooling import updated
from portfolio.proof.manifest import Manifest
from portfolio.query.messages import Effort, Remark, Saved, SavedCubes
from worker.data.problem import SEARCH_EPOCH
from worker.jit.memory import Array


class Snapshot(NamedTuple):
    """All that one save takes from the run."""

    workers: list[Saved]
    cubes: SavedCubes | None  # None if the strategy has none; those of earlier runs then stay
    effort: Effort
    section: dict[str, Array]  # the goal's, as it stood with those cubes

    @property
    def last_epoch(self) -> int:
        """The epoch by which the proof holds all that it rests on."""
        return max(SEARCH_EPOCH, self.cubes.epoch if self.cubes else 0, *(own.epoch for own in self.workers))


class CheckpointStore:
    """Writes each snapshot of a run over the one before."""

    def __init__(self, path: str, claim: Claim, start: Checkpoint) -> None:
        """`start` is what the run began with."""
        self.start = start
        self._path = path
        self._claim = claim

    def write(self, snapshot: Snapshot, proof: Manifest | None) -> Remark:
        """Once a later job has claimed the file, this run saves under a name of its own, and so loses nothing."""
        checkpoint = replace(
            updated(self.start, snapshot.workers),
            cubes=snapshot.cubes.progress if snapshot.cubes else self.start.cubes,
            effort=snapshot.effort,
            section=snapshot.section,
            proof=proof,
            last_name=max([self.start.last_name, *(part.owned.last_own for part in (proof.parts if proof else ()))]),
        )
        if write_checkpoint(self._path, checkpoint, self._claim.holds):
            return Remark(f"saved the checkpoint {self._path}")
        spare_path = f"{os.path.realpath(self._path)}.{self._claim.token}"
        write_checkpoint(spare_path, checkpoint)
        if proof and not os.path.lexists(f"{spare_path}.proof"):
            os.symlink(f"{os.path.basename(os.path.realpath(self._path))}.proof", f"{spare_path}.proof")
        return Remark(f"a later job has taken over {self._path}, so this one saved to {spare_path}", is_warning=True)
