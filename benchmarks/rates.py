"""Conflicts and propagations a second, over the first seconds on each quick formula: `python -m benchmarks.rates`."""

import json
import re
import subprocess
import tempfile
from pathlib import Path

from benchmarks.common import SOLVER, geometric_mean, print_table, quick_formulas
from portfolio.sweep.instances import write_instance

_PEERS = {"MiniSat": ["minisat", "-no-pre", "-cpu-lim=1"], "CaDiCaL": ["cadical", "-n", "-t", "1"]}
_COUNTERS = ("conflicts", "propagations")


def peer_rates(command: list[str], formula: Path) -> list[float]:
    output = subprocess.run([*command, formula], capture_output=True, text=True, check=False).stdout
    found = [re.findall(rf"^(?:c )?{name} *: +\d+ +\(?([\d.]+) ?(M?)", output, re.MULTILINE)[0] for name in _COUNTERS]
    return [float(rate) * (1e6 if millions else 1) for rate, millions in found]


def own_rates(formula: Path) -> list[float]:
    path = formula.with_suffix(".json")
    subprocess.run(
        [*SOLVER, formula, "--threads=1", "--tick-limit=6e7", "--stats-json", path], capture_output=True, check=False
    )
    statistics = json.loads(path.read_text())
    seconds = statistics["seconds"] - statistics["preprocessing"]["seconds"]
    return [statistics["workers"][0][name] / seconds for name in _COUNTERS]


if __name__ == "__main__":
    rates: dict[str, list[list[float]]] = {name: [] for name in ("1 worker", *_PEERS)}
    with tempfile.TemporaryDirectory() as folder:
        for source in quick_formulas():
            write_instance(str(source), 0, plain := Path(folder, "formula.cnf"))
            for name, found in rates.items():
                found.append(peer_rates(_PEERS[name], plain) if name in _PEERS else own_rates(plain))
    rows = [
        (name, *(f"{geometric_mean(column):,.0f}" for column in zip(*found, strict=True)))
        for name, found in rates.items()
    ]
    print_table(("Solver", "Conflicts a second", "Propagations a second"), rows)
