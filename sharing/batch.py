"""What travels in one round, and how long a round is."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sharing.buffers import EMPTY, merge
from sharing.notes import NO_NOTES, NO_VOUCHERS
from worker.config.options import Options
from worker.jit import IntSpan, LongSpan

_SHORTEST = 0.2  # of the period; shorter rounds cost more in Python than they gain
_WORKERS_AT_FULL_PERIOD = 2  # they gain little from each other's haste


class Batch(NamedTuple):
    units: IntSpan = EMPTY
    clauses: IntSpan = EMPTY  # a buffer
    workers: int = 1  # whose clauses were merged here
    epoch: int = 0  # their proofs hold these clauses by this epoch
    query: int = 0  # the rounds outlast it, and the shared numbers of its forms do not
    facts: tuple[IntSpan, ...] = ()  # the specialists' units and equivalences
    pace: float = 1.0  # the round's share of a full period, and so of the limits
    lbds: LongSpan = NO_NOTES
    vouchers: LongSpan = NO_VOUCHERS  # of the clauses, under a check
    lasting_keys: LongSpan = NO_NOTES  # the same for the units and facts

    def lasting(self) -> "Batch":
        """What must reach every worker, however late. It adds no workers and no time to the round that it joins."""
        return Batch(self.units, EMPTY, 0, self.epoch, self.query, self.facts, 0.0, lasting_keys=self.lasting_keys)


def combine(batches: Sequence[Batch]) -> Batch:
    """Join those of the latest query."""
    query = max(batch.query for batch in batches)
    batches = [batch for batch in batches if batch.query == query]
    units = [batch.units for batch in batches if len(batch.units)]
    lbds = [batch.lbds for batch in batches if len(batch.lbds)]
    vouchers = [batch.vouchers for batch in batches if len(batch.vouchers)]
    keys = [batch.lasting_keys for batch in batches if len(batch.lasting_keys)]
    return Batch(
        np.concatenate(units) if units else EMPTY,
        reduce(merge, (batch.clauses for batch in batches)),
        sum(batch.workers for batch in batches),
        max(batch.epoch for batch in batches),
        query,
        tuple(facts for batch in batches for facts in batch.facts),
        max(batch.pace for batch in batches),
        np.concatenate(lbds) if lbds else NO_NOTES,
        np.concatenate(vouchers) if vouchers else NO_VOUCHERS,
        np.unique(np.concatenate(keys)) if keys else NO_NOTES,
    )


def pace(options: Options, workers: int, number: int) -> float:
    """Return the share of the period, and of each buffer, for the round of this number.

    A clause is worth most when it arrives within a small part of the run's length. So a large team's first rounds are
    short, and have buffers to match. They reach the full period after some seconds.
    """
    if number >= options.quick_rounds:
        return 1.0
    return min(max(number / options.quick_rounds, _WORKERS_AT_FULL_PERIOD / workers, _SHORTEST), 1.0)
