"""A query's statistics: gathered from the ranks' reports, shown as progress, and stored as JSON."""

import json
from collections import Counter
from itertools import pairwise

from portfolio import __version__
from portfolio.common.files import PendingFile
from portfolio.common.wording import counted
from portfolio.launch.runtime import Clock
from portfolio.query.messages import ROOT, Report
from portfolio.query.outcome import Observer, Outcome
from portfolio.settings import Settings, WorkerPlan
from worker.engine.worker import Worker
from worker.structures.counts import Statistics

FORMAT_VERSION = 1
REPORT_SECONDS = 2.0  # between a rank's reports
SPLIT_COUNTERS = ("splits", "refuted_branches", "merged_literals", "merged_clauses", "passed_facts", "hurried")
PROGRESS_SECONDS = 2 * REPORT_SECONDS
_REPORT_DELAY = 0.2  # seconds that reports take to arrive


def worker_statistics(rank: int, role: WorkerPlan, exported: int, worker: Worker) -> Statistics:
    identity = {"rank": rank, "preset": role.preset, "import_heuristic": role.heuristic, "exported": exported}
    return identity | worker.statistics() | {"specialists": {}}


def write_statistics(file: PendingFile, statistics: Statistics) -> None:
    with file.writing() as stream:
        stream.write(json.dumps(statistics).encode() + b"\n")


class QueryStatistics:
    """All that the root notes about one query."""

    def __init__(self, observer: Observer, started: float, clock: Clock) -> None:
        self._clock = clock
        self.observer = observer
        self.started = started
        self.notes: Statistics = {"winner": None, "resumed": False, "retired": [], "warnings": []}
        self.reports: dict[int, Report] = {}
        self._search_started = self._progress_at = started

    def elapsed(self) -> float:
        return self._clock() - self.started

    def warn(self, text: str) -> None:
        self.notes["warnings"].append(text)
        self.observer.warning(text)

    def is_final(self, rank: int) -> bool:
        return rank in self.reports and self.reports[rank].final

    def start_search(self) -> None:
        self._search_started = self._clock()
        self._progress_at = self._search_started + REPORT_SECONDS + _REPORT_DELAY

    def show_progress_if_due(self, ranks: int) -> None:
        now = self._clock()
        if now < self._progress_at:
            return
        self._progress_at = now + PROGRESS_SECONDS
        workers = [worker for report in self.reports.values() for worker in report.workers if worker["ticks"]]
        if missing := ranks - len(self.reports):
            self.observer.comment(
                f"{self.elapsed():7.1f} s  no word yet from {counted(missing, 'rank')}, which may be compiling"
            )
        if not workers:
            return
        conflicts, shared, imported, used = (
            sum(worker[key] for worker in workers) for key in ("conflicts", "exported", "imported", "imported_used")
        )
        self.observer.comment(
            f"{self.elapsed():7.1f} s  {conflicts / (now - self._search_started):9,.0f} conflicts/s  "
            f"{min(worker['free_variables'] for worker in workers):,} variables left  "
            f"{shared:,} clauses shared  {imported:,} imported  {used:,} used"
        )

    def _workers(self, settings: Settings, first_workers: tuple[int, ...]) -> list[Statistics]:
        """Every worker of the job, also if it never started or its rank never reported."""
        found = []
        for rank, (first, end) in enumerate(pairwise(first_workers)):
            if rank in self.reports and self.reports[rank].workers:
                found += self.reports[rank].workers
            else:
                roles = map(settings.worker, range(first, end))
                found += [worker_statistics(rank, role, 0, Worker(role.options)) for role in roles]
        return found

    def summary(
        self, outcome: Outcome, settings: Settings, first_workers: tuple[int, ...], last_round: int
    ) -> Statistics:
        counters = {rank: report.counters for rank, report in self.reports.items()}
        summary: Statistics = {
            "version": FORMAT_VERSION,
            "solver_version": __version__,
            "result": str(outcome.status),
            "seconds": round(self.elapsed(), 3),
            "ranks": len(first_workers) - 1,
            "interrupted": outcome.is_interrupted,
            "out_of_memory": bool(outcome.memory_shortage),
            **self.notes,
            "rounds": last_round or counters.get(ROOT, {}).get("rounds", 0),
            "sharing_seconds": round(sum(own.get("sharing_seconds", 0.0) for own in counters.values()), 4),
            "workers": self._workers(settings, first_workers),
        }
        if settings.strategy == "dilemma":
            totals: Counter[str] = sum((Counter(own.get("dilemma", {})) for own in counters.values()), Counter())
            summary["dilemma"] = {name: totals[name] for name in SPLIT_COUNTERS}
        return summary
