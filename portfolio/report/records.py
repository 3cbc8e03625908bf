"""The part of a run's record that a report needs, so that a sweep of any size fits into memory."""

import json
import sys
from typing import Any

import numpy as np

from portfolio.sweep.results import Record

_SHARED = ("options", "command", "machine", "grid")  # the same in many records
_SIZES = 64  # of an imported clause, as the statistics count them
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


class Condenser:
    """Replaces each record's statistics with `workers`, `imports` and `stability`, and shares what records repeat."""

    def __init__(self) -> None:
        self._known: dict[str, Any] = {}

    def __call__(self, record: Record) -> Record:
        workers = (record.pop("statistics", None) or {}).get("workers", [])
        for key in record.keys() & _SHARED:
            record[key] = self._known.setdefault(json.dumps(record[key]), record[key])
        stability = [worker["stability_histogram"] for worker in workers if "stability_histogram" in worker]
        record |= {"workers": len(workers), "imports": _import_counts(workers), "stability": stability}
        return {sys.intern(key): value for key, value in record.items()}
