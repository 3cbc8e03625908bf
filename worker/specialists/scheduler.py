"""The specialists of one worker, and their turns beside its search. All goes by ticks, so runs can be repeated."""

import importlib
from collections import Counter, defaultdict
from dataclasses import replace

from worker.data.problem import no_problem
from worker.jit import IntSpan
from worker.specialists.context import Finding, SpecialistContext, Steps
from worker.specialists.table import SPECIALISTS
from worker.structures.counts import Statistics
from worker.structures.paging import LARGE_BYTES, page_out

_FIRST_CREDIT = 500_000  # ticks, some 10 ms: enough to ask a small formula whether it has the structure
_FIRST_SHARE = 0.015  # until a specialist sees promise; most formulas lack the structure, and must not pay for it
_CREDITED_GROWTH = 1.5  # so the first credits of a growing formula are few
_LOOKING_TICKS_PER_WORD = 30  # by then a specialist has mostly seen that a formula lacks its structure, and has ended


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

    @property
    def is_sizing_up(self) -> bool:
        """Whether it still looks for its structure in a formula so large that its copies take noticeable memory."""
        problem = self.context.problem
        return problem.is_large and self.context.ticks < _LOOKING_TICKS_PER_WORD * len(problem.clauses)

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


class SpecialistScheduler:
    def __init__(self, boost: float, head_start: int) -> None:
        """`boost` multiplies every share: with more workers, a specialist's host is a smaller part of the job."""
        self.runs: list[SpecialistRun] = []
        self._boost = boost
        self._head_start = head_start
        self._searched = 0
        self._started_at = 0
        self._first_credit = _FIRST_CREDIT
        self._credited_words = 0  # of the formula when its specialists last got that
        self._earlier: dict[str, Counter[str]] = defaultdict(Counter)  # the statistics of earlier queries

    def start_over(self, searched: int, words: int) -> None:
        """Turn to a later query. Calls may be many and short, so only a formula that has grown gets a first credit."""
        for run in self.runs:
            self._earlier[run.name].update(run.statistics())
        self.runs, self._searched, self._started_at = [], searched, searched
        has_grown = words > _CREDITED_GROWTH * self._credited_words
        self._first_credit, self._credited_words = (_FIRST_CREDIT, words) if has_grown else (0, self._credited_words)

    def engage(self, name: str, context: SpecialistContext) -> None:
        context.share = context.share or _FIRST_SHARE
        context.credit += self._first_credit
        self.runs.append(SpecialistRun(name, context))

    @property
    def ticks(self) -> int:
        return sum(run.context.ticks for run in self.runs) + sum(own["ticks"] for own in self._earlier.values())

    def due(self, searched: int, is_end_in_sight: bool = False) -> SpecialistRun | None:
        """Whose turn it is, after so many ticks of search in all; None if it is the search's.

        While the search has its end in sight, promise earns no time. Only a specialist that has its answer keeps it.
        """
        waiting = [run for run in self.runs if not run.ended]
        for run in waiting:
            share = run.context.share
            share = min(share, _FIRST_SHARE) if is_end_in_sight and not run.context.has_answer else share
            run.context.credit += self._boost * share * (searched - self._searched)
            run.context.searched = searched - self._started_at
        self._searched = searched
        if searched - self._started_at < self._head_start:
            return None
        queued = [run for run in waiting if run.is_sizing_up and run.name not in run.context.problem.promising][1:]
        ready = (run for run in waiting if run.can_afford_step and run not in queued)
        return min(ready, key=lambda run: run.context.ticks, default=None)

    def interrupt(self) -> None:
        """From any thread. Findings after this are of no use."""
        for run in self.runs:
            run.context.on_interrupt()

    def close(self) -> None:
        for run in self.runs:
            run.close()

    def shed(self) -> None:
        """A specialist makes several copies of the formula."""
        for run in self.runs:
            if run.context.problem.clauses.nbytes >= LARGE_BYTES:
                run.close()

    def hear(self, facts: IntSpan) -> None:
        for run in self.runs:
            if run.context.parts > 1 and not run.ended:
                run.context.heard.append(facts)

    def statistics(self) -> Statistics:
        return {name: dict(own) for name, own in self._earlier.copy().items()} | {
            run.name: run.statistics() for run in self.runs
        }
