"""What the root needs to know of a query's formula, whichever way it has come."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from portfolio.checkpoint.format import Checkpoint
from portfolio.checkpoint.store import CheckpointStore
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model
from portfolio.goals.table import goal_of
from portfolio.proof.manifest import Manifest
from portfolio.proof.outlet import Outlet
from portfolio.proof.store import ProofStore
from portfolio.query.messages import Effort, SearchLimits
from portfolio.query.model_check import ModelCheck
from portfolio.query.tasks import Channel
from portfolio.settings.table import Settings
from worker.data.problem import Problem
from worker.data.revision import Revision
from worker.jit import ByteSpan, IntSpan
from worker.structures.counts import Statistics
from worker.structures.literals import to_dimacs


class Loaded(NamedTuple):
    """Says that the formula has been read."""

    variables: int
    clauses: int
    warnings: list[str]
    early: Revision | None  # if workers may start on it as it is


class Prepared(NamedTuple):
    """Gives the root the final revision."""

    revision: Revision | None  # None if preprocessing has answered
    words: int = 0  # of all clauses that a worker then has
    counters: Statistics | None = None  # of preprocessing
    resumed: Checkpoint | None = None


class Sequence(NamedTuple):
    """Says that the file holds a sequence of queries, which a `Session` must ask one by one."""

    formula: Formula


class Preparation(ABC):
    """Brings one query to the point where workers can search it, and brings their answers back to the user's terms."""

    has_successor = False  # more queries may follow on the same workers, of which the first is the caller's own
    has_backup = False  # the last rank may print the answer
    owns_checkpoint = False  # as in a batch: a useless one is replaced, and limits count all its runs
    activity = "waiting for the other ranks"  # what a progress line says before the search
    given: Problem  # the formula as read, once it has been

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.goal = goal_of(settings)
        self.store: CheckpointStore | None = None  # with a checkpoint, once there is something to save
        self.proof: ProofStore | None = None
        self.outlet = Outlet(None)  # of its own writers; its plan is the job's
        self.refutation: Manifest | None = None  # that an earlier run has found, so that only its proof is left to do

    @abstractmethod
    def start(self, channel: Channel) -> None:
        """Begin the work, which ends in `Prepared`, `Sequence` or a failure."""

    @abstractmethod
    def model_check(self) -> ModelCheck: ...

    def limits(self, earlier: Effort) -> SearchLimits:
        return SearchLimits.of(self.settings, earlier if self.owns_checkpoint else Effort())

    def checked_model(self, found: ByteSpan) -> Model:
        return self.model_check().model(self.given, found)

    def checked_row(self, found: ByteSpan) -> Model:
        """Check a model in the workers' numbering."""
        check = self.model_check()
        values = check.models(self.given, found[np.newaxis])[0]
        return Model(check.declared.variables, self.given.numbering.names, values, check.declared.notation)

    def shown_models(self, found: ByteSpan) -> IntSpan:
        """Check the workers' models, one a row, and return their projections in the user's numbers."""
        projected = self.given.projection >> 1
        names = self.given.numbering.names[projected].astype(np.int32)
        return self.model_check().models(self.given, found)[:, projected] * names

    def failed_assumptions(self, failed: IntSpan) -> list[int]:
        """Return them in the user's numbers and order."""
        found, names = set(failed.tolist()), self.given.numbering.names
        ordered = dict.fromkeys(literal for literal in self.given.assumptions.tolist() if literal in found)
        return [to_dimacs(2 * int(names[literal >> 1] - 1) + (literal & 1)) for literal in ordered]

    @property
    def is_working(self) -> bool:
        """Whether it has a thread that will soon end if it is cancelled."""
        return False

    def cancel(self) -> None:  # noqa: B027
        """Have its work end soon."""

    def give_up_saved_work(self) -> None:  # noqa: B027
        """Call this once a refutation's proof is whole, or checked."""

    def close(self) -> None:  # noqa: B027
        """Give up its files."""
