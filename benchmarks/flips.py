"""Flips a second of both local searches, each beside the peer with its algorithm: `python -m benchmarks.flips`."""

import re
import tempfile
import time
from pathlib import Path

from benchmarks.common import bench, geometric_mean, print_table, spent, unpacked, write_random_formula
from portfolio.common.settings import Settings
from portfolio.formula.reading import read_formula
from worker.data.problem import no_items
from worker.engine.worker import Worker
from worker.inprocess.probe import clean_root
from worker.inprocess.rephase import PhaseWalk
from worker.inprocess.walker import Walker

FORMULAS = ("wide/bce7824-SAT", "wide/Steiner-243-45-bce", "wide/Green-20-388-SAT", "wide/sted5_0x0_n90-157")
TICKS = 100_000_000  # of each of our walks, a second or two; the peers make as many flips


def ratio(path: Path, peer: str) -> float:
    worker = Worker({"phase": "random"})
    worker.load(read_formula(path, Settings()).as_problem(no_items()))
    clean_root(worker.solver)
    started = time.process_time()
    walk = PhaseWalk(worker.solver, Walker(), peer == "tassat", TICKS)
    while not walk.step(worker.solver):
        pass
    ours = worker.counters.flips / (time.process_time() - started)
    reading, theirs = spent(peer, "-v", "-n", path, 0, 1), spent(peer, "-v", "-n", path, 0, worker.counters.flips)
    flips = re.findall(r"^c (\d+) flips,", theirs.output, re.MULTILINE)[-1]
    return ours / (int(flips) / (theirs.processor - reading.processor))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        paths = [unpacked(bench(f"{name}.cnf.xz"), Path(scratch, Path(name).name)) for name in FORMULAS]
        paths.append(write_random_formula(Path(scratch, "random"), 100_000))
        rows = [(path.name, ratio(path, "tassat"), ratio(path, "yalsat")) for path in paths]
    rows.append(("Geometric mean", geometric_mean(row[1] for row in rows), geometric_mean(row[2] for row in rows)))
    print_table(("Formula", "With weights, over TaSSAT", "Random walk, over YalSAT"), rows)
