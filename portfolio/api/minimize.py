"""The body of `portfolio.minimize`, and of `Solver.minimize`."""

from collections.abc import Iterable
from typing import Any

from portfolio.api.request import Caller, OnImprovement, Request
from portfolio.api.solve import minimum_of, run_query
from portfolio.common.result import Minimum
from portfolio.formula.objects import with_soft
from portfolio.preparation.preparation import Preparation
from portfolio.preparation.whole import FormulaPreparation
from sharing.transport import Transport


def minimize_on(
    transport: Transport,
    hard: Any,
    soft: Iterable[tuple[int, Iterable[int]]] | None,
    assumptions: Iterable[int] | None,
    on_improvement: OnImprovement | None,
    options: dict[str, Any],
) -> Minimum:
    def prepare() -> Preparation:
        request, more = Request(hard, assumptions, options, "optimise"), () if soft is None else soft
        return FormulaPreparation(lambda look: (with_soft(request.read(look), more), request.assumed), request.settings)

    return minimum_of(run_query(transport, prepare, Caller(None, on_improvement)))
