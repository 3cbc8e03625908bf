"""The circuit specialist's turn before preprocessing, which would disturb the gates."""

from dataclasses import replace

import numpy as np

from worker.problem import Problem
from worker.specialists.agenda import Engagement
from worker.specialists.case import Case, Finding
from worker.structures.literals import no_facts

_BASE_TICKS = 1_000_000
_TICKS_PER_WORD = 10  # enough to recover and simulate the circuit; merges must pay for the rest


class FirstLook:
    def __init__(self, case: Case, effort: float) -> None:
        case.is_first_look = True
        case.credit = effort * (_BASE_TICKS + _TICKS_PER_WORD * len(case.problem.clauses))
        self._problem = case.problem
        self._interrupted = False
        self.engagement = Engagement("circuits", case)

    def interrupt(self) -> None:
        self._interrupted = True
        self.engagement.case.on_interrupt()

    def run(self) -> tuple[Finding | None, Problem]:
        """A refutation, or the problem with what was found as its facts."""
        engagement, finding = self.engagement, None
        while engagement.can_afford_step and not self._interrupted:
            finding = engagement.step()
        case = engagement.case
        if case.log:
            case.log.finish()
        facts = np.concatenate([no_facts(), *case.facts])
        return finding, replace(self._problem, facts=facts, is_miter=case.promising)
