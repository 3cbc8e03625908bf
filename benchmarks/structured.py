"""The specialists' formulas with default options, and circuits against the peers: `python -m benchmarks.structured`."""

import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.common import SOLVER, bench, print_table
from portfolio.sweep.instances import write_instance

STRUCTURED_SECONDS, CIRCUIT_SECONDS = 10, 60
ANSWERS = ("s SATISFIABLE", "s UNSATISFIABLE", "Networks are equivalent")


def seconds_of(command: Sequence[object], limit: int) -> float | str:
    started = time.monotonic()
    try:
        output = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=limit).stdout
    except subprocess.TimeoutExpired:
        return f"over {limit}"
    return time.monotonic() - started if any(answer in output for answer in ANSWERS) else "no answer"


def _peer(name: str, formula: Path) -> tuple[str, float | str]:
    circuit, _, kind = name.rpartition("-")
    if kind == "same":
        return "Kissat", seconds_of(["kissat", "-q", formula], CIRCUIT_SECONDS)
    command = f"&cec {bench(f'aiger/{circuit}.aig')} {bench(f'aiger/{name}.aig')}"
    return "ABC", seconds_of(["berkeley-abc", "-c", command], CIRCUIT_SECONDS)


def rows(formula: Path) -> Iterator[Sequence[object]]:
    """Every formula is a shuffled copy."""
    for folder, limit in ("structured", STRUCTURED_SECONDS), ("circuits", CIRCUIT_SECONDS):
        for path in sorted(bench(folder).glob("*.cnf.xz")):
            name = path.name.removesuffix(".cnf.xz")
            if not name.endswith("-best"):
                write_instance(str(path), 1, formula)
                peer = _peer(name, formula) if folder == "circuits" else ("", "")
                yield name, seconds_of([*SOLVER, "-qn", formula], limit), *peer


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Formula", "Seconds", "Peer", "Its seconds"), rows(Path(scratch, "formula.cnf")))
