"""One simplification of a solver's irredundant clauses: what its steps share."""

from collections.abc import Callable
from typing import Any, TypeVar

from worker.core.budgets import Budget
from worker.core.state import SolverState
from worker.simplify.database import tidy
from worker.simplify.state import Progress, Simplifier
from worker.simplify.transfer import borrow_clauses, start_simplifier

State = TypeVar("State")


class Simplification:
    """The solver's root must be propagated and cleaned."""

    def __init__(
        self, solver: SolverState, number: int, allowance: Callable[[Budget], float], kept: dict[Any, Any]
    ) -> None:
        """Preprocessing has `number` 0. `allowance` gives a step's ticks, and `kept` lasts from one to the next."""
        self.solver = solver
        self.options = solver.options
        self.number = number
        self._allowance = allowance
        self._kept = kept
        self.simplifier = Simplifier().update({"solver": solver, "progress": self.kept(Progress)})
        borrow_clauses(self.simplifier)
        solver.arena.trim()
        start_simplifier(self.simplifier)
        self._free = tidy(self.simplifier)

    def limit(self, budget: Budget) -> int:
        return self.solver.counters.ticks + int(self._allowance(budget))

    def kept(self, kind: Callable[[], State]) -> State:
        """A technique's own state, as its last run left it."""
        if kind not in self._kept:
            self._kept[kind] = kind()
        return self._kept[kind]

    def tidy(self) -> bool:
        """Ends a step; returns whether variables went since the last one."""
        before, self._free = self._free, tidy(self.simplifier)
        return self._free < before
