"""One checked refutation on eight ranks: `python -m benchmarks.soak FORMULA [SECONDS_BETWEEN_FAULTS]`."""

import contextlib
import json
import math
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.common import SOLVER, print_table
from portfolio.launch.processes import mpirun_command

_RANKS = 8
_PAUSE_SECONDS = 20.0  # longer than the job waits for a silent rank
_ROW_SECONDS = 600.0
_FAULTS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "signal": signal.SIGTERM}
_MEGABYTE = 1e6


class Save(NamedTuple):
    seconds: float
    megabytes: float  # of all ranks
    conflicts: int
    ticks: int


def _ranks(supervisor: psutil.Process) -> list[psutil.Process]:
    return [own for own in supervisor.children(recursive=True) if own.cmdline()[: len(SOLVER)] == SOLVER]


class Soak:
    """Ticks that no save counts are known to nobody, so the loss is measured in the ranks' processor time."""

    def __init__(self, checkpoint: Path, gap: float) -> None:
        self.saves: list[Save] = []
        self.faults: Counter[str] = Counter()
        self.processor: dict[int, float] = {}  # seconds of each process so far
        self.lost = self._saved_at = 0.0  # of those seconds
        self._checkpoint, self._gap = checkpoint, gap
        self._random, self._started = random.Random(0), time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def look(self, ranks: list[psutil.Process]) -> None:
        if any(own.pid not in self.processor for own in ranks):  # a new job starts from the last save
            self.lost += sum(self.processor.values()) - self._saved_at
            self._saved_at = sum(self.processor.values())
        self.processor |= {own.pid: sum(own.cpu_times()[:2]) for own in ranks}
        with self._checkpoint.open("rb") as file:
            summary = json.loads([file.readline(), file.readline()][1])
        if not self.saves or summary["ticks"] != self.saves[-1].ticks:
            memory = sum(own.memory_info().rss for own in ranks) / _MEGABYTE
            self.saves.append(Save(self.seconds, memory, summary["conflicts"], summary["ticks"]))
            self._saved_at = sum(self.processor.values())
        if self.seconds >= self._gap * (1 + self.faults.total()) and len(ranks) == _RANKS:
            self._strike(self._random.choice(ranks), self._random.choice(list(_FAULTS)))

    def _strike(self, victim: psutil.Process, fault: str) -> None:
        self.faults[fault] += 1
        victim.send_signal(_FAULTS[fault])
        if fault == "pause":
            time.sleep(_PAUSE_SECONDS)
            victim.resume()

    def rows(self) -> list[tuple[float, float, float]]:
        ends = [Save(0, 0, 0, 0), *{save.seconds // _ROW_SECONDS: save for save in self.saves}.values()]
        return [
            (end.seconds / 60, end.megabytes, 1e6 * (end.conflicts - start.conflicts) / (end.ticks - start.ticks))
            for start, end in pairwise(ends)
        ]


def soak(formula: str, gap: float, folder: Path) -> None:
    job = [*mpirun_command(_RANKS), *SOLVER, formula, "--threads", "1", "--check", "--checkpoint", f"{folder}/saved"]
    watch, status = Soak(folder / "saved", gap), 0
    while status == 0:  # a signal ends the job with its work saved
        process = psutil.Popen([*SOLVER, "supervise", "--", *job, "--stats-json", f"{folder}/s"], stdout=sys.stderr)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, FileNotFoundError):
                watch.look(_ranks(process))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=1)
        status = process.returncode
    statistics, processor = json.loads((folder / "s").read_text()), sum(watch.processor.values())
    print(f"{statistics['result']}, checked: {statistics['checked']}, after {watch.seconds:.0f} s")
    print(f"{processor:.0f} s of processor time, {watch.lost / processor:.1%} of it lost to {dict(watch.faults)}")
    print_table(("Minutes", "MB", "Conflicts in a million ticks"), watch.rows())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        soak(sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else math.inf, Path(scratch))
