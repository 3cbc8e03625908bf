"""One worker's solvers. It has one for each form that it searches, and a tactic may ask for more."""

from functools import reduce

from portfolio.common.settings import WorkerPlan
from portfolio.launch.runtime import Runtime
from portfolio.query.statistics import idle_counters
from worker.config.options import Value
from worker.engine.worker import Worker
from worker.structures.counts import Statistics, added


class Solvers:
    """Makes them, and counts their work as one. Any thread may call `interrupt` and `statistics`."""

    def __init__(self, role: WorkerPlan, runtime: Runtime) -> None:
        self.is_interrupted = False
        self._role = role
        self._runtime = runtime
        self._live: list[Worker] = []
        self._ended: Statistics = {}  # of the others

    def new(self, **changes: Value) -> Worker:
        return self.add(self._runtime.new_worker(self._role._replace(options=self._role.options | changes)))

    def add(self, solver: Worker) -> Worker:
        self._live.append(solver)
        if self.is_interrupted:
            solver.interrupt()
        return solver

    def end(self, solver: Worker) -> None:
        """Give all its memory back."""
        solver.retire()
        self._live = [own for own in self._live if own is not solver]
        self._ended = added(self._ended, solver.statistics())

    @property
    def conflicts(self) -> int:
        return self._ended.get("conflicts", 0) + sum(solver.counters.conflicts for solver in self._live)

    def interrupt(self) -> None:
        self.is_interrupted = True
        for solver in self._live:
            solver.interrupt()

    def resume(self) -> None:
        self.is_interrupted = False
        for solver in self._live:
            solver.resume()

    def shed(self) -> None:
        for solver in self._live:
            if solver.loaded:
                solver.shed()

    def statistics(self, main: Worker | None) -> Statistics:
        """Counts are added up. Means, and the variables that are left, are those of the main solver."""
        solvers = sorted((solver for solver in self._live if solver.loaded), key=lambda solver: solver is main)
        return reduce(added, (solver.statistics() for solver in solvers), self._ended) or idle_counters(self._role)
