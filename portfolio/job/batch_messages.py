"""What the ranks of a batch tell each other."""

from typing import NamedTuple

from portfolio.common.errors import SolverError
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.streams import Stamp
from portfolio.launch.resources import Resources
from portfolio.query.outcome import Outcome
from worker.structures.counts import Statistics

Placement = tuple[tuple[int, int], ...]  # ranks with their numbers of workers; the first is the job's root
CHECKPOINT_NAME, PROOF_NAME, FORMULA_NAME = "saved", "proof", "formula"  # in a formula's folder


class OtherFile(SolverError):
    """Under the formula's path, a rank has nothing, or not the file that rank 0 has."""


class Welcome(NamedTuple):
    """Rank 0 sends this first. A rank that reads the fresh token from that file shares the batch's folder."""

    path: str
    token: str


class Joined(NamedTuple):
    rank: int
    resources: Resources
    shares_folder: bool


class StartJob(NamedTuple):
    """It goes to each rank of the shares. Only the first, which is the root, gets the task."""

    job: int
    shares: Placement
    task: "Task | None"


class Task(NamedTuple):
    source: str | Formula
    is_shipped: bool  # the formula's file comes from rank 0
    stamp: Stamp | None  # of that file on rank 0; another rank reads its own only if that is the same
    folder: str | None  # of the checkpoint and the proof; None if the files travel
    settings: Settings
    most_core_seconds: float
    preferred_format: str | None = None


class SuspendJob(NamedTuple):
    job: int


class CutShort(NamedTuple):
    """Says that a rank got a signal, or that the output is closed."""


class FilePiece(NamedTuple):
    job: int
    name: str
    data: bytes


class Ready(NamedTuple):
    """The job can now be stopped without losing its work."""

    job: int


class Progressed(NamedTuple):
    """Brings the figures behind a job's progress line."""

    job: int
    figures: Statistics


class Ended(NamedTuple):
    """A job's root sends this after its files."""

    job: int
    outcome: Outcome
    sha256: str | None = None  # of the file, as it was read


class Dismissed(NamedTuple):
    """The batch is over."""

    is_orderly: bool  # every job has ended
