"""A query's statistics: gathered from the ranks' reports, shown as progress, and stored as JSON."""

import json
import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

from portfolio import __version__
from portfolio.common.files import PendingFile
from portfolio.common.settings import Settings, WorkerPlan
from portfolio.common.wording import counted, duration, size
from portfolio.launch.runtime import Clock
from portfolio.query.messages import NO_EFFORT, ROOT, Effort, Report
from portfolio.query.outcome import Observer, Outcome
from worker.config.options import Value
from worker.engine.worker import Worker
from worker.structures.counts import Statistics

FORMAT_VERSION = 1
REPORT_SECONDS = 2.0  # between a rank's reports
_CUBE_COUNTERS = ("splits", "refuted", "pruned")
_DILEMMA_COUNTERS = ("splits", "merged_literals", "merged_clauses", "passed_facts", "hurried")
PROGRESS_SECONDS = 2 * REPORT_SECONDS
_WORKERS_AT_FULL_RATE = 1024
_REPORT_DELAY = 0.4  # seconds that reports take to arrive
_LEAST_SHOWN = 0.005  # of all ticks
_STEPS = ("fixed", "substituted", "eliminated", "added_variables")
_COUNTERS = ("conflicts", "decisions", "propagations", "restarts", "flips", "exported", "imported", "imported_used")


def report_seconds(workers: int) -> float:
    """Return the gap between a rank's reports. It grows with a large job, so that the root's work does not."""
    return REPORT_SECONDS * max(1.0, workers / _WORKERS_AT_FULL_RATE)


def worker_statistics(rank: int, role: WorkerPlan, exported: int, counters: Statistics) -> Statistics:
    identity = {"rank": rank, "preset": role.preset, "import_heuristic": role.heuristic, "exported": exported}
    return identity | counters | {"specialists": {}, "form": "read"}


@lru_cache(maxsize=64)
def _idle_counters(options: tuple[tuple[str, Value], ...]) -> str:
    """Returns them as JSON, so that each reader gets a copy. A new worker costs as much as an easy formula."""
    return json.dumps(Worker(dict(options)).statistics())


def idle_counters(role: WorkerPlan) -> Statistics:
    return dict(json.loads(_idle_counters(tuple(role.options.items()))))


def _describe_bounds(cost: int | None, lower_bound: int) -> str:
    return f"cost: at least {lower_bound}" + ("" if cost is None else f", at most {cost}")


def _has_evidence(cubes: Statistics) -> bool:
    return "estimate" in cubes and cubes["estimate"]["high"] is not None and not cubes["estimate"]["too_few_samples"]


def describe_estimate(estimate: Statistics, seconds_per_tick: float) -> str:
    middle, low = (duration(estimate[key] * seconds_per_tick) for key in ("ticks", "low"))
    if estimate["high"] is None:
        return f"at least {low}"
    if estimate["high"] == estimate["low"]:
        return middle
    return f"about {middle} ({low} to {duration(estimate['high'] * seconds_per_tick)})"


def write_statistics(file: PendingFile, statistics: Statistics) -> None:
    with file.writing() as stream:
        stream.write(json.dumps(statistics).encode() + b"\n")


