"""What it costs to carry each shared clause's LBD: `python -m benchmarks.lbds`."""

import time
from pathlib import Path

import numpy as np

import portfolio
from benchmarks.common import bench, print_table

WORKERS = 2  # one for each core, since rounds go by the clock
REPEATS = 3


def seconds(path: Path, carries: bool) -> tuple[float, float]:
    """Returns the processor time in sharing, and in all.

    Heuristics are dealt round-robin, so one that comes after the last worker's makes LBDs travel unread.
    """
    heuristics, started = ["size"] * WORKERS + ["lbd"] * carries, time.process_time()
    result = portfolio.solve(path, threads=WORKERS, import_heuristic=heuristics, strategy="portfolio")
    return result.statistics["sharing_seconds"], time.process_time() - started


def percentages() -> list[float]:
    """The share of sharing is compared, since the noise in the whole time is far larger than the difference."""
    paths = [bench(name) for name in bench("quick.txt").read_text().split()]
    totals = np.sum([[seconds(path, False), seconds(path, True)] for path in paths], axis=0)
    without, carrying = (100 * sharing / whole for sharing, whole in totals)
    return [without, carrying, carrying - without]


if __name__ == "__main__":
    print_table(("Sharing (% of processor time)", "With LBDs", "Added"), (percentages() for _ in range(REPEATS)))
