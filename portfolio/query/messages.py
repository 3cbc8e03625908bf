"""What is asked and what is answered. `portfolio/job/routes.py` says who sends and who handles each message.

A job uses no collective call, so no rank can block another.
"""

import os
from bisect import bisect_right
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from portfolio.common.errors import (
    NO_THREAD,
    FailedCheck,
    InputError,
    NoThread,
    SolverError,
    describe_os_error,
    is_lack_of_memory,
    is_lack_of_threads,
)
from portfolio.common.settings import Settings
from portfolio.launch.resources import Resources
from portfolio.query.model_check import ModelCheck
from portfolio.query.news import Answer, GoalCargo, Shares
from portfolio.query.outcome import Outcome
from sharing.cubes.policy import Policy
from sharing.selection import HeuristicFault
from worker.data.problem import FOREVER, OwnedNames
from worker.data.revision import Revision
from worker.data.saved_state import SavedState
from worker.engine.forms import Form
from worker.jit import IntSpan, cache
from worker.structures.counts import Statistics
from worker.structures.proof_files import BadStep, ProofFileError

ROOT = 0

Post = Callable[[int, object], None]  # sends a message about one query to a rank, from any thread or signal handler


class QueryId(NamedTuple):
    job: int  # a batch has many
    revision: int  # each incremental call that needs helpers makes a new one


class Envelope(NamedTuple):
    """Every message travels in one, so that a late message cannot touch the wrong query."""

    query: QueryId
    message: Any


# Starting


class Hello(NamedTuple):
    rank: int
    resources: Resources


class ProofPlan(NamedTuple):
    """Says what becomes of the writers' traces."""

    salt: int | None = None  # of the keys, if they are checked as the run goes
    folder: str | None = None  # of the store, if they are kept
    run: str = ""
    is_durable: bool = False  # a seal must outlast a crash
    only_measures: bool = False


class Plan(NamedTuple):
    """Says who works where, for the whole life of a job."""

    settings: Settings
    first_workers: tuple[int, ...]  # each rank's first worker, then the number of all workers
    cores: tuple[float, ...]  # each rank's share
    hosts: tuple[str, ...]  # of each rank

    @property
    def workers(self) -> int:
        return self.first_workers[-1]

    @property
    def ranks(self) -> int:
        return len(self.cores)

    @property
    def shares(self) -> bool:
        return self.workers > 1 and self.settings.exchange != "none"

    @property
    def can_lose_workers(self) -> bool:
        """Whether the others go on when one retires, as they cannot in lockstep."""
        return not self.settings.deterministic

    def workers_of(self, rank: int) -> range:
        return range(self.first_workers[rank], self.first_workers[rank + 1])

    def rank_of(self, worker: int) -> int:
        return bisect_right(self.first_workers, worker) - 1


class Effort(NamedTuple):
    """What the runs of one checkpoint have spent. Conflicts and ticks are those of each run's busiest worker."""

    core_seconds: float = 0.0
    conflicts: int = 0
    ticks: int = 0


NO_EFFORT = Effort()


class SearchLimits(NamedTuple):
    """What each worker may spend, counted from the start of its search."""

    conflicts: int = FOREVER
    ticks: int = FOREVER

    @staticmethod
    def of(settings: Settings, spent: Effort = NO_EFFORT) -> "SearchLimits":
        limits = (settings.conflict_limit, spent.conflicts), (settings.tick_limit, spent.ticks)
        return SearchLimits(*(FOREVER if limit is None else max(limit - used, 0) for limit, used in limits))


class Assignment(NamedTuple):
    """Starts a query on every rank, or brings it more forms."""

    forms: tuple[Form, ...]
    revision: Revision | None  # if the formula as read is one that grows
    goal: str
    policy: Policy | None
    proof: ProofPlan | None
    shares: Shares
    limits: SearchLimits
    seconds_left: float
    retired: frozenset[int]  # workers for which there is no memory
    returning: frozenset[int]  # those for which there is some again
    check: ModelCheck | None  # for the backup, if the query has one


# Searching


class Remark(NamedTuple):
    """Becomes a `c` line or a warning."""

    text: str
    is_warning: bool = False


class Report(NamedTuple):
    rank: int
    final: bool
    workers: list[Statistics]
    counters: Statistics  # the rank's own


class SaveRequest(NamedTuple):
    """Asks those of these workers that a rank has for their state."""

    workers: frozenset[int]


class Saved(NamedTuple):
    worker: int
    epoch: int  # at whose end its proof parts held all this
    states: dict[int, SavedState]  # by form
    facts: IntSpan  # of the specialists


class LastCargo(NamedTuple):
    """Brings the goal what a worker has found since its last round."""

    cargo: GoalCargo


# Memory


