"""The body of `portfolio.models`. The job runs on a thread of its own, and waits while the caller is behind."""

import queue
import threading
import warnings
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from typing import Any

from portfolio.api.request import Caller, Request
from portfolio.common.errors import InputError, SolverError
from portfolio.forms.whole import FormulaPreparation
from portfolio.formula.formula import Formula
from portfolio.formula.model import Notation
from portfolio.formula.objects import internal_literals
from portfolio.job.blocking import BlockingJob
from portfolio.query.outcome import Outcome
from sharing.transport import InProcessTransport
from worker.jit import IntSpan
from worker.structures.literals import to_dimacs


def checked_projection(projection: Iterable[int]) -> list[int]:
    variables = list(map(to_dimacs, internal_literals(projection, "projection")))
    if min(variables, default=1) < 0 or len(set(variables)) < len(variables):
        raise InputError("a projection is distinct positive variables")
    return variables


def all_models(
    given: Any, projection: Iterable[int] | None, assumptions: Iterable[int] | None, options: dict[str, Any]
) -> Generator[list[int], None, None]:
    request = Request(given, assumptions, {"models": "all"} | options, "decide")
    settings = request.settings
    variables = None if projection is None else checked_projection(projection)
    found: queue.SimpleQueue[IntSpan | Outcome] = queue.SimpleQueue()
    counts: queue.SimpleQueue[int] = queue.SimpleQueue()  # of the models that the caller has taken of each lot
    job, observer = BlockingJob(InProcessTransport()), Caller(settings)
    observer.stop = job.interrupt

    def hand_over(literals: IntSpan, notation: Notation) -> int:
        found.put(literals)
        return counts.get()

    observer.models = hand_over  # type: ignore[method-assign]

    def read(checkpoint: Callable[[], None]) -> tuple[Formula, IntSpan]:
        formula = request.read(checkpoint)
        for warning in formula.warnings:
            warnings.warn(warning, stacklevel=1)
        given_here = replace(formula, projection=variables, projection_fault="")
        return formula if variables is None else given_here, request.assumed

    def run() -> None:
        outcome = Outcome(error=SolverError("internal error: the enumeration has ended without an outcome"))
        try:
            outcome = job.ask(lambda: FormulaPreparation(read, settings), observer, job.runtime.now())
            job.close(wait=True)
        finally:
            found.put(outcome)

    threading.Thread(target=run, name="enumeration", daemon=True).start()
    try:
        while not isinstance(latest := found.get(), Outcome):
            taken = 0
            try:
                for row in latest:
                    taken += 1
                    yield row.tolist()
            finally:
                counts.put(taken)
    except BaseException:
        job.interrupt(only_ends_search=True)
        while not isinstance(latest := found.get(), Outcome):
            counts.put(0)
        if latest.error:
            raise latest.error from None
        raise
    if observer.raised:
        raise observer.raised
    statistics = latest.statistics
    if latest.error or not (statistics["models_complete"] or statistics["models"] == settings.models):
        raise latest.error or SolverError(f"{latest.memory_shortage or 'a limit was reached'} before the last model")
