"""The body of `portfolio.solve`."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from portfolio.errors import InputError
from portfolio.formula.objects import read_assumptions, read_formula
from portfolio.job.loop import Job
from portfolio.query.outcome import Observer
from portfolio.query.outputs import refuse_to_overwrite
from portfolio.query.preparation import Preparation
from portfolio.result import Result, Status
from portfolio.settings import make_settings
from sharing.transport import InProcessTransport, MpiTransport, Transport


@contextmanager
def _orderly_interrupt(job: Job) -> Iterator[None]:
    """Ctrl-C first ends the job on all ranks, and only then reaches the caller's own handler."""
    previous, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def handle(number: int, frame: Any) -> None:
        caught.append(number)
        job.interrupt()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(signal.SIGINT, None)


def solve_on(transport: Transport, formula: Any, assumptions: Iterable[int] | None, options: dict[str, Any]) -> Result:
    def prepare() -> Preparation:
        settings, assumed = make_settings(options), read_assumptions(assumptions)
        if settings.proof and len(assumed):
            raise InputError("a DRAT proof refutes a formula alone; add the assumptions to it as unit clauses")
        refuse_to_overwrite(settings, formula)
        return Preparation(lambda checkpoint: (read_formula(formula, settings.strict, checkpoint), assumed), settings)

    started = time.monotonic()
    job = Job(transport)
    with _orderly_interrupt(job):
        try:
            outcome = job.run(prepare, Observer(), started, share=True)
        finally:
            job.close(wait=True)
    if outcome.error:
        raise outcome.error
    model = outcome.model.literals(1, outcome.model.variables).tolist() if outcome.model else None
    return Result(outcome.status, model, outcome.failed if outcome.status == Status.UNSAT else None, outcome.statistics)


def solve_with_own_packages(
    formula: Any, assumptions: Iterable[int] | None, comm: Any, options: dict[str, Any]
) -> Result:
    if comm is not None and not hasattr(comm, "Improbe"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r:.60}")
    return solve_on(InProcessTransport() if comm is None else MpiTransport(comm), formula, assumptions, options)
