"""What cubes would disturb of a worker's race. It waits here while they have the solver."""

from worker.core.state import SolverState
from worker.data.problem import no_items
from worker.data.saved_state import Learnt
from worker.jit.memory import Array, Vector
from worker.methods.table import Methods
from worker.search.incremental.additions import replace_assumptions
from worker.search.reduce import start_reducing
from worker.search.saving import set_learnt_aside, take_learnt_back


def _disturbed(solver: SolverState) -> tuple[Vector[int], ...]:
    return solver.frozen, solver.phases.saved, solver.phases.target, solver.phases.best


class ParkedRace:
    def __init__(self) -> None:
        self.learnt: Learnt | None = None
        self._assumptions = no_items()
        self._copies: list[Array] = []  # of the vectors that cubes disturb
        self._phase_sizes = 0, 0

    def park(self, solver: SolverState) -> None:
        if not solver.schedule.is_in_cube:
            self.learnt = self.learnt or set_learnt_aside(solver)
            self._assumptions = solver.assumptions.span().copy()
            self._copies = [vector.span().copy() for vector in _disturbed(solver)]
            self._phase_sizes = solver.phases.target_size, solver.phases.best_size
            solver.schedule.is_in_cube = True
            start_reducing(solver)

    def forget_learnt(self) -> None:
        self.learnt = None

    def resume(self, solver: SolverState, methods: Methods, with_clauses: bool) -> None:
        if solver.schedule.is_in_cube:
            solver.schedule.is_in_cube = False
            replace_assumptions(solver, methods, self._assumptions)
            for vector, values in zip(_disturbed(solver), self._copies, strict=True):
                vector.assign(values)
            solver.phases.target_size, solver.phases.best_size = self._phase_sizes
            self._copies = []
        if with_clauses and self.learnt:
            learnt, self.learnt = self.learnt, None
            take_learnt_back(solver, learnt)
            start_reducing(solver)
