"""Two ranks against Mallob, Gimsatul and our own one worker, in wall time. The peers come from the `PATH`.

`python -m benchmarks.peers race SECONDS SET...` races the parallel peers, and plots that in `speed.svg`.
`python -m benchmarks.peers symmetric SECONDS SET...` times one worker against Kissat after each mode of Satsuma.
`python -m benchmarks.peers cores SEEDS SET...` says what the second core gains.
`python -m benchmarks.peers long` times one worker against Kissat in runs of minutes, with one run on each core.
A set is a folder or a formula in `$BENCH`.
"""

import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import tee
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks import sets
from benchmarks.common import SOLVER, bench, geometric_mean, print_table, spent, unpacked
from portfolio.launch.processes import mpirun_command

CORES_SECONDS = 60
LONG_ENOUGH = 2.0  # seconds of one worker, from which on a second core can show
_LEAST_LONG_SECONDS, _MOST_LONG_SECONDS = 60, 300
_CORES = 2
_KILL_SECONDS = 2  # after the limit


class Run(NamedTuple):
    seconds: float  # twice the limit, if it has no answer
    answer: str | None


def run(limit: float, *command: object) -> Run:
    seconds, _, output = spent("timeout", f"--kill-after={_KILL_SECONDS}", limit, *command)
    found = re.search(r"^s (SATISFIABLE|UNSATISFIABLE)", output, re.MULTILINE)
    return Run(seconds, found[1]) if found and seconds <= limit else Run(2.0 * limit, None)


def agreed(name: str, runs: Sequence[Run]) -> list[float]:
    if len({run.answer for run in runs} - {None}) > 1:
        sys.exit(f"the answers on {name} differ: {runs}")
    return [run.seconds for run in runs]


def for_peers(path: Path, target: Path) -> Path:
    """Not every peer reads xz, and Gimsatul refuses a header with extra spaces."""
    plain, header = unpacked(path, target), rb"(?m)^p +cnf +(\d+) +(\d+).*$"
    plain.write_bytes(re.sub(header, rb"p cnf \1 \2", plain.read_bytes(), count=1))
    return plain


def formulas(names: Sequence[str], folder: Path) -> Iterator[tuple[str, Path]]:
    for name in names:
        for path in sorted(bench(name).iterdir()) if bench(name).is_dir() else [bench(f"{name}.cnf.xz")]:
            yield path.name.removesuffix(".cnf.xz"), for_peers(path, folder / path.stem)


def is_specialists(report: Path) -> bool:
    """A plain search on the formula as read is no special reasoning."""
    return report.exists() and json.loads(report.read_text())["specialist"] not in (None, "as_read")


def shown(headings: Sequence[str], rows: Iterator[Sequence[object]]) -> list:
    printed, kept = tee(rows)
    print_table(headings, printed)
    return list(kept)


def compare(title: str, rows: Sequence[Sequence[float]]) -> None:
    """The first of each row is ours."""
    ours, *others = zip(*rows, strict=True) if rows else [()]
    means = (geometric_mean(own / other for own, other in zip(ours, column, strict=True)) for column in others)
    ratios = [f"{sum(ours) / sum(column):.2f} (geometric mean {next(means):.2f})" for column in others]
    print(f"\n{title}: {len(rows)} runs, PAR-2 {sum(ours):.0f} s, which is {' and '.join(ratios)} of the others'")


def plot(names: Sequence[str], rows: Sequence[Sequence[float]], limit: int) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        solved = sorted(seconds for seconds in column if seconds <= limit)
        axes.step([*solved, limit], [*range(1, len(solved) + 1), len(solved)], where="post", label=name)
    axes.set(xscale="log", xlabel="Wall time on two cores, in seconds", ylabel="Formulas solved")
    axes.legend()
    figure.savefig("speed.svg")


def after_satsuma(mode: str, path: Path, solver: str) -> list[object]:
    """Return one command for both steps, so that both count. The solver's names its formula as $2."""
    script = f'satsuma {mode} --file "$1" --out-file "$2" > /dev/null && exec {solver}'
    return ["sh", "-c", script, "sh", path, path.with_suffix(f".{mode}")]


