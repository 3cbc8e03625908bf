"""The body of `portfolio.minimize`, and of `Solver.minimize`."""

from collections.abc import Callable, Iterable
from typing import Any

from portfolio.api.request import Caller, OnImprovement, Request
from portfolio.api.solve import run_query
from portfolio.common.result import Minimum
from portfolio.formula.objects import read_soft, with_soft
from portfolio.preparation.preparation import Preparation
from portfolio.preparation.whole import FormulaPreparation
from portfolio.query.outcome import Outcome
from sharing.transport import Transport


def minimum_of(outcome: Outcome, shown: Callable[[list[int]], list[int]] = list) -> Minimum:
    statistics, model = outcome.statistics, outcome.model
    literals = shown(model.literals(1, model.variables).tolist()) if model else None
    return Minimum(
        outcome.status, literals, statistics["cost"], statistics["lower_bound"], outcome.falsified, statistics
    )


def minimize_on(
    transport: Transport,
    hard: Any,
    soft: Iterable[tuple[int, Iterable[int]]] | None,
    assumptions: Iterable[int] | None,
    on_improvement: OnImprovement | None,
    options: dict[str, Any],
) -> Minimum:
    def prepare() -> Preparation:
        request, more = Request(hard, assumptions, options, "optimise"), read_soft(() if soft is None else soft)
        return FormulaPreparation(lambda look: (with_soft(request.read(look), more), request.assumed), request.settings)

    return minimum_of(run_query(transport, prepare, Caller(options, on_improvement)))
