"""The vouchers of shared clauses, which travel beside the buffers under a check.

Each is a row of two numbers: a tag by which any node finds it for a clause, and the key that the author's checker has
given out. Only the key counts with the importer's checker, so no fault on the way can make a clause pass.
"""

import numpy as np

from sharing.lbds import tags_of
from worker.jit import IntSpan, LongSpan

NO_VOUCHERS: LongSpan = np.empty((0, 2), np.int64)


def vouchers_for(clauses: IntSpan, known: LongSpan) -> LongSpan:
    """Return those of the known vouchers that go with these clauses."""
    return known[np.isin(known[:, 0], tags_of(clauses))] if len(known) else known
