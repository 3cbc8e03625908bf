"""The comparison with the peers: `python -m benchmarks.speed [RESULTS]` runs speed.toml and prints its tables."""

import csv
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common import SOLVER, bench, geometric_mean, print_table
from portfolio.report.comparison import Comparison, compare
from portfolio.sweep.results import read_records

PAIRS = (("1 worker", "Kissat"), ("2 workers", "Kissat"), ("CaDiCaL 3", "Kissat"))


def by_family(comparison: Comparison) -> list[list[object]]:
    with bench("index.tsv").open() as file:
        index = {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}
    members = defaultdict(list)
    for place, runs in enumerate(zip(*comparison.runs.values(), strict=True)):
        known = index[runs[0]["formula"].removesuffix(".cnf.xz")]
        members[known["family"]].append(place)
        if any({run["result"], known["answer"]} == {"SAT", "UNSAT"} for run in runs):
            sys.exit(f"wrong answer on {known['name']}")
    ratios = [comparison.costs(ours) / comparison.costs(peer) for ours, peer in PAIRS]
    return [
        [family, len(places), *(geometric_mean(ratio[places]) for ratio in ratios)]
        for family, places in sorted(members.items())
    ]


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/speed")
    subprocess.run(
        [*SOLVER, "sweep", Path(__file__).with_name("speed.toml"), "--out", folder, "--cores", "2"], check=True
    )
    records = read_records(folder)
    comparison = compare(records)
    solved = [
        [name, np.count_nonzero(comparison.solved(name)), round(comparison.costs(name).sum())]
        for name in comparison.runs
    ]
    print_table(("Solver", "Solved", "PAR-2"), solved)
    rows = [
        (f"{ours} / {peer}", next(row for row in compare(records, peer).rows() if row.name == ours))
        for ours, peer in PAIRS
    ]
    print_table(
        ("Ratio", "PAR-2", "Geometric mean"),
        [(name, str(row.par2_ratio), str(row.geometric_ratio)) for name, row in rows],
    )
    print_table(("Family", "Formulas", *(name for name, _ in rows)), by_family(comparison))


if __name__ == "__main__":
    main()
