"""What decays in one racing worker's long run: `python -m benchmarks.ageing SECONDS PLOT.svg FORMULA...`."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
from matplotlib.figure import Figure

from benchmarks.common import print_table
from portfolio.common.settings import Settings
from portfolio.formula.reading import read_formula
from worker.data.problem import UNKNOWN, Numbering, Problem
from worker.engine.preprocess import Preprocessor
from worker.engine.worker import Worker

POINTS = 20
SLICE_TICKS = 1_000_000
HEADINGS = "Seconds", "Conflicts in a million ticks", "ns a tick", "Long learnt clauses", "Binary clauses", "MB"


class Point(NamedTuple):
    seconds: int
    conflict_rate: float
    nanoseconds: float
    learnt: int
    binaries: int
    megabytes: int


def points(path: str, seconds: float) -> Iterator[Point]:
    formula = read_formula(path, Settings())
    status, problem, _ = Preprocessor({}).run(
        Problem(formula.variables, formula.clauses, Numbering.plain(formula.variables))
    )
    (worker := Worker({})).load(problem)
    counters, started = worker.counters, time.process_time()
    for point in range(1, POINTS + 1):
        conflicts, ticks, before = counters.conflicts, counters.ticks, time.process_time()
        while status == UNKNOWN and time.process_time() < started + seconds * point / POINTS:
            status = worker.run(SLICE_TICKS)
        if status != UNKNOWN:
            return
        now, ticks, state = time.process_time(), counters.ticks - ticks, worker.saved_state()
        rates = 1e6 * (counters.conflicts - conflicts) / ticks, 1e9 * (now - before) / ticks
        megabytes = psutil.Process().memory_info().rss >> 20
        yield Point(round(now - started), *rates, len(state.lbds), len(state.binaries), megabytes)


if __name__ == "__main__":
    limit, plot, *paths = sys.argv[1:] if sys.argv[3:] else sys.exit(__doc__)
    figure = Figure(figsize=(8, 12), layout="constrained")
    panels = figure.subplots(len(HEADINGS) - 1, sharex=True)
    for formula_path in paths:
        print_table(HEADINGS, rows := list(points(formula_path, float(limit))))
        for column, panel in enumerate(panels, 1):
            panel.plot([row.seconds for row in rows], [row[column] for row in rows], label=Path(formula_path).name)
            panel.set_ylabel(HEADINGS[column])
    panels[0].legend()
    figure.savefig(plot)
