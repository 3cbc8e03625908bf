"""The part of a run's record that a report needs, so that a sweep of any size fits into memory."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from portfolio.batch.answers import ERROR, latest_answers
from portfolio.sweep.results import RunRecord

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
