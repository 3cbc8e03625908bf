"""A distributed SAT solver. Importing it starts no MPI and loads no kernel."""

import os
from collections.abc import Iterable
from typing import IO, Any

from portfolio._imports import own_packages
from portfolio.errors import InputError, SolverError
from portfolio.result import Result, Status

__all__ = ["InputError", "Result", "SolverError", "Status", "__version__", "solve"]
__version__ = "0.1.0"


def solve(
    formula: str | os.PathLike[str] | IO[Any] | Iterable[Iterable[int]] | None,
    *,
    assumptions: Iterable[int] | None = (),
    comm: Any = None,
    **options: Any,
) -> Result:
    """Solve DIMACS (a path, an open file or the text), a list of clauses, or a PySAT `CNF` or `Formula`.

    `options` are the command line's flags (`threads=2`, `time_limit=60`, `presets=["default", "mdm"]`)
    and the names of the option table (`epsilon=1e4`). With an mpi4py communicator as `comm`, all its
    ranks must call this; rank 0's arguments count, and every rank gets the result.
    """
    with own_packages():
        from portfolio.api import solve_with_own_packages

        return solve_with_own_packages(formula, assumptions, comm, options)
