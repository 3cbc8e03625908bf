"""The bodies of `portfolio.solve`, `estimate` and `minimize`."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from portfolio.api.request import Caller, OnImprovement, Request, minimum_of
from portfolio.common.errors import InputError
from portfolio.common.result import Estimate, Minimum, Result, Status
from portfolio.forms.preparation import Preparation
from portfolio.forms.whole import FormulaPreparation
from portfolio.formula.objects import with_soft
from portfolio.job.blocking import BlockingJob, orderly_interrupt
from portfolio.query.outcome import Outcome
from sharing.transport import Transport
from worker.structures.counts import Statistics


def result_of(outcome: Outcome) -> Result:
    model = outcome.model.numbers() if outcome.model else None
    return Result(outcome.status, model, outcome.failed if outcome.status == Status.UNSAT else None, outcome.statistics)


def estimate_of(statistics: Statistics) -> Estimate:
    status, found = Status(statistics["result"]), statistics.get("estimate", {})
    if status != Status.UNKNOWN:
        spent = statistics["core_seconds"]
        return Estimate(status, spent, spent, spent, found.get("samples", 0), statistics)
    if "core_seconds" not in found:
        return Estimate(status, math.inf, 0.0, math.inf, 0, statistics)
    ends = (found["core_seconds"] * (ticks / found["ticks"]) for ticks in (found["low"], found["high"] or math.inf))
    return Estimate(status, found["core_seconds"], next(ends), next(ends), found["samples"], statistics)


def solve_on(
    transport: Transport, formula: Any, assumptions: Iterable[int] | None, options: dict[str, Any], goal: str = "decide"
) -> Result:
    def prepare() -> Preparation:
        request = Request(formula, assumptions, options, goal)
        settings = request.settings.for_estimate() if goal == "estimate" else request.settings
        if settings.models:
            raise InputError("`solve` gives one model; `portfolio.models` lists them")
        if settings.proof and len(request.assumed):
            raise InputError(
                "a proof refutes a formula alone; add the assumptions to it as unit clauses, or use check=True"
            )
        return FormulaPreparation(lambda look: (request.read(look), request.assumed), settings)

    return result_of(run_query(transport, prepare, Caller()))


def run_query(transport: Transport, prepare: Callable[[], Preparation], caller: Caller) -> Outcome:
    """Run a job of one query on all ranks. Each gets its outcome, or raises its error."""
    job = BlockingJob(transport)
    started, caller.stop = job.runtime.now(), job.interrupt

    def prepare_for_caller() -> Preparation:
        caller.settings = (preparation := prepare()).settings
        return preparation

    with orderly_interrupt(job.interrupt):
        try:
            if job.rank:
                outcome = job.serve(may_be_aborted=False)
            else:
                outcome = job.ask(prepare_for_caller, caller, started)
                job.finish(outcome, share=True)
        finally:
            job.close(wait=True)
    return caller.checked(outcome)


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
