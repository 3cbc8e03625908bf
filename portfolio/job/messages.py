"""What ranks and their threads tell each other. A job uses no collective call, so no rank can block another."""

from bisect import bisect_right
from typing import Any, NamedTuple

from portfolio.job.resources import Resources
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan

ROOT = 0
_THREADS_AT_FULL_RATE = 8
Statistics = dict[str, Any]


class Hello(NamedTuple):
    rank: int
    resources: Resources


class Plan(NamedTuple):
    """Goes down the tree, followed by the pieces of the problem's arrays."""

    settings: Settings
    first_workers: tuple[int, ...]  # each rank's first worker, then the number of all workers
    cores: tuple[float, ...]  # each rank's share
    variables: int
    last_name: int
    added: int
    lengths: tuple[int, ...]  # of the clauses, the names and the assumptions
    proof_folder: str | None
    seconds_left: float

    @property
    def workers(self) -> int:
        return self.first_workers[-1]

    def workers_of(self, rank: int) -> range:
        return range(self.first_workers[rank], self.first_workers[rank + 1])

    def stretch(self, rank: int) -> float:
        """A rank's threads take turns at the interpreter between slices, so with many, slices and rounds get longer."""
        return 1.0 if self.settings.deterministic else max(1.0, len(self.workers_of(rank)) / _THREADS_AT_FULL_RATE)

    def rank_of(self, worker: int) -> int:
        return bisect_right(self.first_workers, worker) - 1


class Piece(NamedTuple):
    array: int
    start: int
    words: IntSpan


class Answer(NamedTuple):
    """UNKNOWN says that the worker has reached its limit."""

    ticks: int
    worker: int
    status: int
    model: ByteSpan | None = None
    failed: IntSpan | None = None
    round: int = 0  # in deterministic mode, the round that decided


class Failure(NamedTuple):
    rank: int
    cause: str


class Interruption(NamedTuple):
    """A rank got a signal."""


class Report(NamedTuple):
    rank: int
    final: bool
    workers: list[Statistics]
    counters: Statistics  # the rank's own
    proof_parts: list[tuple[int, list[tuple[int, int]]]]  # each writer's number, and where its epochs end


class Stop(NamedTuple):
    round: int  # report the counters as they stood after this round, unless it is 0
    needs_proof: bool
    patience: float  # seconds that the root waits for the reports


class ProofRequest(NamedTuple):
    copies: list[tuple[int, int, int, int]]  # a writer, the start and end in its part, and the place in the proof


class ProofPiece(NamedTuple):
    offset: int
    data: bytes


class Heartbeat(NamedTuple):
    """The root is alive, and busy with the proof."""


class Finish(NamedTuple):
    verdict: Any  # for callers of the API, the result or the error
    orderly: bool  # all ranks still answer