def race(limit: int, names: Sequence[str], folder: Path) -> None:
    """Mallob starts with Satsuma, as it did when it won in 2026. A peer that is not on the `PATH` is left out."""

    def commands(path: Path) -> dict[str, list[object]]:
        peers: dict[str, list[object]] = {
            "Mallob after Satsuma": after_satsuma("fix", path, 'mallob -mono="$2" -t=2 -satsolver=k -os'),
            "Gimsatul": ["gimsatul", "--threads=2", "-q", "-n", path],
        }
        found = {name: own for name, own in peers.items() if shutil.which(name.split()[0].lower())}
        return {"Two ranks": [*mpirun_command(2), *SOLVER, path, "-n", "--stats-json", report], **found}

    def row(name: str, path: Path) -> Sequence[object]:
        report.unlink(missing_ok=True)
        return name, *agreed(name, [run(limit, *own) for own in commands(path).values()]), is_specialists(report)

    report = folder / "statistics.json"
    headings = "Formula", *commands(report), "A specialist settled it"
    rows = [row for row in shown(headings, (row(*own) for own in formulas(names, folder))) if min(row[1:-1]) <= limit]
    compare("All that any solves", [row[1:-1] for row in rows])
    compare("Without the specialists'", [row[1:-1] for row in rows if not row[-1]])
    plot(headings[1:-1], [row[1:-1] for row in rows], limit)


def symmetric(limit: int, names: Sequence[str], folder: Path) -> None:
    def row(name: str, path: Path) -> Sequence[object]:
        commands = [[*SOLVER, path, "-n", "--threads", 1]]
        commands += (after_satsuma(mode, path, 'kissat -q -n "$2"') for mode in ("fix", "lex"))
        return name, *agreed(name, [run(limit, *own) for own in commands])

    with ThreadPoolExecutor(_CORES) as pool:
        found = pool.map(lambda own: row(*own), formulas(names, folder))
        rows = shown(("Formula", "One worker", "Kissat after `fix`", "Kissat after `lex`"), found)
    compare("All that any solves", [row[1:] for row in rows if min(row[1:]) <= limit])


def cores(seeds: int, names: Sequence[str], folder: Path) -> None:
    def rows(name: str, path: Path) -> Iterator[Sequence[object]]:
        for seed in range(seeds):
            command = *SOLVER, path, "-n", "--seed", seed
            runs = run(CORES_SECONDS, *mpirun_command(2), *command), run(CORES_SECONDS, *command, "--threads", 1)
            yield name, *agreed(name, runs), runs[0].answer or runs[1].answer

    headings = "Formula", "Two ranks", "One worker", "Answer"
    found = shown(headings, (row for own in formulas(names, folder) for row in rows(*own)))
    long = {row[0] for row in found if geometric_mean(own[2] for own in found if own[0] == row[0]) > LONG_ENOUGH}
    compare("Over two seconds", [row[1:3] for row in found if row[0] in long])
    for answer in "SATISFIABLE", "UNSATISFIABLE":
        compare(answer.capitalize(), [row[1:3] for row in found if row[0] in long and row[3] == answer])
    more = [row[1] - row[2] for row in found if row[0] not in long]
    print(f"\nOn the others, two ranks take {sum(more) / max(len(more), 1):+.2f} s on average")


def long(folder: Path) -> None:
    def row(path: Path) -> Sequence[object]:
        plain, report = for_peers(path, folder / "plain" / f"{path.name}.cnf"), folder / f"{path.name}.json"
        peer = run(_MOST_LONG_SECONDS, "kissat", "-q", "-n", plain)
        if not _LEAST_LONG_SECONDS <= peer.seconds <= _MOST_LONG_SECONDS:
            return path.name, None, peer.seconds, None
        ours = run(_MOST_LONG_SECONDS, *SOLVER, plain, "-n", "--threads", 1, "--stats-json", report)
        return path.name, *agreed(path.name, [ours, peer]), is_specialists(report)

    with ThreadPoolExecutor(_CORES) as pool:
        rows = shown(("Formula", "One worker", "Kissat", "A specialist settled it"), pool.map(row, sets.long(folder)))
    compare("Of one to five minutes, without the specialists'", [row[1:3] for row in rows if row[1] and not row[3]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["race" | "symmetric" | "cores" as task, number, *names] if names:
                {"race": race, "symmetric": symmetric, "cores": cores}[task](int(number), names, Path(scratch))
            case ["long"]:
                long(Path(scratch))
            case _:
                sys.exit(__doc__)