class QueryStatistics:
    """All that the root notes about one query."""

    def __init__(self, observer: Observer, started: float, clock: Clock) -> None:
        self._clock = clock
        self.observer = observer
        self.started = started
        self.notes: Statistics = {"winner": None, "specialist": None, "resumed": False, "retired": [], "warnings": []}
        self.cubes: Callable[[], Statistics] = dict  # gives those of the form that is split
        self.reports: dict[int, Report] = {}
        self.earlier = NO_EFFORT  # of the runs before the checkpoint
        self.earlier_proof_bytes = 0  # of those runs, and of preprocessing
        self._search_started = self._progress_at = started

    def elapsed(self) -> float:
        return self._clock() - self.started

    def core_seconds(self, workers: int) -> float:
        """The effort of this run and of those that it resumes, with each worker counted as a core."""
        return self.earlier.core_seconds + workers * self.elapsed()

    def effort(self, workers: int) -> Effort:
        counters = [worker for report in self.reports.values() for worker in report.workers]
        conflicts, ticks = (max((own[name] for own in counters), default=0) for name in ("conflicts", "ticks"))
        return Effort(self.core_seconds(workers), self.earlier.conflicts + conflicts, self.earlier.ticks + ticks)

    def proof_bytes(self) -> int:
        return self.earlier_proof_bytes + sum(report.counters.get("proof_bytes", 0) for report in self.reports.values())

    def warn(self, text: str) -> None:
        self.notes["warnings"].append(text)
        self.observer.warning(text)

    def is_final(self, rank: int) -> bool:
        return rank in self.reports and self.reports[rank].final

    def start_search(self, workers: int) -> None:
        self._search_started = self._clock()
        self._progress_at = self._search_started + report_seconds(workers) + _REPORT_DELAY * math.log2(2 + workers / 8)

    def show_progress_if_due(
        self, ranks: int, is_verbose: bool, has_proof: bool, goals_figures: Callable[[], Statistics]
    ) -> None:
        now = self._clock()
        if now < self._progress_at:
            return
        self._progress_at = now + PROGRESS_SECONDS
        workers = [worker for report in self.reports.values() for worker in report.workers if worker["ticks"]]
        if missing := ranks - len(self.reports):
            self.observer.comment(f"{self.elapsed():7.1f} s  no word yet from {counted(missing, 'rank')}")
        if not workers:
            return None if missing else self.observer.comment(f"{self.elapsed():7.1f} s  loading the formula")
        conflicts, shared, imported, used = (
            sum(worker[key] for worker in workers) for key in ("conflicts", "exported", "imported", "imported_used")
        )
        self.observer.comment(
            f"{self.elapsed():7.1f} s  {conflicts / (now - self._search_started):9,.0f} conflicts/s  "
            f"{min(worker['free_variables'] for worker in workers):,} variables left  "
            f"{shared:,} clauses shared  {imported:,} imported  {used:,} used"
            + (f"  {size(self.proof_bytes())} of proof" if has_proof else "")
        )
        if is_verbose:
            self.observer.comment(f"{self.elapsed():7.1f} s  {describe_work(workers)}")
        own, seconds = goals_figures(), now - self._search_started
        ticks, cubes = sum(worker["ticks"] for worker in workers), self.cubes()
        if outlook := _describe_bounds(**own) if own else self._outlook(len(workers), seconds / ticks):
            self.observer.comment(f"{self.elapsed():7.1f} s  {outlook}")
        left = cubes["estimate"]["ticks"] * seconds / ticks if _has_evidence(cubes) else None
        figures = {"seconds": self.elapsed(), "conflicts": conflicts, "done": cubes.get("done", 0.0)}
        self.observer.progress(figures | {"seconds_left": left} | own)

    def _outlook(self, workers: int, seconds_per_tick: float) -> str:
        """Say how far splitting has come, and where there is evidence for that, how long it would take."""
        cubes = self.cubes()
        left = describe_estimate(cubes["estimate"], seconds_per_tick) if _has_evidence(cubes) else ""
        if cubes.get("mode") != "splitting":
            return left and f"splitting would take {left}" + (" more" if cubes["done"] else "")
        effort = f", after {duration(self.core_seconds(workers))} of core time in all" * self.notes["resumed"]
        return f"cubes: {cubes['done']:.1%} done{effort}" + (left and f"; time left: {left}")

    def _workers(self, settings: Settings, first_workers: tuple[int, ...]) -> list[Statistics]:
        """Every worker of the job, also if it never started or its rank never reported."""
        found = []
        for rank, (first, end) in enumerate(pairwise(first_workers)):
            if rank in self.reports and self.reports[rank].workers:
                found += self.reports[rank].workers
            else:
                for role in (settings.worker(index, first_workers[-1]) for index in range(first, end)):
                    found.append(worker_statistics(rank, role, 0, idle_counters(role)))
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
        effort = self.effort(first_workers[-1])
        summary |= {"core_seconds": round(effort.core_seconds, 3), "conflicts": effort.conflicts, "ticks": effort.ticks}
        totals: Counter[str] = sum((Counter(worker.get("cubes", {})) for worker in summary["workers"]), Counter())
        if cubes := self.cubes():
            if estimate := cubes.pop("estimate", None):
                summary["estimate"] = estimate
                ticks = sum(worker["ticks"] for worker in summary["workers"])
                if self.proof_bytes() and ticks:
                    estimate["proof_bytes"] = round(self.proof_bytes() * estimate["ticks"] / ticks)
            summary["cubes"] = cubes | {name: totals[name] for name in _CUBE_COUNTERS}
        if settings.strategy == "dilemma":
            summary["dilemma"] = {name: totals[name] for name in _DILEMMA_COUNTERS}
            summary["dilemma"]["refuted_branches"] = totals["refuted"]
        return summary


def describe_preprocessing(counters: Statistics) -> str:
    looks = {name: own["ticks"] for name, own in counters.items() if isinstance(own, dict)}
    steps = ", ".join(f"{counters[name]:,} {name.removesuffix('_variables')}" for name in _STEPS)
    ticks = _shares(Counter(looks) + Counter(simplifying=counters["ticks"]))
    return f"{counters['seconds']:.2f} s: read and preprocessed; variables: {steps}; work: {ticks}"


def _shares(ticks: Counter[str]) -> str:
    total = max(ticks.total(), 1)
    shown = (f"{count / total:.0%} {name}" for name, count in ticks.most_common() if count > _LEAST_SHOWN * total)
    return ", ".join(shown) or "none"


def describe_work(workers: list[Statistics]) -> str:
    ticks: Counter[str] = Counter()
    for worker in workers:
        own = Counter({name: specialist["ticks"] for name, specialist in worker["specialists"].items()})
        own.update(search=worker["search_ticks"], lookahead=worker["lookahead_ticks"])
        ticks += own + Counter(inprocessing=worker["ticks"] - own.total())
    return f"work: {_shares(ticks)}"


def statistics_table(statistics: Statistics) -> list[str]:
    workers, seconds = statistics["workers"], max(statistics["seconds"], 1e-3)
    totals = {name.replace("_", " and "): sum(worker[name] for worker in workers) for name in (*_COUNTERS, "ticks")}
    rows = [f"{name:18} {total:18,} {total / seconds:15,.0f}" for name, total in totals.items()]
    return [f"{'':18} {'all workers':>18} {'a second':>15}", *rows, describe_work(workers)]
