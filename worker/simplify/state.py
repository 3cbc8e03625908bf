"""The state of the simplifier, which borrows a solver's irredundant clauses at the root."""

from typing import Annotated

from worker.core.state import SolverState
from worker.jit import REFERENCE, Bytes, Ints, Record
from worker.structures.heap import Heap
from worker.structures.lists import Lists


class Progress(Record):
    """What one simplification leaves to the next, so that each goes on where the last had to stop."""

    events: Bytes
    counts: Ints
    substitution: int  # the next literal
    congruence: int  # the next variable
    subsumption: int  # the next literal whose binary clauses act; past the last, the long clauses do
    subsumption_share: float  # of those
    has_backlog: bool  # variables wait for elimination under the present bound


class Simplifier(Record):
    solver: Annotated[SolverState, REFERENCE]
    progress: Annotated[Progress, REFERENCE]
    arena: Ints
    garbage_words: int
    lists: Lists
    counts: Ints  # per literal: the live clauses that hold it
    propagated: int
    events: Bytes  # per variable: what happened to its clauses since each technique last looked
    changed: Ints  # variables with the QUEUED event
    heap: Heap
    batch: Ints
    copied: Ints
    deferred: Ints  # long clauses that wait to be rewritten
    work: Ints
    gates: Ints
    gate_clauses: Ints
    halves: Ints
    buckets: Ints
