"""Answering the queries of an incremental (iCNF) file, one `s` line each."""

import queue
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from portfolio.api.constraints import Constraints
from portfolio.cli.printer import Printer
from portfolio.cli.process import on_stop_signal
from portfolio.common.errors import SolverError
from portfolio.common.files import PendingFile
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.common.wording import counted
from portfolio.formula.formula import Cut, Formula
from portfolio.formula.model import Model
from portfolio.job.blocking import BlockingJob
from portfolio.job.session import Limits, Session, checked
from portfolio.query.messages import ROOT, failure
from portfolio.query.outcome import Outcome
from portfolio.query.statistics import QueryStatistics, statistics_table, write_statistics
from worker.data.problem import SAT, UNKNOWN

_PARTS_AHEAD = 4  # of a pipe, that are read while a query is being answered
_LOOK_SECONDS = 0.1  # at the limits, while a pipe is silent


class _Answers:
    """The answers so far, and the result that they give for the file as a whole."""

    def __init__(self) -> None:
        self.all: list[Status] = []
        self._current: set[Status] = set()  # since the last clause
        self.is_refuted = False  # whatever is assumed or added

    def note(self, status: Status) -> None:
        self.all.append(status)
        self._current.add(status)

    def outdate(self) -> None:
        self._current.clear()

    @property
    def result(self) -> Status:
        """SAT if any query after the last clause is, and UNSAT if there are some and all are."""
        if Status.SAT in self._current:
            return Status.SAT
        return Status.UNSAT if self.is_refuted or self._current == {Status.UNSAT} else Status.UNKNOWN


def _answer(session: Session, given: Constraints, cut: Cut, limits: Limits, printer: Printer) -> Status:
    status = session.start(given.followed_by(cut.assumptions, "assumptions"), limits)
    del given.waiting[:]
    status = session.go_on(session.ends) if status == UNKNOWN else checked(status)
    if status == UNKNOWN:
        printer.result(Status.UNKNOWN)
        return Status.UNKNOWN
    if status == SAT:
        printer.result(Status.SAT, Model.of_numbers(given.model()))
        return Status.SAT
    core = set(given.core())
    printer.result(Status.UNSAT, failed=[literal for literal in dict.fromkeys(cut.assumptions) if literal in core])
    return Status.UNSAT


def _parts(formula: Formula, is_over: Callable[[], bool], withdrawn: set[int]) -> Iterator[Formula]:
    """A thread reads the pipe, so that limits, signals and withdrawals are seen while a query runs or nothing comes."""
    arrived: queue.Queue[Formula | Exception | None] = queue.Queue(_PARTS_AHEAD)
    queries = 0

    def note(part: Formula) -> Formula:
        nonlocal queries
        if part.queries is not None:
            withdrawn.update(queries + place for place in part.queries.withdrawn)
            queries += len(part.queries)
        return part

    def read(parts: Iterator[Formula]) -> None:
        try:
            for part in parts:
                arrived.put(note(part))
            arrived.put(None)
        except Exception as error:
            arrived.put(failure(ROOT, error).error)

    note(formula)
    if formula.arriving:
        threading.Thread(target=read, args=(formula.arriving,), name="reading", daemon=True).start()
    yield formula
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


def _answer_all(session: Session, formula: Formula, statistics: QueryStatistics, printer: Printer) -> _Answers:
    """A file without any query gets one, without assumptions."""
    limits, answers = Limits.of(session.settings, statistics.started), _Answers()
    given = Constraints(session.incremental)

    def is_over() -> bool:
        return session.interrupted or statistics.elapsed() + statistics.started >= limits.deadline

    def take(part: Formula, start: Cut, end: Cut) -> None:
        if (start.words, start.xors) != (end.words, end.xors):
            answers.outdate()
        if not is_over():
            given.add_formula(
                Formula(end.variables, part.clauses[start.words : end.words], 0, [], part.xors[start.xors : end.xors])
            )

    warned, withdrawn = 0, set[int]()
    limits = limits._replace(is_withdrawn=lambda: len(answers.all) in withdrawn)
    for part in _parts(formula, is_over, withdrawn):
        taken, end = Cut(0, 0, [], 0), Cut(len(part.clauses), part.variables, [], len(part.xors))
        for warning in part.warnings[warned:]:
            statistics.warn(warning)
            warned += 1
        for cut in part.queries or ([] if answers.all else [end]):
            take(part, taken, cut)
            if is_over() or limits.is_withdrawn():
                printer.result(status := Status.UNKNOWN)
            else:
                status = _answer(session, given, cut, limits, printer)
            answers.note(status)
            answers.is_refuted |= status == Status.UNSAT and not session.incremental.core()
            taken = cut
        take(part, taken, end)
        if printer.closed:
            break
    return answers


def answer_sequence(
    formula: Formula, settings: Settings, job: BlockingJob, printer: Printer, started: float
) -> Outcome:
    """On rank 0. It prints the answers, and ends the job."""
    statistics, outcome, session = QueryStatistics(printer, started, job.runtime.now), Outcome(is_printed=True), None
    try:
        session = Session(replace(settings, stats_json=None), job)
        session.obeys_signals = True
        printer.on_close = session.interrupt
        on_stop_signal(session.interrupt)
        if not formula.arriving:
            queries = len(formula.queries or ())
            printer.comment(
                f"read {counted(formula.count, 'clause')} and {queries:,} quer{'y' if queries == 1 else 'ies'}"
            )
        answers = _answer_all(session, formula, statistics, printer)
        outcome.status = answers.result
        outcome.is_interrupted = session.interrupted
        statistics.notes |= {
            "results": answers.all,
            "checked": settings.check,
            "retired": session.last_outcome.statistics.get("retired", []),
        }
        summary = statistics.summary(outcome, settings, (0,) * (job.ranks + 1), 0)
        if settings.stats_json:
            write_statistics(PendingFile(settings.stats_json), summary | {"workers": session.worker_statistics()})
        for line in statistics_table(summary | {"workers": session.worker_statistics()}) if settings.verbose else ():
            printer.comment(line)
        printer.comment(f"{statistics.elapsed():.2f} s")
    except SolverError as error:
        outcome.error = error
    if session:
        outcome.orderly = session.close().orderly
    else:
        job.finish(outcome, share=False)
    return outcome
