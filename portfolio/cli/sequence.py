"""Answering the queries of an incremental (iCNF) file, one `s` line each."""

from array import array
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
from portfolio.query.outcome import Outcome
from portfolio.query.statistics import QueryStatistics, write_statistics
from portfolio.settings import Settings
from worker.data.status import SAT, UNKNOWN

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


def _answer_all(session: Session, formula: Formula, statistics: QueryStatistics, printer: Printer) -> list[Status]:
    limits, given, answers = Limits.of(session.settings, statistics.started), Cut(0, 0, [], 0), []
    for cut in formula.queries or ():
        if session.interrupted or statistics.elapsed() + statistics.started >= limits.deadline:
            printer.result(Status.UNKNOWN)
            answers.append(Status.UNKNOWN)
        else:
            session.incremental.add_listed(cut.variables, formula.clauses[given.words : cut.words])
            for xor in formula.xors[given.xors : cut.xors]:
                session.incremental.add_xor(array("i", xor))
            given = cut
            answers.append(_answer(session, cut, limits, printer))
    return answers


def answer_sequence(formula: Formula, settings: Settings, job: Job, printer: Printer, started: float) -> Outcome:
    """On rank 0. It prints the answers, and ends the job. The outcome is that of the last query."""
    statistics, outcome, session = QueryStatistics(printer, started, job.runtime.now), Outcome(is_printed=True), None
    try:
        session = Session(settings, job)
        session.obeys_signals = True
        printer.on_close = session.interrupt
        on_stop_signal(session.interrupt)
        for warning in formula.warnings + [_CUBES] * _look_like_cubes(formula.queries or []):
            statistics.warn(warning)
        queries = len(formula.queries or ())
        printer.comment(f"read {counted(formula.count, 'clause')} and {queries:,} quer{'y' if queries == 1 else 'ies'}")
        answers = _answer_all(session, formula, statistics, printer)
        outcome.status = answers[-1]
        outcome.is_interrupted = session.interrupted
        statistics.notes |= {"results": answers, "retired": session.last_outcome.statistics.get("retired", [])}
        summary = statistics.summary(outcome, settings, (0,) * (job.ranks + 1), 0)
        if settings.stats_json:
            write_statistics(PendingFile(settings.stats_json), summary | {"workers": session.worker_statistics()})
        printer.comment(f"{statistics.elapsed():.2f} s")
    except SolverError as error:
        outcome.error = error
    outcome.orderly = session.last_outcome.orderly if session else True
    job.finish(outcome, share=False)
    return outcome
