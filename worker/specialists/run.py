"""One specialist at work, step by step: beside the search, or in a first look."""

import importlib
from dataclasses import replace

import numpy as np

from worker.data.problem import Problem, no_problem
from worker.specialists.context import Finding, SpecialistContext, Steps
from worker.specialists.table import SPECIALISTS
from worker.structures.counts import Statistics
from worker.structures.literals import fact_clauses
from worker.structures.paging import page_out

_BASE_TICKS = 1_000_000
_TICKS_PER_WORD = 10  # enough to recover and simulate a circuit; merges must pay for the rest


class SpecialistRun:
    """One specialist at work on one formula."""

    def __init__(self, name: str, context: SpecialistContext) -> None:
        self.name = name
        self.context = context
        self.ended = False
        self._steps: Steps[Finding | None] | None = None
        self.price = 0

    @property
    def can_afford_step(self) -> bool:
        return not self.ended and self.context.credit >= self.price

    def step(self) -> Finding | None:
        context = self.context
        context.credit -= self.price
        context.ticks += self.price
        self._steps = self._steps or importlib.import_module(SPECIALISTS[self.name].module).work(context)
        try:
            self.price = next(self._steps)
        except StopIteration as end:
            self.close()
            return end.value
        finally:
            page_out(context.problem.clauses)
        return None

    def close(self) -> None:
        """Frees its memory."""
        self.ended = True
        self._steps = None
        self.context = replace(self.context, problem=no_problem(), on_interrupt=lambda: None)

    def statistics(self) -> Statistics:
        return {"ticks": self.context.ticks, **self.context.counters.copy()}


class FirstLook:
    """A specialist's turn before preprocessing, which would blur the structure that it looks for."""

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
