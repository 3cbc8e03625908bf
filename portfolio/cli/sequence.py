"""Answering the queries of an incremental (iCNF) file, one `s` line each."""

import queue
import threading
from array import array
from collections.abc import Callable, Iterator
from itertools import pairwise

from portfolio.cli.printer import Printer
from portfolio.cli.signals import on_stop_signal
from portfolio.common.errors import SolverError
from portfolio.common.files import PendingFile
from portfolio.common.result import Status
from portfolio.common.wording import counted
from portfolio.formula.formula import Cut, Formula, Model
from portfolio.job.loop import Job
from portfolio.job.session import Limits, Session, checked
from portfolio.query.messages import ROOT, failure
from portfolio.query.outcome import Outcome
from portfolio.query.statistics import QueryStatistics, write_statistics
from portfolio.query.verbose import statistics_table
from portfolio.settings import Settings
from worker.data.status import SAT, UNKNOWN

_PARTS_AHEAD = 4  # of a pipe, that are read while a query is being answered
_LOOK_SECONDS = 0.1  # at the limits, while a pipe is silent
_CUBES = (
    "the queries look like the cubes of one formula, but each gets an answer of its own, and the exit status is "
    "that of the last; --strategy cubes gives one answer for the formula"
)


def _look_like_cubes(queries: list[Cut]) -> bool:
    """Cubes come after all clauses, and each contradicts the one before it."""
    pairs = list(pairwise(queries))
    clash = all({-literal for literal in one.assumptions}.intersection(other.assumptions) for one, other in pairs)
    return bool(pairs) and queries[0].words == queries[-1].words and clash


def _answer(session: Session, cut: Cut, limits: Limits, printer: Printer) -> Status:
    status = session.start(array("i", cut.assumptions), limits)
    status = session.go_on(session.ends) if status == UNKNOWN else checked(status)
    if status == UNKNOWN:
        printer.result(Status.UNKNOWN)
        return Status.UNKNOWN
    if status == SAT:
        printer.result(Status.SAT, Model.of_numbers(session.incremental.model()))
        return Status.SAT
    core = set(session.incremental.core())
    printer.result(Status.UNSAT, failed=[literal for literal in dict.fromkeys(cut.assumptions) if literal in core])
    return Status.UNSAT


def _parts(formula: Formula, is_over: Callable[[], bool]) -> Iterator[Formula]:
    """A thread reads the pipe, so that limits and signals are seen while nothing comes."""
    yield formula
    arrived: queue.Queue[Formula | Exception | None] = queue.Queue(_PARTS_AHEAD)

    def read(parts: Iterator[Formula]) -> None:
        try:
            for part in parts:
                arrived.put(part)
            arrived.put(None)
        except Exception as error:
            arrived.put(failure(ROOT, error).error)

    if formula.arriving:
        threading.Thread(target=read, args=(formula.arriving,), name="reading", daemon=True).start()
    while formula.arriving:
        try:
            part = arrived.get(timeout=_LOOK_SECONDS)
        except queue.Empty:
            if is_over():
                return
            continue
        if isinstance(part, Exception):
            raise part
        if not part:
            return
        yield part


def _answer_all(session: Session, formula: Formula, statistics: QueryStatistics, printer: Printer) -> list[Status]:
    limits, answers = Limits.of(session.settings, statistics.started), []

    def is_over() -> bool:
        return session.interrupted or statistics.elapsed() + statistics.started >= limits.deadline

    for part in _parts(formula, is_over):
        given = Cut(0, 0, [], 0)
        for warning in part.warnings:
            statistics.warn(warning)
        for cut in part.queries or ():
            if is_over():
                printer.result(Status.UNKNOWN)
                answers.append(Status.UNKNOWN)
                continue
            session.incremental.add_listed(cut.variables, part.clauses[given.words : cut.words])
            for xor in part.xors[given.xors : cut.xors]:
                session.incremental.add_xor(array("i", xor))
            given = cut
            answers.append(_answer(session, cut, limits, printer))
        if printer.closed:
            break
    return answers


def answer_sequence(formula: Formula, settings: Settings, job: Job, printer: Printer, started: float) -> Outcome:
    """On rank 0. It prints the answers, and ends the job. The outcome is that of the last query."""
    statistics, outcome, session = QueryStatistics(printer, started, job.runtime.now), Outcome(is_printed=True), None
    try:
        session = Session(settings, job)
        session.obeys_signals = True
        printer.on_close = session.interrupt
        on_stop_signal(session.interrupt)
        if _look_like_cubes(formula.queries or []):
            statistics.warn(_CUBES)
        if not formula.arriving:
            queries = len(formula.queries or ())
            printer.comment(
                f"read {counted(formula.count, 'clause')} and {queries:,} quer{'y' if queries == 1 else 'ies'}"
            )
        answers = _answer_all(session, formula, statistics, printer)
        outcome.status = answers[-1]
        outcome.is_interrupted = session.interrupted
        statistics.notes |= {"results": answers, "retired": session.last_outcome.statistics.get("retired", [])}
        summary = statistics.summary(outcome, settings, (0,) * (job.ranks + 1), 0)
        if settings.stats_json:
            write_statistics(PendingFile(settings.stats_json), summary | {"workers": session.worker_statistics()})
        for line in statistics_table(summary | {"workers": session.worker_statistics()}) if settings.verbose else ():
            printer.comment(line)
        printer.comment(f"{statistics.elapsed():.2f} s")
    except SolverError as error:
        outcome.error = error
    outcome.orderly = session.last_outcome.orderly if session else True
    job.finish(outcome, share=False)
    return outcome
