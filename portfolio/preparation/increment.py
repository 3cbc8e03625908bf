"""A query on a formula that has grown, whose first worker is the caller's own."""

from portfolio.formula.formula import Formula
from portfolio.formula.model import Model
from portfolio.preparation.preparation import Preparation, Prepared
from portfolio.proof.outlet import Outlet
from portfolio.query.messages import ROOT, Effort, ProofPlan, SearchLimits
from portfolio.query.model_check import ModelCheck
from portfolio.query.tasks import Channel
from portfolio.settings.table import Settings
from worker.data.numbering import Numbering
from worker.data.problem import Problem
from worker.data.revision import Revision
from worker.engine.incremental import IncrementalWorker
from worker.engine.preprocess import Reconstruction
from worker.jit import ByteSpan
from worker.structures.literals import split_clauses, to_dimacs


class IncrementalCall(Preparation):
    """The caller has prepared it already, and checks a deciding model itself, at a cost in proportion to the change."""

    has_successor = True

    def __init__(self, worker: IncrementalWorker, revision: Revision, limits: SearchLimits, settings: Settings) -> None:
        super().__init__(settings)
        self._revision = revision
        self._limits = limits
        self.outlet = Outlet(ProofPlan(worker.log.checker.salt) if worker.log and worker.log.checker else None)
        clauses, self._xors = worker.as_given()
        self.given = Problem(worker.variables, clauses, Numbering.plain(worker.variables), revision.assumptions)
        self.given.projection = revision.projection

    def start(self, channel: Channel) -> None:
        channel.post(ROOT, Prepared(self._revision, len(self.given.clauses)))

    def limits(self, earlier: Effort) -> SearchLimits:
        return self._limits

    def checked_model(self, found: ByteSpan) -> Model:
        return Model(len(found), self.given.numbering.names, found)

    def model_check(self) -> ModelCheck:
        variables, xors = self.given.variables, [list(map(to_dimacs, xor)) for xor in split_clauses(self._xors)]
        return ModelCheck(Formula(variables, self.given.clauses, 0, xors=xors), Reconstruction.identity(variables))
