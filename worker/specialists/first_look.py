"""A specialist's turn before preprocessing, which would blur the structure that it looks for."""

from dataclasses import replace

import numpy as np

from worker.data.problem import Problem
from worker.specialists.context import Finding, SpecialistContext
from worker.specialists.scheduler import SpecialistRun
from worker.structures.literals import fact_clauses

_BASE_TICKS = 1_000_000
_TICKS_PER_WORD = 10  # enough to recover and simulate a circuit; merges must pay for the rest


class FirstLook:
    def __init__(self, name: str, context: SpecialistContext, effort: float) -> None:
        context.is_first_look = True
        context.credit = effort * (_BASE_TICKS + _TICKS_PER_WORD * len(context.problem.clauses))
        self._problem = context.problem
        self._interrupted = False
        self.specialist = SpecialistRun(name, context)

    def interrupt(self) -> None:
        self._interrupted = True
        self.specialist.context.on_interrupt()

    def run(self) -> tuple[Finding | None, Problem]:
        """Returns an answer if there is one, and the problem with the facts that were found."""
        specialist, problem, finding = self.specialist, self._problem, None
        while specialist.can_afford_step and not self._interrupted:
            finding = specialist.step()
        context = specialist.context
        promising = problem.promising | ({specialist.name} if context.promising else set())
        facts = np.concatenate([problem.facts, *context.facts])
        vouchers = problem.vouchers
        if context.log and context.facts and not self._interrupted:
            context.log.derive(fact_clauses(facts), problem.numbering.names)
            vouchers |= {context.log.vouched(fact_clauses(facts), problem.numbering.names).voucher}
        if context.log:
            context.log.finish()
        return finding, replace(
            problem, vouchers=vouchers, facts=facts, promising=promising, gates=context.counters["gates"]
        )
