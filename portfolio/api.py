"""The body of `portfolio.solve`."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from portfolio.errors import InputError
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.formula import Formula, from_clauses, internal_literals
from portfolio.job.loop import Job
from portfolio.job.outcome import Observer
from portfolio.job.preparation import Source
from portfolio.result import Result, Status
from portfolio.settings import Settings, make_settings
from sharing.transport import InProcessTransport, MpiTransport, Transport
from worker.jit import IntSpan


def _source(formula: Any, assumptions: IntSpan, strict: bool) -> Source:
    def load(checkpoint: Callable[[], None]) -> tuple[Formula, IntSpan]:
        if isinstance(formula, str | bytes | os.PathLike):
            return read_dimacs(os.fsdecode(formula), strict, checkpoint), assumptions
        if getattr(formula, "atmosts", None) or hasattr(formula, "soft"):
            raise InputError("cardinality constraints and soft clauses are not supported; only plain CNF is")
        clauses = getattr(formula, "clauses", formula)
        if not isinstance(clauses, Iterable):
            raise InputError(f"a formula is a path, a list of clauses or a PySAT CNF, not {formula!r:.60}")
        return from_clauses(clauses, getattr(formula, "nv", 0), checkpoint), assumptions

    return load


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


def solve_on(transport: Transport, formula: Any, assumptions: Iterable[int], options: dict[str, Any]) -> Result:
    def prepare() -> tuple[Source, Settings]:
        settings, assumed = make_settings(options), np.array(internal_literals(assumptions, "assumptions"), np.int32)
        if settings.proof and len(assumed):
            raise InputError("a DRAT proof refutes a formula alone; add the assumptions to it as unit clauses")
        settings.refuse_to_overwrite(formula)
        return _source(formula, assumed, settings.strict), settings

    job = Job(transport, Observer(), time.monotonic())
    with _orderly_interrupt(job):
        try:
            outcome = job.run(prepare, share_outcome=True)
        finally:
            job.close(wait=True)
    if outcome.error:
        raise outcome.error
    model = outcome.model.literals(1, outcome.model.variables).tolist() if outcome.model else None
    return Result(outcome.status, model, outcome.failed if outcome.status == Status.UNSAT else None, outcome.statistics)


def solve_with_own_packages(formula: Any, assumptions: Iterable[int], comm: Any, options: dict[str, Any]) -> Result:
    if comm is not None and not hasattr(comm, "Improbe"):
        raise InputError(f"comm must be an mpi4py communicator, not {comm!r:.60}")
    return solve_on(InProcessTransport() if comm is None else MpiTransport(comm), formula, assumptions, options)
