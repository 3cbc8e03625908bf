"""Averages of a method's counters over a sweep: `python -m benchmarks.counters RESULTS mdm|crvr|po|dilemma`."""

import statistics
import sys
from collections import defaultdict
from pathlib import Path

from benchmarks.common import print_table
from portfolio.sweep.results import read_records

if __name__ == "__main__":
    folder, method = sys.argv[1:] if len(sys.argv) == 3 else sys.exit(__doc__)
    values: dict[tuple[str, str], list[float]] = defaultdict(list)
    for record in read_records(Path(folder)):
        whole = record.get("statistics") or {"workers": []}
        for part in [whole, *(worker for worker in whole["workers"] if worker["conflicts"])]:
            for name, value in part.get(method, {}).items():
                values[record["configuration"], name] += [] if isinstance(value, dict) else [value]
    rows = [(*key, f"{statistics.mean(found):.4g}") for key, found in values.items() if found]
    print_table(("Configuration", "Counter", "Mean"), rows)
