"""What a call from Python asks for: its settings, what it adds to the formula, and its callbacks."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

from portfolio.common.configuring import make_settings
from portfolio.common.errors import InputError, Look
from portfolio.common.result import Minimum
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model
from portfolio.formula.objects import read_assumptions
from portfolio.formula.reading import read_formula, refuse_queries
from portfolio.goals.table import GOALS
from portfolio.query.outcome import Observer, Outcome
from portfolio.store.paths import refuse_to_overwrite
from worker.structures.counts import Statistics

OnImprovement = Callable[[int, list[int]], object]  # takes a cost and its model


class Request:
    """Checks a call's arguments. Only rank 0 makes one."""

    def __init__(self, formula: Any, assumptions: Iterable[int] | None, options: dict[str, Any], goal: str) -> None:
        self.settings = make_settings(options, goal)
        self.assumed = read_assumptions(assumptions)
        self._formula = formula
        refuse_to_overwrite(self.settings, formula)

    def read(self, look: Look) -> Formula:
        settings, goal = self.settings, GOALS[self.settings.goal]
        own = read_formula(self._formula, settings, look, "wcnf" if goal.has_objective else "cnf")
        if own.soft and not goal.has_objective:
            raise InputError("this formula has an objective; `portfolio.minimize` takes those")
        return own if not settings.answers_queries and "cubes" not in goal.refusals else refuse_queries(own)


def minimum_of(outcome: Outcome, shown: Callable[[list[int]], list[int]] = list) -> Minimum:
    statistics, model = outcome.statistics, outcome.model
    literals = shown(model.numbers()) if model else None
    return Minimum(
        outcome.status, literals, statistics["cost"], statistics["lower_bound"], outcome.falsified, statistics
    )


class Caller(Observer):
    """Passes a query's news to the caller. If a callback raises, the query ends in good order, and the call raises."""

    def __init__(
        self,
        settings: Settings | None = None,
        on_improvement: OnImprovement | None = None,
        shown: Callable[[list[int]], list[int]] = list,
    ) -> None:
        self.raised: BaseException | None = None
        self.stop: Callable[[], object] = lambda: None
        self.settings = settings or Settings()  # a call's own are set once they have been checked
        self._on_improvement, self.shown = on_improvement, shown

    def _call(self, callback: Callable[..., object], *arguments: Any) -> None:
        try:
            if not self.raised:
                callback(*arguments)
        except Exception as error:
            self.raised = error
            self.stop()

    def checked(self, outcome: Outcome) -> Outcome:
        """Return the outcome, unless a callback or the query has failed."""
        if outcome.error and outcome.is_provisional:
            outcome.error.best = minimum_of(outcome, self.shown)
        if error := self.raised or outcome.error:
            raise error
        return outcome

    def comment(self, text: str) -> None:
        if self.settings.verbose:
            print(f"c {text}", file=sys.stderr, flush=True)

    def warning(self, text: str) -> None:
        if self.settings.verbose:
            print(f"warning: {text}", file=sys.stderr, flush=True)

    def progress(self, figures: Statistics) -> None:
        if self.settings.on_progress:
            self._call(self.settings.on_progress, figures)

    def improved(self, cost: int, model: Model) -> None:
        if self._on_improvement:
            self._call(self._on_improvement, cost, self.shown(model.numbers()))
