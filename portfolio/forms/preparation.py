"""What the root needs to know of a query's formula, whichever way it has come."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model
from portfolio.goals.table import goal_of
from portfolio.query.messages import ROOT, Effort, ProofPlan, SearchLimits
from portfolio.query.model_check import ModelCheck
from portfolio.query.tasks import Channel
from portfolio.store.checkpoint import CheckpointStore
from portfolio.store.checkpoint_format import Checkpoint
from portfolio.store.logs import ProofLogs
from portfolio.store.manifest import Manifest
from portfolio.store.proof_store import ProofStore
from worker.data.problem import Numbering, Problem
from worker.data.revision import Revision
from worker.engine.forms import Form
from worker.engine.incremental import IncrementalWorker
from worker.jit import ByteSpan, IntSpan
from worker.structures.counts import Statistics
from worker.structures.literals import split_clauses, to_dimacs


class Loaded(NamedTuple):
    """Says that the formula has been read."""

    clauses: int | None = None  # if the user is to hear of that
    warnings: Iterable[str] = ()
    may_start: bool = False  # on the formula as it is


class Prepared(NamedTuple):
    """Gives the root the forms to start on: none if preprocessing has answered, and else first the formula as read."""

    forms: tuple[Form, ...] = ()
    counters: Statistics | None = None  # of preprocessing
    resumed: Checkpoint | None = None
    revision: Revision | None = None  # if the formula grows


class Sequence(NamedTuple):
    """Says that the file holds a sequence of queries, which a `Session` must ask one by one."""

    formula: Formula


class Preparation(ABC):
    """Brings one query to the point where workers can search it, and brings their answers back to the user's terms."""

    has_backup = False  # the last rank may print the answer
    owns_checkpoint = False  # as in a batch: a useless one is replaced, and limits count all its runs
    activity = "waiting for the other ranks"  # what a progress line says before the search
    given: Problem  # the formula as read, once it has been

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.goal = goal_of(settings)
        self.store: CheckpointStore | None = None  # with a checkpoint, once there is something to save
        self.proof: ProofStore | None = None
        self.logs = ProofLogs(None)  # of its own writers; its plan is the job's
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


class IncrementalCall(Preparation):
    """The caller has prepared it already, and checks a deciding model itself, at a cost in proportion to the change."""

    def __init__(self, worker: IncrementalWorker, revision: Revision, limits: SearchLimits, settings: Settings) -> None:
        super().__init__(settings)
        self._revision = revision
        self._limits = limits
        self.logs = ProofLogs(ProofPlan(worker.log.checker.salt) if worker.log and worker.log.checker else None)
        clauses, self._xors = worker.as_given()
        self.given = Problem(worker.variables, clauses, Numbering.plain(worker.variables), revision.assumptions)
        self.given.projection = revision.projection

    def start(self, channel: Channel) -> None:
        channel.post(ROOT, Loaded())
        channel.post(ROOT, Prepared((Form("read", self.given),), revision=self._revision))

    def limits(self, earlier: Effort) -> SearchLimits:
        return self._limits

    def checked_model(self, found: ByteSpan) -> Model:
        return Model(len(found), self.given.numbering.names, found)

    def model_check(self) -> ModelCheck:
        variables, xors = self.given.variables, [list(map(to_dimacs, xor)) for xor in split_clauses(self._xors)]
        return ModelCheck(Formula(variables, self.given.clauses, 0, xors=xors))
