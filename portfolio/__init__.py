"""A distributed SAT solver. Importing it starts no MPI and loads no kernel."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any

from portfolio._imports import own_packages, stepped
from portfolio.common.errors import InputError, SolverError
from portfolio.common.result import Estimate, Minimum, Result, Status

if TYPE_CHECKING:
    from portfolio.api.solver import Solver

__all__ = [
    "Estimate",
    "InputError",
    "Minimum",
    "Result",
    "Solver",
    "SolverError",
    "Status",
    "__version__",
    "cpmpy_solver",
    "estimate",
    "minimize",
    "models",
    "register_with_pysat",
    "solve",
    "solve_many",
]
__version__ = "0.5.0"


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
        from portfolio.api.solve import solve_on
        from portfolio.job.loop import transport_for

        return solve_on(transport_for(comm), formula, assumptions, options)


def estimate(formula: Any, *, assumptions: Iterable[int] | None = (), comm: Any = None, **options: Any) -> Estimate:
    """Sample random cubes until a limit, by default for a minute, and say how long a refutation would take.

    The arguments are those of `solve`. With `precision=2` it samples until both ends are within twice the middle.
    """
    with own_packages():
        from portfolio.api.solve import estimate_of, solve_on
        from portfolio.job.loop import transport_for

        return estimate_of(solve_on(transport_for(comm), formula, assumptions, options, "estimate").statistics)


def minimize(
    hard: Any,
    soft: Iterable[tuple[int, Iterable[int]]] | None = None,
    *,
    assumptions: Iterable[int] | None = (),
    on_improvement: Callable[[int, list[int]], object] | None = None,
    comm: Any = None,
    **options: Any,
) -> Minimum:
    """Find a model of `hard` whose false soft clauses weigh the least. `soft` has pairs of a weight and a clause.

    `hard` is whatever `solve` takes, or WCNF or OPB, or PySAT's `WCNF`.
    `on_improvement` gets each better cost and its model.

    >>> minimize([[1, 2]], [(3, [-1]), (5, [-2])]).cost
    3
    """
    with own_packages():
        from portfolio.api.solve import minimize_on
        from portfolio.job.loop import transport_for

        return minimize_on(transport_for(comm), hard, soft, assumptions, on_improvement, options)


def cpmpy_solver(model: Any = None, **options: Any) -> Any:
    """Return a CPMpy solver for the model. It, and its `solve`, take the options of `Solver`."""
    with own_packages():
        from portfolio.api.cpmpy_solver import CpmpySolver

        return CpmpySolver(model, options)


def solve_many(formulas: Iterable[Any], *, comm: Any = None, **options: Any) -> Iterator[tuple[int, Result]]:
    """Yield each formula's index and result, in the order of finishing. Leaving the loop stops the work.

    `formulas` holds whatever `solve` takes, and is read lazily. `time_limit` is for them all, and `formula_limit`
    gives each so many core-seconds. With `comm`, all its ranks must run the loop, and only rank 0 gets results.
    """
    with own_packages():
        from portfolio.api.many import solve_all

    return stepped(solve_all(formulas, comm, options))


def models(
    formula: Any, projection: Iterable[int] | None = None, *, assumptions: Iterable[int] | None = (), **options: Any
) -> Iterator[list[int]]:
    """Yield each model once, in no fixed order. With a `projection`, only those variables count and are given.

    >>> sorted(models([[1, 2], [-1, -2]]))
    [[-1, 2], [1, -2]]
    """
    with own_packages():
        from portfolio.api.models import all_models

    return stepped(all_models(formula, projection, assumptions, options))


def register_with_pysat(**options: Any) -> None:
    """From now on `"portfolio"` works wherever PySAT takes a solver's name. Such solvers get these `options`."""
    with own_packages():
        from portfolio.api.pysat_hook import register

        register(options)


def __getattr__(name: str) -> Any:
    """`Solver` is imported when it is first used, since that takes numpy and LLVM along."""
    if name != "Solver":
        raise AttributeError(f"module 'portfolio' has no attribute {name!r}")
    with own_packages():
        from portfolio.api.solver import Solver

    globals()[name] = Solver
    return Solver
