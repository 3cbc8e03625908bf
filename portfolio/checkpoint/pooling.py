"""Pooling what the workers have saved into one checkpoint."""

from dataclasses import replace

import numpy as np

from portfolio.checkpoint.format import Checkpoint
from portfolio.query.messages import Saved
from sharing.buffers import starts_of
from worker.jit import IntSpan
from worker.structures.paging import page_out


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
