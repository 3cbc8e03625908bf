"""One refutation on eight ranks, unbroken and then under faults: `python -m benchmarks.soak FORMULA [GAP_SECONDS]`."""

import contextlib
import json
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.common import SOLVER, print_table
from portfolio.launch.processes import mpirun_command

_RANKS = 8
_GAP_SECONDS = 180.0  # between two faults
_PAUSE_SECONDS = 20.0  # longer than the job waits for a silent rank
_ROWS = 6
_MEGABYTE = 1e6
_RATE = re.compile(r"([\d.]+) s +([\d,]+) conflicts/s")


def _ranks(supervisor: psutil.Process) -> list[psutil.Process]:
    found = []
    with contextlib.suppress(psutil.Error):
        found = [own for own in supervisor.children(recursive=True) if own.cmdline()[: len(SOLVER)] == SOLVER]
    return found


def _strike(ranks: list[psutil.Process], rng: random.Random) -> str:
    victim, fault = rng.choice(ranks), rng.choice(("kill", "pause", "signal"))
    victim.send_signal({"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "signal": signal.SIGTERM}[fault])
    if fault == "pause":
        time.sleep(_PAUSE_SECONDS)
        with contextlib.suppress(psutil.Error):
            victim.resume()
    return fault


def soak(formula: str, gap: float, folder: Path) -> None:
    """The work that is lost is the share of all workers' time that the last checkpoint does not count."""
    job = [*mpirun_command(_RANKS), *SOLVER, formula, "--threads", "1", "--check", "--checkpoint", f"{folder}/saved"]
    rng, started, status, faults = random.Random(0), time.monotonic(), 0, []
    strike_at, memory = started + gap, []
    with (folder / "output").open("w") as output:
        while status == 0:  # a signal ends the job with its work saved
            process = psutil.Popen([*SOLVER, "supervise", "--", *job, "--stats-json", f"{folder}/s"], stdout=output)
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    memory.append(sum(own.memory_info().rss for own in _ranks(process)) / _MEGABYTE)
                    if time.monotonic() >= strike_at and len(ranks := _ranks(process)) == _RANKS:
                        faults.append(_strike(ranks, rng))
                        strike_at += gap
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.communicate(timeout=1)
            status = process.returncode
    statistics, seconds = json.loads((folder / "s").read_text()), time.monotonic() - started
    lost = 1 - statistics["core_seconds"] / (_RANKS * seconds)
    print(f"\n{statistics['result']}, checked: {statistics['checked']}, {seconds:.0f} s, {lost:.0%} lost, by {faults}")
    if not faults and (rates := _RATE.findall((folder / "output").read_text())):
        places = [((len(rates) - 1) * row // _ROWS, (len(memory) - 2) * row // _ROWS) for row in range(1, _ROWS + 1)]
        print_table(("Seconds", "Conflicts/s so far", "MB"), ((*rates[line], memory[look]) for line, look in places))


if __name__ == "__main__":
    for between in float("inf"), float(sys.argv[2]) if sys.argv[2:] else _GAP_SECONDS:
        with tempfile.TemporaryDirectory() as scratch:
            soak(sys.argv[1], between, Path(scratch))
