"""One run's checkpoint on disk: which job may replace it, what is pooled into it, and what a check takes on trust."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from portfolio.common.files import write_whole
from portfolio.query.messages import Effort, Remark, Saved, SavedCubes
from portfolio.store.checkpoint_format import Checkpoint, write_checkpoint
from portfolio.store.manifest import Manifest
from sharing.buffers import starts_of
from sharing.cubes.check import negations
from worker.data.problem import SEARCH_EPOCH, OwnedNames, Problem
from worker.engine.proof_log import trace_of, voucher_of
from worker.jit import IntSpan
from worker.jit.memory import Array
from worker.structures.literals import fact_clauses
from worker.structures.paging import page_out


class Claim:
    def __init__(self, checkpoint: str) -> None:
        self.token = os.urandom(4).hex()
        self._path = Path(f"{os.path.realpath(checkpoint)}.owner")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(self._path, self.token.encode())

    def holds(self) -> bool:
        try:
            return self._path.read_bytes() == self.token.encode()
        except OSError:  # a later job has come and gone
            return False

    def release(self) -> None:
        if self.holds():
            with contextlib.suppress(OSError):
                self._path.unlink()


def _pair_keys(pairs: IntSpan) -> np.ndarray:
    return np.unique(pairs.min(axis=1).astype(np.int64) << 32 | pairs.max(axis=1))


def _own_binaries(clauses: IntSpan) -> IntSpan:
    starts = starts_of(clauses)
    starts = starts[clauses[starts] == 2]
    pairs = np.stack([clauses[starts + 1], clauses[starts + 2]], axis=1)
    page_out(clauses)
    return pairs


def updated(checkpoint: Checkpoint, saved: list[Saved]) -> Checkpoint:
    """The state of a worker that this run lacks stays. Units and new binary clauses are pooled."""
    if not saved:
        return checkpoint
    problem = checkpoint.problem
    by_worker = dict(enumerate(problem.saved_states))
    by_worker |= enumerate(own.state for own in sorted(saved, key=lambda own: own.worker))
    known = [*problem.saved_states[:1], *(own.state for own in saved)]
    units = np.unique(np.concatenate([state.units for state in known]))
    keys = _pair_keys(np.concatenate([state.binaries for state in known]))
    keys = np.setdiff1d(keys, _pair_keys(_own_binaries(problem.clauses)), assume_unique=True)
    binaries = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
    saved_states = tuple(by_worker[worker]._replace(units=units, binaries=binaries) for worker in sorted(by_worker))
    facts = np.concatenate([checkpoint.facts, *(own.facts for own in saved)])
    facts = facts[np.sort(np.unique(facts, axis=0, return_index=True)[1])]
    return replace(checkpoint, problem=replace(problem, saved_states=saved_states), facts=facts)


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


def _lists_in(problem: Problem) -> list[IntSpan]:
    return [problem.clauses, fact_clauses(problem.facts), *(state.clause_list() for state in problem.saved_states)]


def vouched_for(problem: Problem, salt: int | None) -> Problem:
    if salt is None:
        return problem
    from worker.checking.checker import Checker  # most runs need none of its kernels

    checker, names = Checker(salt, OwnedNames.of("root", 0)), problem.numbering.names
    return replace(
        problem, vouchers=frozenset(voucher_of(checker.keys(trace_of(own, names))) for own in _lists_in(problem))
    )


def held_by(checkpoint: Checkpoint, given: Problem) -> Iterable[tuple[IntSpan, IntSpan]]:
    """Yield each clause list that a resumed run rests on, with its names."""
    yield fact_clauses(checkpoint.facts), given.numbering.names
    for clauses in *_lists_in(checkpoint.problem), negations(cube.literals for cube in checkpoint.cubes.refuted):
        yield clauses, checkpoint.problem.numbering.names
