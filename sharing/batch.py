"""What travels in one round."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from sharing.buffers import EMPTY, merge
from worker.jit import IntSpan


class Batch(NamedTuple):
    units: frozenset[int] = frozenset()
    clauses: IntSpan = EMPTY  # a buffer
    workers: int = 1  # whose clauses were merged here
    epoch: int = 0  # their proofs hold these clauses by this epoch
    notes: tuple[Any, ...] = ()  # carried along unread, for whoever runs the rounds
    facts: tuple[IntSpan, ...] = ()  # the specialists' units and equivalences


def combine(batches: Sequence[Batch]) -> Batch:
    return Batch(
        frozenset().union(*(batch.units for batch in batches)),
        reduce(merge, (batch.clauses for batch in batches)),
        sum(batch.workers for batch in batches),
        max(batch.epoch for batch in batches),
        tuple(note for batch in batches for note in batch.notes),
        tuple(facts for batch in batches for facts in batch.facts),
    )
