"""The body of `portfolio.solve`."""

import math
import sys
from collections.abc import Callable, Iterable
from typing import Any

from portfolio.common.errors import InputError
from portfolio.common.result import Estimate, Result, Status
from portfolio.formula.formula import Formula
from portfolio.formula.objects import read_assumptions, read_formula
from portfolio.job.interrupts import orderly_interrupt
from portfolio.job.sole import SoleJob
from portfolio.preparation.preparation import Preparation
from portfolio.preparation.whole import FormulaPreparation
from portfolio.query.outcome import Observer, Outcome
from portfolio.root.outputs import refuse_to_overwrite
from portfolio.settings import make_settings
from sharing.transport import Transport
from worker.jit import IntSpan
from worker.structures.counts import Statistics


class _Talker(Observer):
    def comment(self, text: str) -> None:
        print(f"c {text}", file=sys.stderr, flush=True)

    def warning(self, text: str) -> None:
        print(f"warning: {text}", file=sys.stderr, flush=True)


def observer_for(is_verbose: bool) -> Observer:
    return _Talker() if is_verbose else Observer()


def result_of(outcome: Outcome) -> Result:
    model = outcome.model.literals(1, outcome.model.variables).tolist() if outcome.model else None
    return Result(outcome.status, model, outcome.failed if outcome.status == Status.UNSAT else None, outcome.statistics)


def estimate_of(statistics: Statistics) -> Estimate:
    status, found = Status(statistics["result"]), statistics.get("estimate", {})
    if status != Status.UNKNOWN:
        spent = statistics["core_seconds"]
        return Estimate(status, spent, spent, spent, found.get("samples", 0), statistics)
    if "core_seconds" not in found:
        return Estimate(status, math.inf, 0.0, math.inf, 0, statistics)
    ends = (found["core_seconds"] * ticks / found["ticks"] for ticks in (found["low"], found["high"] or math.inf))
    return Estimate(status, found["core_seconds"], next(ends), next(ends), found["samples"], statistics)


def solve_on(
    transport: Transport, formula: Any, assumptions: Iterable[int] | None, options: dict[str, Any], goal: str = "decide"
) -> Result:
    def prepare() -> Preparation:
        settings, assumed = make_settings(options, goal), read_assumptions(assumptions)
        settings = settings.for_estimate() if goal == "estimate" else settings
        if settings.models:
            raise InputError("`solve` gives one model; `portfolio.models` lists them")
        if settings.proof and len(assumed):
            raise InputError(
                "a proof refutes a formula alone; add the assumptions to it as unit clauses, or use check=True"
            )
        refuse_to_overwrite(settings, formula)

        def read(look: Callable[[], None]) -> tuple[Formula, IntSpan]:
            read = read_formula(formula, settings.strictness, look, settings.answers_queries, settings.format)
            if read.soft:
                raise InputError("this formula has an objective; `portfolio.minimize` takes those")
            return read, assumed

        return FormulaPreparation(read, settings)

    return result_of(run_query(transport, prepare, observer_for(bool(options.get("verbose")))))


def run_query(transport: Transport, prepare: Callable[[], Preparation], observer: Observer) -> Outcome:
    """Run a job of one query on all ranks. Each gets its outcome, or raises its error."""
    job = SoleJob(transport)
    started = job.runtime.now()
    with orderly_interrupt(job.interrupt):
        try:
            if job.rank:
                outcome = job.serve(may_be_aborted=False)
            else:
                outcome = job.ask(prepare, observer, started)
                job.finish(outcome, share=True)
        finally:
            job.close(wait=True)
    if outcome.error:
        raise outcome.error
    return outcome
