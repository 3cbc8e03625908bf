"""What checking and keeping a proof cost: `python -m benchmarks.store costs`, or `long FORMULA SECONDS`."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.common import SOLVER, bench, geometric_mean, print_table, spent

_TICKS = 200_000_000  # of all workers together, some four seconds
_RUNS = 4  # with three cuts between them
_SAVES = 20
_MEGABYTE = 1e6


def _folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _costs(formula: Path, workers: int) -> tuple[float, ...]:
    """The runs are deterministic, so that all search alike."""

    def seconds(runs: int, *flags: object) -> tuple[float, int]:
        with tempfile.TemporaryDirectory() as name:
            folder, limit = Path(name), _TICKS // workers // runs
            command = [*SOLVER, formula, "--threads", workers, "--deterministic", "--tick-limit", limit]
            command += ["--checkpoint", folder / "saved", *(str(flag).format(name) for flag in flags)]
            return sum(spent(*command).processor for _ in range(runs)), _folder_bytes(folder / "saved.proof")

    (alone, _), (checked, _), (kept, length) = seconds(1), seconds(1, "--check"), seconds(1, "--proof={}/kept/")
    resumed = seconds(_RUNS, "--check")[0] / seconds(_RUNS)[0]
    return checked / alone, resumed, kept / alone, length / kept / _MEGABYTE


def costs() -> None:
    formulas = sorted(bench("split").iterdir())
    rows = ((n, *map(geometric_mean, zip(*(_costs(path, n) for path in formulas), strict=True))) for n in (2, 8))
    print_table(("Workers", "--check", "With three cuts", "--proof DIR/", "MB a core-second"), rows)


def long(formula: str, seconds: str) -> None:
    """Watch one run that checks and one that keeps its proof, each with twenty saves."""

    def row(flag: str) -> tuple[object, ...]:
        with tempfile.TemporaryDirectory() as name:
            folder, limit, memory, written = Path(name), float(seconds), [], 0
            flags = ["--checkpoint", f"{name}/saved", "-o", f"checkpoint_interval={limit / _SAVES}", flag.format(name)]
            command = [*SOLVER, formula, "--threads", "2", "--time-limit", seconds, "--stats-json", f"{name}/s", *flags]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
                watched = psutil.Process(process.pid)
                while process.poll() is None:
                    memory.append(watched.memory_info().rss / _MEGABYTE)
                    written = watched.io_counters().write_chars
                    time.sleep(1)
                saves = process.communicate()[0].count("saved the checkpoint")
            assert json.loads((folder / "s").read_text())["result"] == "UNKNOWN"
            thirds = (max(memory[: len(memory) * third // 3]) for third in (1, 2, 3))
            return flag.partition("=")[0], saves, written / _MEGABYTE, _folder_bytes(folder) / _MEGABYTE, *thirds

    headings = "Flag", "Saves", "MB written", "MB on disk", "Peak MB in a third", "Two thirds", "All"
    print_table(headings, map(row, ("--check", "--proof={}/kept/")))


if __name__ == "__main__":
    (costs if sys.argv[1] == "costs" else long)(*sys.argv[2:])
