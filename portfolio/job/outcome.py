"""What a job ends with, and who is told of its progress."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from portfolio.dilemma.vertex import COUNTERS
from portfolio.errors import SolverError
from portfolio.formula.formula import Model
from portfolio.job.messages import ROOT, Report, Statistics
from portfolio.job.statistics import idle_statistics
from portfolio.result import Status
from portfolio.settings import Settings


@dataclass
class Outcome:
    status: Status = Status.UNKNOWN
    model: Model | None = None
    failed: list[int] = field(default_factory=list)
    statistics: Statistics = field(default_factory=dict)
    error: SolverError | None = None
    orderly: bool = True  # all ranks took part to the end; if not, only an abort ends the others


class Observer:
    """Says nothing. The command line's printer overrides it."""

    def comment(self, text: str) -> None:
        pass

    def warning(self, text: str) -> None:
        pass


def with_idle_workers(
    reports: dict[int, Report], settings: Settings, first_workers: tuple[int, ...]
) -> dict[int, Report]:
    """The statistics list every worker of the job, also if it ended before they started."""
    filled = dict(reports)
    for rank, (first, end) in enumerate(pairwise(first_workers)):
        if rank not in reports or not reports[rank].workers:
            idle = [idle_statistics(rank, settings.worker(index)) for index in range(first, end)]
            filled[rank] = Report(rank, True, idle, {}, [])
    return filled


def summarize(reports: dict[int, Report], splits: bool) -> Statistics:
    ordered = [report for _, report in sorted(reports.items())]
    summary: Statistics = {
        "rounds": reports[ROOT].counters.get("rounds", 0) if ROOT in reports else 0,
        "sharing_seconds": round(sum(report.counters.get("sharing_seconds", 0.0) for report in ordered), 4),
        "workers": [worker for report in ordered for worker in report.workers],
    }
    if splits:
        totals: Counter[str] = sum((Counter(report.counters.get("dilemma", {})) for report in ordered), Counter())
        summary["dilemma"] = {name: totals[name] for name in COUNTERS}
    return summary


def progress_line(seconds: float, searching: float, workers: list[Statistics]) -> str:
    conflicts, shared, imported, used = (
        sum(worker[key] for worker in workers) for key in ("conflicts", "exported", "imported", "imported_used")
    )
    return (
        f"{seconds:7.1f} s  {conflicts / searching:9,.0f} conflicts/s  "
        f"{min(worker['free_variables'] for worker in workers):,} variables left  "
        f"{shared:,} clauses shared  {imported:,} imported  {used:,} used"
    )
