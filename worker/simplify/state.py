"""The state of the simplifier, which borrows a solver's irredundant clauses at the root."""

from typing import Annotated

from worker.jit import REFERENCE, Bytes, Ints, Longs, Record
from worker.state import Solver
from worker.structures.heap import Heap
from worker.structures.lists import Lists


class Sweeper(Record):
    """What sweeping keeps from one simplification to the next."""

    solver: Solver  # for one neighbourhood at a time
    next_variable: int
    completed: int
    variables: Ints
    clauses: Ints
    local: Ints  # per variable: its number in the neighbourhood plus one, or 0
    covered: Bytes
    usual: Ints  # per local variable: its literal in the first model
    signatures: Longs
    findings: Ints


class Simplifier(Record):
    solver: Annotated[Solver, REFERENCE]
    sweeper: Annotated[Sweeper, REFERENCE]
    arena: Ints
    garbage_words: int
    lists: Lists
    counts: Ints  # per literal: the live clauses that hold it
    propagated: int
    events: Bytes  # per variable: what happened to its clauses since each technique last looked
    changed: Ints  # variables with the QUEUED event
    heap: Heap
    copied: Ints
    work: Ints
    gates: Ints
    gate_clauses: Ints
    halves: Ints
    buckets: Ints
