"""The worker of an incremental solver's own thread. It keeps the clauses as given, and checks every model."""

from array import array

import numpy as np

from worker.engine import Worker
from worker.jit import ByteSpan, IntSpan, bound
from worker.problem import Problem, no_items, no_problem
from worker.search.incremental.additions import prefer_phases
from worker.search.incremental.calls import (
    WRONG_MODEL,
    Calls,
    call,
    conclude,
    propagate_literals,
    read_listed,
    read_numbers,
    take_model,
)
from worker.structures.literals import unit_clauses

__all__ = ["WRONG_MODEL", "Caller"]


def _as_span(numbers: array) -> IntSpan:
    return np.array(numbers, np.int32)


class Caller:
    """`numbers` are signed, as in DIMACS: clauses that each end in 0, and then the literals of the call itself."""

    def __init__(self, worker: Worker) -> None:
        worker.extend(no_problem())
        self.worker = worker
        self._calls = calls = Calls()
        self._records = calls, worker.solver, worker.methods
        self._phases: list[IntSpan] = []  # these and the following: what helpers have not been given yet
        self._shared_words = self._shared_units = 0
        self.call = bound(call, *self._records)  # takes the address and the count of the numbers; returns a status
        self.model = calls.model.signed.tolist
        self.core = calls.core.tolist
        self.implied = calls.implied.tolist

    @property
    def variables(self) -> int:
        return self._calls.model.signed.size

    @property
    def clauses(self) -> int:
        return self._calls.model.starts.size

    @property
    def started_at(self) -> int:
        return self._calls.started_at

    def limit_calls(self, ticks: int, conflict_limit: int) -> None:
        """A call also stops where the worker has more to do than search."""
        self._calls.ticks = ticks
        self._calls.conflict_limit = min(conflict_limit, self.worker.next_interlude())

    def add_numbers(self, numbers: array) -> None:
        read_numbers(*self._records, _as_span(numbers))

    def add_listed(self, variables: int, clauses: IntSpan) -> None:
        read_listed(*self._records, variables, clauses)

    def prefer(self, numbers: array) -> None:
        self.add_numbers(numbers)
        self._phases.append(self._calls.literals.take())
        prefer_phases(self.worker.solver, self._phases[-1])
        if sum(map(len, self._phases)) > 2 * self.variables:  # the latest word on each variable is enough
            latest_first = np.concatenate(self._phases)[::-1]
            self._phases = [latest_first[np.unique(latest_first >> 1, return_index=True)[1]]]

    def propagate(self, numbers: array, save_phases: bool) -> bool:
        self.add_numbers(numbers)
        return propagate_literals(self._calls, self.worker.solver, save_phases)

    def conclude(self, status: int) -> int:
        return conclude(self._calls, self.worker.solver, status)

    def take_model(self, values: ByteSpan) -> int:
        return take_model(self._calls, self.worker.solver, values)

    def take_core(self, numbers: list[int]) -> None:
        self._calls.core.assign(numbers)

    def increment(self) -> Problem:
        """All that is new since the last one, with the units that this worker has found, and the call's assumptions."""
        solver, clauses = self.worker.solver, self._calls.model.clauses
        units = solver.trail.part(self._shared_units, solver.published)
        new = [clauses.part(self._shared_words, clauses.size), unit_clauses(units)]
        phases = np.concatenate([no_items(), *self._phases])
        self._shared_words, self._shared_units, self._phases = clauses.size, solver.published, []
        assumptions = self._calls.literals.span().copy()
        return Problem(
            self.variables, np.concatenate(new), no_items(), 0, assumptions, is_increment=True, phases=phases
        )

    def stop_exporting(self) -> None:
        """Until a port next collects, nobody would empty the outbox."""
        self.worker.solver.exchange.export_size = 0
