"""A worker as the tactics of optimising use it: its view of the bounds, and calls that pause between slices."""

from collections.abc import Callable, Generator, Sequence
from itertools import compress
from typing import TypeVar

import numpy as np

from portfolio.goals.optimise.lazy_rows import LazyRows
from worker.data.objective import Bounds
from worker.data.problem import FOREVER, REFUTED, SAT, UNKNOWN, Numbering, no_items
from worker.engine.forms import Form
from worker.engine.worker import Worker
from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import signed_clause_list

Result = TypeVar("Result")
Steps = Generator[int, None, Result]  # each yields the ticks that it has taken
_SLICE_TICKS = 500_000
_CALL_TICKS = 5_000  # that the interpreter takes for one call
_TICKS_PER_WORD = 3  # of lazy rows that it looks at, or of their encoding
_CONFLICTS_PER_COVER = 200  # that a broken row counts for in a call's budget
TICKS_PER_CLAUSE = 150  # that it takes to encode one


class Incumbent:
    """Takes what a worker's methods find, and passes on whatever is news."""

    def __init__(self, form: Form, tell: Callable[[Bounds], None]) -> None:
        problem = form.problem
        self.costs, (self.weights, self.offset, start) = problem.costs, problem.objective[:3]
        self.bounds = Bounds(self.offset)
        self.improvements = 0
        self._form = form
        self._tell = tell
        self._signs = 1 - 2 * (self.costs & 1)
        self.hear(start._replace(cores=()))

    @property
    def lower(self) -> int:
        return self.bounds.lower or 0

    def paid(self, model: ByteSpan) -> ByteSpan:
        """Return whether each of the costs is true."""
        return model[self.costs >> 1] == self._signs

    def cost_of(self, model: ByteSpan) -> int:
        return self.offset + sum(compress(self.weights, self.paid(model).tolist()))

    def is_better(self, paid: ByteSpan) -> bool:
        """Return whether a model with those costs true would be the best so far."""
        return self.bounds.upper is None or self.offset + sum(compress(self.weights, paid.tolist())) < self.bounds.upper

    def note(self, news: Bounds) -> None:
        self.bounds = self.bounds.joined(news._replace(cores=()))
        self._tell(news)

    def note_model(self, model: ByteSpan) -> int:
        """Returns its cost. It may have variables of the worker's own."""
        cost = self.cost_of(model)
        if self.bounds.upper is None or cost < self.bounds.upper:
            self.improvements += 1
            self.note(Bounds(upper=cost, model=model[: self._form.problem.variables].copy(), form=self._form.number))
        return cost

    def note_lower(self, lower: int) -> None:
        """No model costs less, unless the best one does."""
        lower = lower if self.bounds.upper is None else min(lower, self.bounds.upper)
        if lower > self.lower:
            self.note(Bounds(lower))

    def hear(self, bounds: Bounds) -> None:
        """Take the root's, whose model is as read. A bound that comes without its model leaves the one that it has."""
        before, self.bounds = self.bounds, self.bounds.joined(bounds)
        if self.bounds.model is None:
            self.bounds = self.bounds._replace(model=before.model)
        elif self.bounds.model is not before.model:
            model = self._form.problem.numbering.own_values(self.bounds.model, Numbering.plain(0))
            self.bounds = self.bounds._replace(model=model)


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
        self._rows = LazyRows(worker.problem) if worker.problem.objective.lazy else None

    def new_variable(self) -> int:
        self._variables += 1
        return self._variables

    def define(self, clauses: Sequence[Sequence[int]]) -> Steps[None]:
        self.worker.define(self._variables, signed_clause_list(clauses))
        yield TICKS_PER_CLAUSE * len(clauses)

    def encode_rows(self) -> None:
        if self._rows:
            self._variables, clauses = self._rows.take_encoding(self._variables)
            self.worker.define(self._variables, clauses)
            self.worker.counters.ticks += _TICKS_PER_WORD * len(clauses)

    def _rules_out(self, model: ByteSpan) -> bool:
        """Return whether the model breaks a lazy row. The solver then knows better."""
        if not self._rows:
            return False
        self.worker.counters.ticks += _TICKS_PER_WORD * len(self._rows)
        if len(cover := self._rows.cover_in(model)):
            self.worker.define(self._variables, cover)
        if len(cover) and self._rows.is_worth_encoding:
            self.encode_rows()
        return len(cover) > 0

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
            if status == SAT and self._rules_out(model := worker.model()):
                status, conflicts = UNKNOWN, conflicts - _CONFLICTS_PER_COVER
                worker.assume(assumed)
            elif status == SAT:
                self.model = model
                self.cost = self._incumbent.note_model(self.model)
                unpaid += len(self.model) // 2 + 2 * len(self._incumbent.costs)
            elif status != UNKNOWN:
                failed = worker.failed() if status == REFUTED else no_items()
                self.core = np.setdiff1d(failed, self._given) ^ 1 if len(self._given) else failed ^ 1
                if not len(self.core):
                    raise NoModel
            self.ticks += (spent := counters.ticks - before + unpaid)
            yield spent
            before, unpaid = counters.ticks, 0
        return status
