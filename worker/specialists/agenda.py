"""The specialists of one worker, and their turns beside its search. All goes by ticks, so runs can be repeated."""

import importlib
from dataclasses import replace

from worker.jit import IntSpan
from worker.problem import no_problem
from worker.specialists.case import Case, Finding, Steps
from worker.specialists.table import SPECIALISTS
from worker.structures.counts import Statistics
from worker.structures.paging import LARGE_BYTES, page_out

_FIRST_CREDIT = 500_000  # ticks, some 10 ms: enough to ask a small formula whether it has the structure
_FIRST_SHARE = 0.015  # until a specialist sees promise; most formulas lack the structure, and must not pay for it


class Engagement:
    """One specialist at work on one case."""

    def __init__(self, name: str, case: Case) -> None:
        self.name = name
        self.case = case
        self.ended = False
        self._steps: Steps[Finding | None] | None = None
        self.price = 0

    @property
    def can_afford_step(self) -> bool:
        return not self.ended and self.case.credit >= self.price

    def step(self) -> Finding | None:
        case = self.case
        case.credit -= self.price
        case.ticks += self.price
        self._steps = self._steps or importlib.import_module(SPECIALISTS[self.name].module).work(case)
        try:
            self.price = next(self._steps)
        except StopIteration as end:
            self.close()
            return end.value
        finally:
            page_out(case.problem.clauses)
        return None

    def close(self) -> None:
        """Frees its memory."""
        self.ended = True
        self._steps = None
        self.case = replace(self.case, problem=no_problem(), on_interrupt=lambda: None)

    def statistics(self) -> Statistics:
        return {"ticks": self.case.ticks, **self.case.counters.copy()}


class Agenda:
    def __init__(self, pace: float, head_start: int) -> None:
        """`pace` multiplies every share: with more workers, a specialist's host is a smaller part of the job."""
        self.engagements: list[Engagement] = []
        self._pace = pace
        self._head_start = head_start
        self._searched = 0

    def engage(self, name: str, case: Case) -> None:
        case.share = case.share or _FIRST_SHARE
        case.credit += _FIRST_CREDIT
        self.engagements.append(Engagement(name, case))

    @property
    def ticks(self) -> int:
        return sum(engagement.case.ticks for engagement in self.engagements)

    def due(self, searched: int) -> Engagement | None:
        """Whose turn it is, after so many ticks of search in all; None if it is the search's."""
        waiting = [engagement for engagement in self.engagements if not engagement.ended]
        for engagement in waiting:
            engagement.case.credit += self._pace * engagement.case.share * (searched - self._searched)
            engagement.case.searched = searched
        self._searched = searched
        if searched < self._head_start:
            return None
        ready = (engagement for engagement in waiting if engagement.can_afford_step)
        return min(ready, key=lambda engagement: engagement.case.ticks, default=None)

    def interrupt(self) -> None:
        """From any thread. Findings after this are of no use."""
        for engagement in self.engagements:
            engagement.case.on_interrupt()

    def close(self) -> None:
        for engagement in self.engagements:
            engagement.close()

    def shed(self) -> None:
        """A specialist makes several copies of the formula."""
        for engagement in self.engagements:
            if engagement.case.problem.clauses.nbytes >= LARGE_BYTES:
                engagement.close()

    def hear(self, facts: IntSpan) -> None:
        for engagement in self.engagements:
            if engagement.case.parts > 1 and not engagement.ended:
                engagement.case.heard.append(facts)

    def statistics(self) -> Statistics:
        return {engagement.name: engagement.statistics() for engagement in self.engagements}
