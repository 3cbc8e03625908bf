"""What is asked and what is answered. `portfolio/job/routes.py` says who sends and who handles each message."""

from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from portfolio.errors import SolverError
from portfolio.settings import Settings
from worker.jit import ByteSpan, IntSpan, cache
from worker.problem import Problem
from worker.proof_log import ProofFileError
from worker.structures.counts import Statistics

ROOT = 0
Post = Callable[[int, object], None]  # send a message to a rank, from any thread or signal handler
Writer = tuple[str, int]  # of a part of the proof: its kind and its number


class Plan(NamedTuple):
    """Who works where, for the whole life of a job."""

    settings: Settings
    first_workers: tuple[int, ...]  # each rank's first worker, then the number of all workers
    cores: tuple[float, ...]  # each rank's share
    proof_folder: str | None

    @property
    def workers(self) -> int:
        return self.first_workers[-1]

    @property
    def ranks(self) -> int:
        return len(self.cores)

    @property
    def shares(self) -> bool:
        return self.workers > 1 and self.settings.exchange != "none"

    def workers_of(self, rank: int) -> range:
        return range(self.first_workers[rank], self.first_workers[rank + 1])

    def rank_of(self, worker: int) -> int:
        return bisect_right(self.first_workers, worker) - 1


class Query(NamedTuple):
    number: int
    problem: Problem  # its assumptions, and the clauses that the workers do not have yet
    conflict_limit: int  # for each worker, from the start of this query
    tick_limit: int
    seconds_left: float
    given: Problem | None = None  # the formula as read, for the specialists and the deputy
    is_early: bool = False  # preprocessing goes on, on the core of worker 0, and a `Move` will follow
    idle: frozenset[int] = frozenset()  # workers for which there is no memory


class Move(NamedTuple):
    """The preprocessed problem, for workers that started without it."""

    problem: Problem
    facts: IntSpan  # over the formula as read
    is_miter: bool


class Remark(NamedTuple):
    """For a `c` line."""

    text: str
    is_warning: bool = False


class Retired(NamedTuple):
    """A worker has given its memory back."""

    worker: int
    cause: str = ""  # unless it was told to


class Answer(NamedTuple):
    """UNKNOWN says that the worker has reached its limit."""

    ticks: int
    worker: int | None  # None if preprocessing answered
    status: int
    model: ByteSpan | None = None
    failed: IntSpan | None = None
    proof_end: tuple[Writer, int] | None = None  # who logged the empty clause, and in which epoch
    is_preprocessed: bool = False  # in which problem's variables the model and the assumptions are
    round: int = 0  # in deterministic mode, the round that decided


class Report(NamedTuple):
    rank: int
    final: bool
    workers: list[Statistics]
    counters: Statistics  # the rank's own


class Failure(NamedTuple):
    error: SolverError
    chore: str = ""  # its name, if one failed


def memory_cause(error: MemoryError) -> str:
    return str(error) if "limit" in str(error) else "out of memory"


def failure(rank: int, error: BaseException) -> Failure:
    """Any exception as one line for the user."""
    if isinstance(error, SolverError):
        return Failure(error)
    if isinstance(error, MemoryError):
        cause = memory_cause(error)
    elif isinstance(error, ProofFileError):
        cause = f"cannot write the proof: {error.strerror}"
    elif isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, cache.CompileError):
        cause = str(error)
    else:
        cause = f"{type(error).__name__}: {error}"
    return Failure(SolverError(f"rank {rank}: {cause}"))
