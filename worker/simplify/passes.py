"""The order and the budgets of the simplifier's techniques."""

from worker.simplify.bva import Factoring, add_variables
from worker.simplify.congruence import close_under_congruence
from worker.simplify.database import tidy
from worker.simplify.eliminate import eliminate
from worker.simplify.state import Simplifier, Sweeper
from worker.simplify.substitute import Components, substitute
from worker.simplify.subsume import subsume
from worker.simplify.sweep import sweep
from worker.simplify.transfer import borrow_clauses
from worker.state import Solver

_ELIMINATION_ROUNDS = 3


class Passes:
    """One simplification of a solver's irredundant clauses. The root must be propagated and cleaned."""

    def __init__(self, solver: Solver, sweeper: Sweeper) -> None:
        self.solver, self.options = solver, solver.options
        self.simplifier = Simplifier().update({"solver": solver, "sweeper": sweeper})
        borrow_clauses(self.simplifier)
        self.free = tidy(self.simplifier)

    def _limit(self, ticks: float) -> int:
        return self.solver.counters.ticks + int(ticks)

    def _made_progress(self) -> bool:
        before, self.free = self.free, tidy(self.simplifier)
        return self.free < before

    def merge_equivalents(self, ticks: float) -> None:
        if self.options.substitute:
            substitute(self.simplifier, Components(), self._limit(ticks))
        if self.options.congruence:
            close_under_congruence(self.simplifier, self._limit(ticks))
        self._made_progress()

    def sweep(self, ticks: float, reward: int) -> bool:
        """Each variable that goes adds `reward` ticks to the budget."""
        if self.options.sweep:
            sweep(self.simplifier, self._limit(ticks), reward)
        return self._made_progress()

    def eliminate(self, bound: int, ticks: float) -> None:
        """Subsumption and elimination each give the other new chances."""
        limit = self._limit(ticks)
        for _ in range(_ELIMINATION_ROUNDS):
            if self.options.subsume:
                subsume(self.simplifier, (self.solver.counters.ticks + limit) // 2)
            if self.options.eliminate:
                eliminate(self.simplifier, bound, limit)
            if not self._made_progress():
                break

    def add_variables(self, ticks: float) -> None:
        if self.options.bva:
            add_variables(self.simplifier, Factoring(), self._limit(ticks))
        self._made_progress()
