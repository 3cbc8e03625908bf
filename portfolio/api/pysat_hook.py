"""Making "portfolio" one of PySAT's solver names."""

from typing import Any

from portfolio.api.solver import Solver
from portfolio.common.configuring import make_settings
from portfolio.common.errors import InputError
from portfolio.common.settings import FLAGS
from portfolio.common.wording import suggestion
from worker.config.options import TABLE

NAME = "portfolio"
_OURS = {*FLAGS, *TABLE, "options", "comm"}
_PYSATS = {"incr", "warm_start", "with_proof", "native_card"}  # they ask for what it always does, or for a mere hint


def _our_keywords(keywords: dict[str, Any]) -> dict[str, Any]:
    ours = {name: value for name, value in keywords.items() if name in _OURS}
    for name in keywords.keys() - ours.keys() - _PYSATS:
        raise InputError(f"the solver {NAME!r} has no keyword {name!r}{suggestion(name, _OURS)}")
    return ours


def register(options: dict[str, Any]) -> None:
    """PySAT picks a solver by a chain of comparisons in `Solver.new`, so that method is wrapped."""
    from pysat import solvers

    make_settings({name: value for name, value in options.items() if name not in ("comm", "use_timer")})
    original = getattr(solvers.Solver.new, "original", solvers.Solver.new)

    def new(self: Any, name: str = "m22", bootstrap_with: Any = None, use_timer: bool = False, **keywords: Any) -> None:
        if name.lower() != NAME:
            original(self, name, bootstrap_with, use_timer, **keywords)
        elif keywords.get("with_proof"):
            raise NotImplementedError("an incremental solver writes no proof; portfolio.solve does")
        elif not self.solver:
            self.solver = Solver(bootstrap_with, **options | _our_keywords(keywords))

    new.original = original  # type: ignore[attr-defined]
    solvers.Solver.new = new
    names = solvers.SolverNames
    names.portfolio = (NAME,)
    if NAME not in names.lingeling:  # Hitman asks these tuples which solvers keep to `set_phases`
        names.lingeling = (NAME, *names.lingeling)
