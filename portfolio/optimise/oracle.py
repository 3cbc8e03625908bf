"""A worker as the methods of optimising use it: calls that pause between slices, and variables of their own."""

from collections.abc import Generator, Sequence
from typing import TypeVar

import numpy as np

from portfolio.optimise.incumbent import Incumbent
from worker.data.problem import no_items
from worker.data.status import FOREVER, REFUTED, SAT, UNKNOWN
from worker.engine.worker import Worker
from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import signed_clause_list

Result = TypeVar("Result")
Steps = Generator[int, None, Result]  # each yields the ticks that it has taken
_SLICE_TICKS = 500_000
_CALL_TICKS = 5_000  # that the interpreter takes for one call
TICKS_PER_CLAUSE = 150  # that it takes to encode one


class NoModel(Exception):
    """The hard constraints have no model under the user's assumptions."""


class Oracle:
    """One method at a time may be inside a call. Encodings speak in signed numbers, and all else in literals."""

    def __init__(self, worker: Worker, incumbent: Incumbent) -> None:
        self.worker = worker
        self.model: ByteSpan = np.empty(0, np.int8)  # after SAT, with its cost
        self.cost = 0
        self.ticks = 0  # of all its calls
        self.core: IntSpan = no_items()  # after REFUTED: the literals of which one must be true
        self._incumbent = incumbent
        self._given = worker.problem.assumptions
        self._variables = worker.problem.variables

    def new_variable(self) -> int:
        self._variables += 1
        return self._variables

    def define(self, clauses: Sequence[Sequence[int]]) -> Steps[None]:
        self.worker.define(self._variables, signed_clause_list(clauses))
        yield TICKS_PER_CLAUSE * len(clauses)

    def prefer(self, model: ByteSpan | None) -> None:
        """Have decisions follow a model, but make every cost false (Nadel, "Anytime Weighted MaxSAT")."""
        costs, signs = self._incumbent.costs, np.zeros(self.worker.problem.variables, np.int8)
        signs[:] = 0 if model is None else model[: len(signs)]
        signs[costs >> 1] = 2 * (costs & 1) - 1
        self.worker.solver.phases.preferred.assign(signs)

    def solve(self, assumptions: IntSpan, conflicts: int = FOREVER, ticks: int = FOREVER) -> Steps[int]:
        """Returns SAT, REFUTED, or UNKNOWN at a limit. Each model goes to the incumbent."""
        worker, counters, status = self.worker, self.worker.counters, UNKNOWN
        assumed, before = np.concatenate([self._given, assumptions]).astype(np.int32), counters.ticks
        conflicts, end = min(counters.conflicts + conflicts, FOREVER), self.ticks + ticks
        worker.assume(assumed)
        worker.solver.free_levels, unpaid = len(assumed), _CALL_TICKS + len(assumed) // 8
        while status == UNKNOWN and counters.conflicts < conflicts and self.ticks < end:
            status = worker.run(min(_SLICE_TICKS, end - self.ticks), conflicts)
            status = UNKNOWN if worker.is_interrupted else status
            if status == SAT:
                self.model = worker.model()
                self.cost = self._incumbent.note_model(self.model)
                unpaid += len(self.model) // 2 + 2 * len(self._incumbent.costs)
            elif status != UNKNOWN:
                failed = worker.failed() if status == REFUTED else no_items()
                self.core = np.setdiff1d(failed, self._given) ^ 1 if len(self._given) else failed ^ 1
                if not len(self.core):
                    raise NoModel
            self.ticks += (spent := counters.ticks - before + unpaid)
            yield spent
            before, unpaid = counters.ticks, 0  # a worker's count has the other methods' ticks too
        return status
