"""The specialists that one worker hosts, and their link to the rest of the job."""

from portfolio.query.messages import ROOT, Answer, Plan, Post, Remark
from portfolio.team.proof_parts import ProofParts
from worker.data.problem import Problem, no_items
from worker.engine.proof_log import NO_KEYS
from worker.engine.worker import Worker
from worker.jit import ByteSpan, IntSpan, LongSpan
from worker.specialists.context import SpecialistContext
from worker.specialists.rivalry import SearchEffort
from worker.specialists.scheduler import SpecialistRun, SpecialistScheduler
from worker.specialists.table import SPECIALISTS, hosts_of
from worker.structures.literals import fact_clauses

_MOST_BOOST = 16  # with more workers than this, a host still searches now and then


class _HostSearch:
    """It translates between the formula as read and whichever form of it the worker has now."""

    def __init__(self, worker: Worker, variables: int) -> None:
        self._worker = worker
        self._variables = variables
        self._fixed = 0
        self._start = SearchEffort.of(worker)

    def effort(self) -> SearchEffort:
        return SearchEffort.of(self._worker).since(self._start)

    def new_units(self) -> IntSpan:
        """Old units may come again with the new ones."""
        fixed, self._fixed = self._fixed, self._worker.counters.fixed
        units = self._worker.problem.numbering.shared_literals(self._worker.units())
        return units[units >> 1 < self._variables] if fixed < self._fixed else no_items()

    def suggest_phases(self, values: ByteSpan) -> None:
        origins = self._worker.problem.numbering.origins
        self._worker.suggest_phases(values if origins is None else values[origins[origins < self._variables]])


class SpecialistHost:
    """Starts one worker's specialists, gives them their turns, and passes on what they find."""

    def __init__(self, index: int, plan: Plan, proof: ProofParts, worker: Worker) -> None:
        settings = plan.settings
        self._index = index
        self._plan = plan
        self._proof = proof
        self._worker = worker
        boost = float(settings.option("specialist_effort")) * min(plan.workers, _MOST_BOOST)
        self.scheduler = SpecialistScheduler(boost, int(settings.option("specialist_delay")))

    def start_over(self, problem: Problem) -> None:
        """End the specialists of the query before."""
        self.scheduler.start_over(self._worker.counters.ticks, len(problem.clauses))

    def start(self, given: Problem) -> None:
        """Start the specialists that this worker hosts, unless they have started or lack a promising first look."""
        started = {run.name for run in self.scheduler.runs}
        for name in self._plan.settings.specialists():
            if name not in started and (name in given.promising or not SPECIALISTS[name].looks_first):
                self._start(name, given)

    def _start(self, name: str, given: Problem) -> None:
        settings, hosts = self._plan.settings, hosts_of(name, self._plan.workers)
        proof = self._plan.proof
        if proof or not self._plan.shares:  # in a proof, no specialist rests on another
            hosts = hosts[:1]
        if self._index in hosts:
            log = self._proof.new_specialist_log(name, given.numbering.last_name)
            context = SpecialistContext(
                given, settings.options, log, bool(proof and proof.folder), hosts.index(self._index), len(hosts)
            )
            context.seed, context.host = settings.seed, _HostSearch(self._worker, given.variables)
            self.scheduler.engage(name, context)

    def take_turn(self, specialist: SpecialistRun, post: Post) -> tuple[Answer | None, list[tuple[IntSpan, LongSpan]]]:
        """Let it do one step. Returns an answer without its ticks, if it has one, and its new facts with their keys."""
        names = specialist.context.problem.numbering.names
        finding, context = specialist.step(), specialist.context
        while context.remarks:
            post(ROOT, Remark(f"{specialist.name}: {context.remarks.pop(0)}"))
        log, facts = context.log, [(found, NO_KEYS) for found in context.facts if len(found)]
        context.facts.clear()
        if log:
            log.flush()
            for found, _ in facts:
                log.derive(fact_clauses(found), names)
            facts = [(found, log.vouch(fact_clauses(found), names)) for found, _ in facts]
        if not finding:
            return None, facts
        answer = Answer(0, self._index, finding.status, finding.model, finding.failed, is_checked=finding.is_certified)
        answer = answer._replace(specialist=specialist.name)
        if log and finding.failed is not None and not finding.is_certified:
            is_checked = log.conclude(finding.failed, names)
            answer = answer._replace(proof_end=((specialist.name, self._index), log.epoch), is_checked=is_checked)
        return answer, facts
