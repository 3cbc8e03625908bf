"""What travels beside the buffers, if anyone reads it: the clauses' LBDs, and under a check their vouchers.

A note is one number: the key of a clause's set of literals, with the LBD that it was learnt with in its lowest bits.
A voucher is a row of two: a fingerprint by which any node finds it, and the key that the author's checker has
given out. Only the key counts with the importer's checker, so no fault on the way can make a clause pass.
"""

import numpy as np

from worker.core.state import SolverState
from worker.jit import IntSpan, Longs, LongSpan, entry, inline
from worker.structures.literals import listed_clause
from worker.structures.random import unordered_hash

NO_NOTES: LongSpan = np.empty(0, np.int64)
_MOST_LBD = 63  # no shared clause is longer
NO_VOUCHERS: LongSpan = np.empty((0, 2), np.int64)


@inline
def _key(literals: IntSpan) -> int:
    return unordered_hash(literals) & ~_MOST_LBD


@inline
def note_outbox(solver: SolverState, notes: Longs) -> None:
    """Call this once the outbox is in the shared numbering."""
    pairs = solver.sharing.outbox_lbds
    for index in range(0, pairs.size, 2):
        notes.push(_key(listed_clause(solver.sharing.outbox.span(), pairs[index])) | min(pairs[index + 1], _MOST_LBD))
    pairs.clear()


@entry
def _list_sizes(clauses: IntSpan, notes: LongSpan) -> int:
    start = count = 0
    while start < clauses.size:
        notes[count] = _key(listed_clause(clauses, start)) | min(clauses[start], _MOST_LBD)
        start, count = start + 1 + clauses[start], count + 1
    return count


def notes_of(clauses: IntSpan, known: LongSpan) -> LongSpan:
    """Returns each clause's note with the least LBD. One that no conflict has given has its size for an LBD."""
    notes = np.empty(len(clauses), np.int64)
    notes, known = notes[: _list_sizes(clauses, notes)], np.sort(known)
    if not len(known):
        return notes
    found = known[np.minimum(np.searchsorted(known, notes & ~_MOST_LBD), len(known) - 1)]
    return np.where((found ^ notes) & ~_MOST_LBD, notes, np.minimum(found, notes))


def fingerprints_of(clauses: IntSpan) -> LongSpan:
    """Return the key of each clause, without an LBD."""
    return notes_of(clauses, NO_NOTES) & ~_MOST_LBD


def lbds_in(notes: LongSpan) -> IntSpan:
    return (notes & _MOST_LBD).astype(np.int32)


def vouchers_for(clauses: IntSpan, known: LongSpan) -> LongSpan:
    """Return those of the known vouchers that go with these clauses."""
    return known[np.isin(known[:, 0], fingerprints_of(clauses))] if len(known) else known
