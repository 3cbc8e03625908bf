"""The orders that a worker takes. It carries them out in order, between two slices of search, and acknowledges each."""

from typing import NamedTuple

from portfolio.cubes.messages import Deal
from portfolio.query.messages import Budget
from sharing.batch import Batch
from worker.data.problem import Increment, Problem
from worker.jit import IntSpan


class Load(NamedTuple):
    """Take this formula. A worker that has one takes its best clauses along."""

    problem: Problem
    is_final: bool


class Host(NamedTuple):
    """Start those of the worker's specialists that this formula calls for, and that have not started yet."""

    given: Problem


class Extend(NamedTuple):
    increment: Increment
    from_nothing: bool = False  # the worker has retired, and comes back with this


class Solve(NamedTuple):
    """Search until there is an answer, the budget ends, or a `Halt` comes. Only then is it acknowledged."""

    assumptions: IntSpan | None  # None keeps those that the worker has
    budget: Budget


class TakeRound(NamedTuple):
    """Brings a worker in lockstep the result of its oldest round."""

    batch: Batch
    deal: Deal


class Save(NamedTuple):
    """Send the root the worker's state, for a checkpoint."""


class FlushProof(NamedTuple):
    """Write the worker's parts of the proof through this epoch, and go on in a later one."""

    epoch: int


class Shed(NamedTuple):
    """Drop half the learnt clauses, for good."""


class Retire(NamedTuple):
    """Give all memory back."""


class Halt(NamedTuple):
    """End the search, and finish the proof parts."""

    must_save: bool


Order = Load | Host | Extend | Solve | TakeRound | Save | FlushProof | Shed | Retire | Halt


class Acknowledged(NamedTuple):
    """A worker sends this to its own rank."""

    worker: int
    order: int  # its number
