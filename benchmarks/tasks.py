"""Proofs, batches and enumeration beside peers: `python -m benchmarks.tasks structured|batch|models`."""

import shlex
import sys
import tempfile
import time
from itertools import takewhile
from pathlib import Path

from pysat.solvers import Solver

import portfolio
from benchmarks.common import SOLVER, bench, print_table, spent, unpacked
from examples.generate import queens

PEER_SECONDS = 60  # of enumeration


def structured(folder: Path) -> None:
    def row(path: Path) -> tuple[object, ...]:
        proof = folder / f"{path.name}.lrat"
        solved = spent(*SOLVER, path, "-q", "--proof", proof, "--time-limit", 30)
        checked = spent(*SOLVER, "check", path, proof).output.splitlines()[-1] if proof.exists() else ""
        return path.name, solved.output.partition("\n")[0], solved.wall, checked

    print_table(("Formula", "Answer", "Seconds", "Proof"), map(row, sorted(bench("structured").iterdir())))


def batch(folder: Path) -> None:
    def side_by_side(paths: list[Path], command: list[str]) -> float:
        (folder / "list.txt").write_text("".join(f"{path}\n" for path in paths))
        return spent("sh", "-c", f"xargs -P2 -n1 {shlex.join(command)} < {folder}/list.txt; true").wall

    def ours(name: str, *launcher: str) -> float:
        threads = 1 if launcher else 2
        return spent(
            *launcher, *SOLVER, "batch", folder / "list.txt", "--out", folder / name, "--threads", threads
        ).wall

    corpus = sorted(bench("../corpus").glob("*/*"))
    small = [unpacked(path, folder / f"{copy}/{n}.cnf") for copy in range(5) for n, path in enumerate(corpus)]
    peer = side_by_side(small, ["kissat", "-q"])
    rows = [(f"{len(small):,} small, against Kissat", peer, ours("a") / peer, ours("b", "mpirun", "-n", "2") / peer)]
    mixed = [*corpus, *sorted(bench("main").iterdir()), bench("split/vdw-3-12.cnf.xz")]
    peer = side_by_side(mixed, [*SOLVER, "--threads", "1"])
    rows.append(("Mixed, against our command", peer, ours("c") / peer, ours("d", "mpirun", "-n", "2") / peer))
    print_table(("Folder", "Seconds of xargs -P2", "Two threads", "Two ranks"), rows)


def models(_: Path) -> None:
    clauses, started = queens(13), time.monotonic()
    count = sum(1 for _ in portfolio.models(clauses, threads=2))
    rows = [("Two threads", count, time.monotonic() - started)]
    with Solver(name="cadical195", bootstrap_with=clauses) as solver:
        started = time.monotonic()
        in_time = takewhile(lambda _: time.monotonic() < started + PEER_SECONDS, solver.enum_models())
        rows.append(("PySAT's CaDiCaL", sum(1 for _ in in_time), time.monotonic() - started))
    print_table(("Solver", "Models", "Seconds"), rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or sys.exit(__doc__):
        with tempfile.TemporaryDirectory() as scratch:
            {"structured": structured, "batch": batch, "models": models}[part](Path(scratch))
