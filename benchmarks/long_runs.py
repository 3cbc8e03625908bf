"""What matters after minutes: `python -m benchmarks.long_runs cuts|proofs|large|endurance`. Linux only."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from benchmarks.common import SOLVER, bench, geometric_mean, print_table
from benchmarks.footprint import peak_megabytes
from portfolio.launch.resources import MEGABYTE
from portfolio.sweep.instances import write_instance

REFUTATIONS = ("smulo016", "cmu-bmc-longmult15", "eq.atree.braun.8.unsat", "fifo-20", "divmod-13")
PROVED = ("divmod-11", "fifo-16", "factor-4294967291", "cmu-bmc-longmult15")
UNROLLINGS = ((12, 40), (51, 200))  # steps, for 6 and 51 million clauses, and the seconds that each solver gets
ENDURANCE_MINUTES, ENDURANCE_ROWS = 30, 10
ENDURANCE_MEGABYTES = 10  # for each worker's learnt clauses; this run would not reach the default
Rows = Iterator[Sequence[object]]


def solve(folder: Path, *arguments: object) -> dict[str, Any]:
    command = [*SOLVER, *map(str, arguments), "--stats-json", str(folder / "statistics")]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    return json.loads((folder / "statistics").read_text())


def conflicts_of(statistics: dict[str, Any]) -> int:
    return sum(worker["conflicts"] for worker in statistics["workers"])


def cuts(folder: Path) -> None:
    """Three runs of a quarter of the uncut run's conflicts each, and a fourth to the end."""
    rows = []
    for name in REFUTATIONS:
        arguments = bench(f"main/{name}.cnf.xz"), "--threads", 1
        whole, saved = conflicts_of(solve(folder, *arguments)), ("--checkpoint", folder / name)
        runs = [solve(folder, *arguments, *saved, "--conflict-limit", whole // 4) for _ in range(3)]
        cut = sum(map(conflicts_of, [*runs, solve(folder, *arguments, *saved)]))
        rows.append((name, whole, cut, cut / whole))
    print_table(("Formula", "Uncut", "In four runs", "Ratio"), rows)
    print(f"\ngeometric mean {geometric_mean(row[3] for row in rows):.2f}")


def _checked(folder: Path, formula: Path, workers: int) -> tuple[float, float]:
    """The checker's microseconds for each lemma, and the proof's gigabytes for each hour of a worker."""
    import cdclkit  # noqa: F401 (registers dratify's fast engine)
    import dratify

    before = psutil.Process().cpu_times().children_user
    solve(folder, formula, "--threads", workers, "--deterministic", "--proof", folder / "proof")
    hours = (psutil.Process().cpu_times().children_user - before) / 3600
    text, clauses = (folder / "proof").read_text(), dratify.parse_dimacs(formula.read_text())
    lemmas, started = text.count("\n") - text.count("d"), time.process_time()
    if not dratify.check_proof(clauses, text).ok:
        sys.exit(f"the proof of {workers} workers does not check")
    return 1e6 * (time.process_time() - started) / lemmas, len(text) / 1e9 / hours


def proofs(folder: Path) -> None:
    def rows() -> Rows:
        for name in PROVED:
            write_instance(str(bench(f"main/{name}.cnf.xz")), 0, formula := folder / "formula.cnf")
            (one, _), (eight, size) = (_checked(folder, formula, workers) for workers in (1, 8))
            yield name, round(one), round(eight), eight / one, size

    print_table(("Formula", "µs a lemma, 1 worker", "8 workers", "Ratio", "GB a worker and hour"), rows())


def _kissat_on(formula: Path, seconds: int) -> Sequence[object]:
    command = ["kissat", "-s", "-n", f"--time={seconds}", str(formula)]
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    started = float(re.findall(r"^c [{[] +([\d.]+)", output, re.MULTILINE)[0])
    conflicts, propagations, peak = (
        int(re.findall(rf"^c {name}: +(\d+)", output, re.MULTILINE)[0])
        for name in ("conflicts", "propagations", "maximum-resident-set-size")
    )
    return "Kissat", started, conflicts, propagations / 1e6 / (seconds - started), round(peak / MEGABYTE)


def _one_worker_on(formula: Path, seconds: int) -> Sequence[object]:
    path = formula.with_suffix(".json")
    peak = peak_megabytes([*SOLVER, formula, "--threads=1", f"--time-limit={seconds}", "--stats-json", path])
    statistics = json.loads(path.read_text())
    started, (worker,) = statistics["preprocessing"]["seconds"], statistics["workers"]
    return "1 worker", started, worker["conflicts"], worker["propagations"] / 1e6 / (seconds - started), round(peak)


def large(folder: Path) -> None:
    def rows() -> Rows:
        formula = folder / "unrolled.cnf"
        for steps, seconds in UNROLLINGS:
            with formula.open("w") as file:
                unroll = [bench("unroll.py"), "bmc", bench("aiger/Ridecore_BEQ.aig"), steps]
                subprocess.run([sys.executable, *map(str, unroll)], stdout=file, check=True)
            with ThreadPoolExecutor() as pool:
                runs = [pool.submit(solver, formula, seconds) for solver in (_one_worker_on, _kissat_on)]
            yield from ((steps, *run.result()) for run in runs)

    headings = "Steps", "Solver", "Search starts (s)", "Conflicts", "Million propagations a second", "Peak (MB)"
    print_table(headings, rows())


def endurance(folder: Path) -> None:
    """Rates are for each second of processor time, so other load on the machine does not show."""

    def rows() -> Rows:
        command = [
            *SOLVER,
            str(bench("recent/multiplier_14bits__miter_14.cnf.xz")),
            "--threads=8",
            f"-olearnt_memory={ENDURANCE_MEGABYTES}",
            "--checkpoint",
            str(folder / "saved"),
        ]
        with subprocess.Popen(
            [*command, f"--time-limit={60 * ENDURANCE_MINUTES + 10}"], stdout=subprocess.PIPE, text=True
        ) as job:
            process, step = psutil.Process(job.pid), 60 * ENDURANCE_MINUTES / ENDURANCE_ROWS
            due, conflicts_before, seconds_before, most = step, 0.0, 0.0, 0
            for line in job.stdout or ():
                if found := re.match(r"c +([\d.]+) s +([\d,]+) conflicts/s", line):
                    most = max(most, process.memory_info().rss)
                    if float(found[1]) >= due:
                        conflicts, seconds = float(found[1]) * int(found[2].replace(",", "")), process.cpu_times().user
                        rate = (conflicts - conflicts_before) / (seconds - seconds_before)
                        yield round(due / 60), round(seconds), round(most / MEGABYTE), round(rate)
                        due, conflicts_before, seconds_before, most = due + step, conflicts, seconds, 0

    print_table(("Minute", "Processor seconds", "Most memory (MB)", "Conflicts a processor second"), rows())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or sys.exit(__doc__):
            {"cuts": cuts, "proofs": proofs, "large": large, "endurance": endurance}[part](Path(scratch))