class JobOnRank(NamedTuple):
    """A job that holds memory on a rank."""

    query: QueryId
    root: int  # as a rank of the launch
    can_shed: bool


class Usage(NamedTuple):
    """Reports a process's resident memory, in bytes."""

    rank: int
    host: str
    limit: float  # of its host
    own: int = 0
    shared: int = 0  # with the other ranks of its host
    jobs_here: tuple[JobOnRank, ...] = ()


class MemoryShort(NamedTuple):
    """Tells a job's root to make room on a host."""

    host: str
    description: str
    is_exhausted: bool


class ShedRequest(NamedTuple):
    """Tells a rank's workers to drop learnt clauses."""


class RetireRequest(NamedTuple):
    worker: int


class Retired(NamedTuple):
    """Says that a worker has given its memory back."""

    worker: int
    cause: str = ""  # unless it was told to


# Ending


class Failure(NamedTuple):
    error: SolverError
    task: str = ""  # the name of the background task that failed, if one did
    is_out_of_memory: bool = False


class Interruption(NamedTuple):
    """Says that a rank got a signal."""

    only_ends_search: bool = False  # the work after an answer may take as long as it needs


class Stop(NamedTuple):
    round: int  # report the counters as they stood after this round, unless it is 0
    must_wait: bool  # for the workers to acknowledge, however long they take
    savers: frozenset[int]  # the workers that hand in their state; none if there is no checkpoint to write
    patience: float  # seconds of silence after which the root gives a rank up


class StoredPart(NamedTuple):
    """One writer's file in a store, as far as it is sealed."""

    name: str
    length: int
    owned: OwnedNames


class ProofPiece(NamedTuple):
    """Brings the root a segment from a rank that does not share the store's folder."""

    name: str
    data: bytes
    is_durable: bool


class SealRequest(NamedTuple):
    """Asks a rank to seal its parts through this epoch."""

    number: int
    epoch: int


class Sealed(NamedTuple):
    rank: int
    number: int
    parts: tuple[StoredPart, ...]


class WorkFolder(NamedTuple):
    """Where one check of a store keeps its work."""

    path: str
    secret: bytes  # signs the saved states
    token: str  # in that folder

    @property
    def salt(self) -> int:
        return int.from_bytes(self.secret[:7])


class CheckPart(NamedTuple):
    work: WorkFolder
    folder: str
    part: StoredPart
    run: int
    last_epoch: int
    keeps_steps: bool


class MatchKeys(NamedTuple):
    work: WorkFolder
    chunks: dict[str, list[int]]  # the sizes of each part's
    number: int  # of its range
    ranges: int
    refuted_at: int


class CheckRequest(NamedTuple):
    """Gives a rank one task in checking a store. Without one, it tells the rank to save that task and end it."""

    number: int
    task: CheckPart | MatchKeys | None


class TaskState(Enum):
    WORKING = auto()
    DONE = auto()
    SAVED = auto()
    DECLINED = auto()  # the rank does not share the folder


class CheckReply(NamedTuple):
    rank: int
    number: int
    state: TaskState
    result: Any = None  # while it works, the share that is done
    fault: Exception | None = None


class AnswerCopy(NamedTuple):
    answer: Answer


class Takeover(NamedTuple):
    """Says that the backup prints the answer, and aborts the job."""

    rank: int


class Finish(NamedTuple):
    outcome: Outcome | None  # for callers of the API
    orderly: bool  # all ranks still answer


def memory_cause(error: MemoryError) -> str:
    if isinstance(error, NoThread):
        return NO_THREAD
    return f"out of memory: {error}" if "limit" in str(error) else "out of memory"


def failure(rank: int, error: BaseException) -> Failure:
    """Turn any exception into one line for the user. On other ranks than the root, that names the host."""
    where = f" (on {os.uname().nodename})" if rank != ROOT else ""
    if isinstance(error, SolverError):
        return Failure(error)
    if isinstance(error, HeuristicFault):
        return Failure(InputError(str(error)))
    if isinstance(error, BadStep):
        return Failure(FailedCheck(f"on rank {rank}{where}, {error}"))
    if is_lack_of_threads(error):
        return Failure(SolverError(f"rank {rank}: {NO_THREAD}{where}"))
    if is_lack_of_memory(error):
        cause = memory_cause(error) if isinstance(error, MemoryError) else "out of memory"
        return Failure(SolverError(f"{cause} on rank {rank}{where}"), is_out_of_memory=True)
    if isinstance(error, ProofFileError):
        cause = f"cannot write the proof: {error.strerror}"
    elif isinstance(error, OSError) and error.strerror:
        cause = describe_os_error(error)
    elif isinstance(error, cache.CompileError):
        cause = str(error)
    else:
        cause = f"{type(error).__name__}: {error}"
    return Failure(SolverError(f"rank {rank}: {cause}{where}"))
