"""One run's checkpoint on disk: which job may replace it, what is pooled into it, and what a check takes on trust."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from portfolio.common.files import write_whole
from portfolio.query.messages import Effort, Remark, Saved
from portfolio.query.news import Shares
from portfolio.store.checkpoint_format import Checkpoint, write_checkpoint
from portfolio.store.manifest import Manifest
from sharing.buffers import starts_of
from sharing.cubes.check import negations
from sharing.cubes.messages import CubeProgress
from worker.data.problem import SEARCH_EPOCH, OwnedNames, Problem, no_items
from worker.data.saved_state import SavedState
from worker.engine.forms import Form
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


def _with_states(form: Form, saved: list[SavedState]) -> Form:
    """The state of a worker that this run lacks stays. Units and new binary clauses are pooled."""
    if not saved:
        return form
    problem = form.problem
    known = [*problem.saved_states[:1], *saved]
    units = np.unique(np.concatenate([state.units for state in known]))
    keys = _pair_keys(np.concatenate([state.binaries for state in known]))
    keys = np.setdiff1d(keys, _pair_keys(_own_binaries(problem.clauses)), assume_unique=True)
    binaries = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
    states = (state._replace(units=units, binaries=binaries) for state in (*saved, *problem.saved_states[len(saved) :]))
    return replace(form, problem=replace(problem, saved_states=tuple(states)))


class Snapshot(NamedTuple):
    """All that one save takes from the run."""

    workers: list[Saved]
    forms: list[Form]  # but for the formula as read
    shares: Shares
    cubes: dict[int, CubeProgress]
    epoch: int  # by which the proof holds those forms and cubes
    effort: Effort
    section: dict[str, Array]  # the goal's, as it stood with those cubes

    @property
    def last_epoch(self) -> int:
        """The epoch by which the proof holds all that it rests on."""
        return max(SEARCH_EPOCH, self.epoch, *(own.epoch for own in self.workers))

    def saved_forms(self) -> Iterator[Form]:
        """Of a form that has been replaced, only the way back is needed."""
        workers = sorted(self.workers, key=attrgetter("worker"))
        for form in self.forms:
            if any(own.replaces_parent and own.parent == form.number for own in self.forms):
                yield replace(form, problem=replace(form.problem, clauses=no_items(), saved_states=()))
            else:
                yield _with_states(form, [own.states[form.number] for own in workers if form.number in own.states])


class CheckpointStore:
    """Writes each snapshot of a run over the one before."""

    def __init__(self, path: str, claim: Claim, start: Checkpoint) -> None:
        """`start` is what the run began with."""
        self.start = start
        self._path = path
        self._claim = claim

    def write(self, snapshot: Snapshot, proof: Manifest | None) -> Remark:
        """Once a later job has claimed the file, this run saves under a name of its own, and so loses nothing."""
        facts = np.concatenate([self.start.facts, *(own.facts for own in snapshot.workers)])
        checkpoint = replace(
            self.start,
            forms=tuple(snapshot.saved_forms()),
            facts=facts[np.sort(np.unique(facts, axis=0, return_index=True)[1])],
            weights=snapshot.shares.weights or self.start.weights,
            lead=snapshot.shares.lead,
            cubes=snapshot.cubes,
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
    for number, form in enumerate(checkpoint.forms, 1):
        refuted = checkpoint.cubes.get(number, CubeProgress()).refuted
        for clauses in *_lists_in(form.problem), negations(cube.literals for cube in refuted):
            yield clauses, form.problem.numbering.names
