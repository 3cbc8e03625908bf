"""The specialists that one worker hosts, and their link to the rest of the job."""

from dataclasses import replace

from portfolio.query.messages import ROOT, Answer, Move, Plan, Post, Remark, Writer
from portfolio.query.proof import new_proof_log
from worker.jit import IntSpan
from worker.problem import SPECIALIST_EPOCH, Problem
from worker.proof_log import ProofLog
from worker.specialists.agenda import Agenda, Engagement
from worker.specialists.case import Case
from worker.specialists.table import hosts_of

_MOST_PACE = 16  # with more workers than this, a host still searches now and then


class Hosting:
    def __init__(self, index: int, plan: Plan, post: Post, logs: dict[Writer, ProofLog]) -> None:
        settings = plan.settings
        self._index = index
        self._plan = plan
        self._post = post
        self._given: Problem | None = None  # kept for the circuit specialist, until the first look has ended
        pace = float(settings.option("specialist_effort")) * min(plan.workers, _MOST_PACE)
        self.agenda = Agenda(pace, int(settings.option("specialist_delay")))
        self._logs = logs

    def _engage(self, name: str, given: Problem) -> None:
        settings, hosts = self._plan.settings, hosts_of(name, self._plan.workers)
        if settings.proof or not self._plan.shares:  # in a proof, no specialist rests on another
            hosts = hosts[:1]
        if name in settings.specialists() and self._index in hosts:
            log = new_proof_log(settings, self._plan.proof_folder, SPECIALIST_EPOCH, shared=True)
            self._logs.update({(name, self._index): log} if log else {})
            self.agenda.engage(name, Case(given, settings.options, log, hosts.index(self._index), len(hosts)))

    def begin(self, given: Problem, is_early: bool) -> None:
        for name in self._plan.settings.specialists():
            if name != "circuits" or given.is_miter:
                self._engage(name, given)
        self._given = given if is_early else None

    def on_move(self, move: Move) -> None:
        given, self._given = self._given, None
        if given and move.is_miter:
            self._engage("circuits", replace(given, facts=move.facts))

    def close(self) -> None:
        self._given = None
        self.agenda.close()

    def take_turn(self, engagement: Engagement) -> tuple[Answer | None, list[IntSpan]]:
        """One step. Returns an answer without its ticks, and new facts."""
        finding, case = engagement.step(), engagement.case
        while case.remarks:
            self._post(ROOT, Remark(f"{engagement.name}: {case.remarks.pop(0)}"))
        facts = [found for found in case.facts if len(found)]
        case.facts.clear()
        if not finding:
            return None, facts
        proof_end = (engagement.name, self._index), SPECIALIST_EPOCH
        return Answer(0, self._index, finding.status, finding.model, finding.failed, proof_end), facts
