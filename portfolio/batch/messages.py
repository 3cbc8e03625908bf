"""What the ranks of a batch tell each other."""

from typing import Any, NamedTuple

from portfolio.batch.dealer import Shares
from portfolio.common.errors import SolverError
from portfolio.formula.content import Stamp
from portfolio.formula.formula import Formula
from portfolio.launch.resources import Resources
from portfolio.query.outcome import Outcome
from portfolio.settings import Settings

CHECKPOINT_NAME, PROOF_NAME, FORMULA_NAME = "saved", "proof", "formula"  # in a formula's folder


class OtherFile(SolverError):
    """Under the formula's path, a rank has nothing, or not the file that rank 0 has."""


class Welcome(NamedTuple):
    """Rank 0 sends this first. A rank that reads the fresh token from that file shares the batch's folder."""

    path: str
    token: bytes


class Joined(NamedTuple):
    rank: int
    resources: Resources
    shares_folder: bool


class StartStint(NamedTuple):
    """It goes to each rank of the shares. Only the first, which is the root, gets the task."""

    stint: int
    shares: Shares
    task: "Task | None"


class Task(NamedTuple):
    source: str | Formula
    is_shipped: bool  # the formula's file comes from rank 0
    stamp: Stamp | None  # of that file on rank 0; another rank reads its own only if that is the same
    folder: str | None  # of the checkpoint and the proof; None if the files travel
    settings: Settings
    most_core_seconds: float


class StopStint(NamedTuple):
    stint: int


class Relay(NamedTuple):
    """A message of one stint's job."""

    stint: int
    message: Any


class FilePiece(NamedTuple):
    stint: int
    name: str
    data: bytes


class Ready(NamedTuple):
    """The stint can now be stopped without losing its work."""

    stint: int


class Ended(NamedTuple):
    stint: int
    rank: int
    outcome: Outcome
    sha256: str | None = None  # of the file, as it was read


class Dismissed(NamedTuple):
    """The batch is over."""

    is_orderly: bool  # every stint has ended
