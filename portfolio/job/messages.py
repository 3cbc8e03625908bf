"""What keeps the ranks of a job together. A job uses no collective call, so no rank can block another."""

from typing import NamedTuple

from portfolio.launch.resources import Resources
from portfolio.query.messages import Answer
from portfolio.query.outcome import Outcome


class Hello(NamedTuple):
    rank: int
    resources: Resources


class Usage(NamedTuple):
    """Resident memory, in bytes."""

    rank: int
    own: int
    shared: int  # with the other ranks of its host


class Shed(NamedTuple):
    """A rank's workers must drop learnt clauses."""


class Retire(NamedTuple):
    worker: int


class Interruption(NamedTuple):
    """A rank got a signal."""


class Stop(NamedTuple):
    query: int
    round: int  # report the counters as they stood after this round, unless it is 0
    must_wait: bool  # for the workers' threads to end, however long they take
    patience: float  # seconds of silence after which the root gives a rank up
    has_successor: bool  # the root may be silent for any time, until the next query


class Heartbeat(NamedTuple):
    """Its sender is alive, and waits for something slow."""

    rank: int


class AnswerCopy(NamedTuple):
    answer: Answer


class Takeover(NamedTuple):
    """The deputy prints the answer, and aborts the job."""

    rank: int


class Finish(NamedTuple):
    outcome: Outcome | None  # for callers of the API
    orderly: bool  # all ranks still answer
