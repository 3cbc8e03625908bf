"""The body of `portfolio.minimize`, and of `Solver.minimize`."""

from collections.abc import Callable, Iterable
from typing import Any

from portfolio.api.solve import observer_for, run_query
from portfolio.common.result import Minimum
from portfolio.formula.formula import Formula, Model
from portfolio.formula.objects import read_assumptions, read_formula, read_soft, with_soft
from portfolio.preparation.preparation import Preparation
from portfolio.preparation.whole import FormulaPreparation
from portfolio.query.outcome import Observer, Outcome
from portfolio.root.outputs import refuse_to_overwrite
from portfolio.settings import make_settings
from sharing.transport import Transport
from worker.jit import IntSpan

OnImprovement = Callable[[int, list[int]], object]  # takes a cost and its model


def telling(
    on_improvement: OnImprovement | None, is_verbose: bool, shown: Callable[[list[int]], list[int]] = list
) -> Observer:
    observer = observer_for(is_verbose)

    def improved(cost: int, model: Model) -> None:
        if on_improvement:
            on_improvement(cost, shown(model.literals(1, model.variables).tolist()))

    observer.improved = improved  # type: ignore[method-assign]
    return observer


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
        settings, assumed = make_settings(options, "optimise"), read_assumptions(assumptions)
        more = read_soft(() if soft is None else soft)
        refuse_to_overwrite(settings, hard)

        def read(look: Callable[[], None]) -> tuple[Formula, IntSpan]:
            return with_soft(read_formula(hard, settings.strictness, look, kind=settings.format), more), assumed

        return FormulaPreparation(read, settings)

    return minimum_of(run_query(transport, prepare, telling(on_improvement, bool(options.get("verbose")))))
