"""CaDiCaL 3 through PySAT, as a command that sweeps can run: `python cadical3.py FILE`. Python reads the file."""

import sys

from pysat.formula import CNF
from pysat.solvers import Solver

if __name__ == "__main__":
    sys.exit(10 if Solver("cadical300", CNF(from_file=sys.argv[1]).clauses).solve() else 20)
