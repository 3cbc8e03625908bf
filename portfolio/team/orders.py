"""The orders that a worker takes. It carries them out in order, between two slices of search, and acknowledges each."""

from typing import NamedTuple

from portfolio.cubes.messages import Deal
from portfolio.cubes.pool import CubePool
from portfolio.goals.goal import Goal
from portfolio.query.messages import SearchLimits
from sharing.batch import Batch
from worker.data.problem import Problem
from worker.data.revision import Increment, Revision


class Revise(NamedTuple):
    """Turn to this revision of the formula, and start what its goal calls for: specialists, and a tactic.

    With a new base, a worker takes its best clauses along. One that has retired comes back with an increment.
    """

    revision: Revision
    problem: Problem  # as the revision leaves it
    given: Problem | None  # for the specialists
    whole: Increment  # all increments so far
    goal: type[Goal]
    pool: CubePool


class Solve(NamedTuple):
    """Search until there is an answer, a limit is reached, or a `Halt` comes. Only then is it acknowledged."""

    limits: SearchLimits


class TakeRound(NamedTuple):
    """Brings a worker in lockstep the result of its oldest round."""

    batch: Batch
    deal: Deal


class Save(NamedTuple):
    """Send the root the worker's state, for a checkpoint."""


class Seal(NamedTuple):
    """Seal the worker's parts of the proof through this epoch, and go on in a later one."""

    epoch: int


class Shed(NamedTuple):
    """Drop half the learnt clauses, for good."""


class Retire(NamedTuple):
    """Give all memory back."""


class Halt(NamedTuple):
    """End the search, and finish the proof parts."""

    must_save: bool


Order = Revise | Solve | TakeRound | Save | Seal | Shed | Retire | Halt


class Acknowledged(NamedTuple):
    """A worker sends this to its own rank."""

    worker: int
    order: int  # its number
