"""What a report keeps of each run, so that any sweep fits into memory, and the tables of an experiment on imports."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import starmap
from pathlib import Path
from typing import Any

import numpy as np

from portfolio.batch.answers import ERROR, latest_answers
from portfolio.experiment.comparison import Comparison, import_counts, paired_ratios
from portfolio.experiment.plan import label_of
from portfolio.experiment.results import RunRecord
from portfolio.experiment.tables import Table, cost_text, printable_table

_SHARED = ("options", "command", "machine", "grid")  # the same in many records
_SIZES = 64  # of an imported clause, as the statistics count them
DROPPED = ("unselected", "overflow", "eliminated", "satisfied", "known")
_BY_SIZE = ("imported_by_size", "imported_used_by_size")


def _import_counts(workers: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Return for each heuristic the imported and the used clauses, as two rows by size."""
    counts: dict[str, np.ndarray] = {}
    for worker in workers:
        if worker["imported_by_size"]:
            own = counts.setdefault(worker["import_heuristic"], np.zeros((2, _SIZES), np.int64))
            for row, key in zip(own, _BY_SIZE, strict=True):
                row[list(map(int, worker[key]))] += np.array(list(worker[key].values()), np.int64)
    return counts


def _predictions(workers: list[dict[str, Any]]) -> dict[str, float]:
    """Return for each score the share of the sampled pairs that it orders rightly."""
    counts: dict[str, np.ndarray] = {}
    for worker in workers:
        for name, pairs in worker.get("import_ranks", {}).items():
            counts[name] = counts.get(name, 0) + np.array(pairs)
    return {name: right / pairs for name, (right, pairs) in counts.items() if pairs}


def batch_records(folder: Path) -> list[RunRecord]:
    """Return a batch's rows as the runs of one configuration, whose seconds are core-seconds."""
    rows = latest_answers(folder)
    limit = max((row["core_seconds"] for row in rows), default=0.0)
    same = {"configuration": "batch", "shuffle": 0, "seed": 0, "grid": {}, "options": {"time_limit": limit}}
    results = {ERROR: "CRASH", "OPTIMUM": "SAT"}
    return [
        row
        | same
        | {"sha256": row.get("sha256") or row["formula"], "seconds": row["core_seconds"]}
        | {"result": "UNKNOWN" if "limits" in row else results.get(row["result"], row["result"])}
        | {"is_optimal": row["result"] == "OPTIMUM"}
        for row in rows
    ]


class Condenser:
    """Replaces each record's statistics with the sums that a report shows, and shares what records repeat."""

    def __init__(self) -> None:
        self._known: dict[str, Any] = {}

    def __call__(self, record: RunRecord) -> RunRecord:
        workers = (record.pop("statistics", None) or {}).get("workers", [])
        for key in record.keys() & _SHARED:
            record[key] = self._known.setdefault(json.dumps(record[key]), record[key])
        stability = [worker["stability_histogram"] for worker in workers if "stability_histogram" in worker]
        record |= {"workers": len(workers), "imports": _import_counts(workers), "stability": stability}
        record["dropped"] = tuple(sum(worker.get(f"dropped_{cause}", 0) for worker in workers) for cause in DROPPED)
        record |= {"predictions": predictions} if (predictions := _predictions(workers)) else {}
        return {sys.intern(key): value for key, value in record.items()}


def _cell(comparison: Comparison, name: str) -> str:
    results = [run["result"] for run in comparison.runs[name]]
    sat, unsat = results.count("SAT"), results.count("UNSAT")
    return f"{cost_text(comparison.costs(name).sum(), comparison.unit)}, {sat + unsat} ({sat} + {unsat})"


def _by_heuristic(comparison: Comparison) -> Iterator[Table]:
    """One row for each value of the swept parameters, and one column for each heuristic."""
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for name, (first, *_) in comparison.runs.items():
        swept = {key: value for key, value in first["grid"].items() if key != "import_heuristic"}
        if any(isinstance(value, int | float) for value in swept.values()):
            label = " ".join(starmap(label_of, swept.items()))
            heuristic = "+".join(first["options"]["import_heuristic"])
            cells[label].setdefault(heuristic, _cell(comparison, name))
    if heuristics := list(dict.fromkeys(heuristic for row in cells.values() for heuristic in row)):
        rows = [[label, *(row.get(heuristic, "") for heuristic in heuristics)] for label, row in cells.items()]
        yield Table("PAR-2 and solved (SAT + UNSAT), by parameter and heuristic", ["", *heuristics], rows)


def _processor_time(comparison: Comparison) -> Iterator[Table]:
    """Sampling counts no ticks, so only this shows its cost on equal searches."""
    samplings = {runs[0]["options"].get("trail_sampling") for runs in comparison.runs.values()}
    seconds = {
        name: np.array([run.get("processor_seconds", 0) for run in own]) for name, own in comparison.runs.items()
    }
    solved = np.all([comparison.solved(name) & (own > 0) for name, own in seconds.items()], axis=0)
    if len(samplings - {None}) > 1 and solved.any():
        formulas, base = np.unique(comparison.formulas[solved], return_inverse=True)[1], seconds[comparison.baseline]
        rows = [
            [name, f"{own[solved].sum():.1f}", str(paired_ratios(own[solved], base[solved], formulas)[1])]
            for name, own in seconds.items()
        ]
        yield Table("Processor time of the runs that all have solved", ["", "seconds", "geometric mean"], rows)


def _dropped(comparison: Comparison) -> Iterator[Table]:
    rows = []
    for name, runs in comparison.runs.items():
        imported = sum(int(pair[0].sum()) for pair in import_counts(runs).values())
        counts = np.array([imported, *np.sum([run.get("dropped", [0] * len(DROPPED)) for run in runs], axis=0)])
        rows += [[name, *(f"{share:.1%}" for share in counts / counts.sum())]] if counts.any() else []
    if rows:
        yield Table("Other workers' clauses, imported or dropped by cause", ["", "imported", *DROPPED], rows)


def _prediction_table(comparison: Comparison) -> Iterator[Table]:
    found = {
        name: [run["predictions"] for run in runs if "predictions" in run] for name, runs in comparison.runs.items()
    }
    found = {name: own for name, own in found.items() if own}
    if scores := list(dict.fromkeys(score for own in found.values() for run in own for score in run)):
        shares = [[[run[score] for run in own if score in run] for own in found.values()] for score in scores]
        rows = [
            [score, *(f"{np.mean(own):.3f} ({min(own):.2f} to {max(own):.2f})" if own else "" for own in row)]
            for score, row in zip(scores, shares, strict=True)
        ]
        title = "How often a score prefers a used import to an unused one of its size: mean (range) of the runs"
        yield Table(title, ["0.5 is chance", *found], rows)


def experiment_tables(comparison: Comparison) -> list[Table]:
    makers = _by_heuristic, _processor_time, _dropped, _prediction_table
    return [printable_table(table) for make in makers for table in make(comparison)]
