"""Making "portfolio" one of PySAT's solver names."""

from typing import Any

from portfolio.solver import Solver

NAME = "portfolio"


def register(options: dict[str, Any]) -> None:
    """PySAT picks a solver by a chain of comparisons in `Solver.new`, so that method is wrapped."""
    from pysat import solvers

    original = getattr(solvers.Solver.new, "original", solvers.Solver.new)

    def new(self: Any, name: str = "m22", bootstrap_with: Any = None, use_timer: bool = False, **keywords: Any) -> None:
        if name.lower() != NAME:
            original(self, name, bootstrap_with, use_timer, **keywords)
        elif keywords.get("with_proof"):
            raise NotImplementedError("an incremental solver writes no proof; portfolio.solve does")
        elif not self.solver:  # `incr` and `warm_start` ask for what it always does
            self.solver = Solver(bootstrap_with, **options)

    new.original = original  # type: ignore[attr-defined]
    solvers.Solver.new = new
    names = solvers.SolverNames
    names.portfolio = (NAME,)
    if NAME not in names.lingeling:  # Hitman asks these tuples which solvers keep to `set_phases`
        names.lingeling = (NAME, *names.lingeling)
