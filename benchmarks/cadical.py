"""CaDiCaL 3 as a PySAT user runs it, for speed.toml: `python -m benchmarks.cadical FILE`."""

import sys

from pysat.formula import CNF
from pysat.solvers import Solver

if __name__ == "__main__":
    with Solver(name="cadical300", bootstrap_with=CNF(from_file=sys.argv[1]).clauses) as solver:
        print("s SATISFIABLE" if solver.solve() else "s UNSATISFIABLE")
