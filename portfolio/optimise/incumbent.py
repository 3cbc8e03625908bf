"""One worker's view of the best model and both bounds."""

from collections.abc import Callable
from itertools import compress

from worker.data.objective import Bounds
from worker.data.problem import Problem
from worker.jit import ByteSpan


class Incumbent:
    """Takes what a worker's methods find, and passes on whatever is news."""

    def __init__(self, problem: Problem, tell: Callable[[Bounds], None]) -> None:
        self.costs, (self.weights, self.offset, start, _) = problem.costs, problem.objective
        self.bounds = Bounds(self.offset).joined(start._replace(cores=()))
        self.own = self.bounds.numbers  # the best that this worker has found itself
        self.improvements = 0
        self._variables = problem.variables
        self._tell = tell
        self._signs = 1 - 2 * (self.costs & 1)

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
        self.bounds, self.own = self.bounds.joined(news._replace(cores=())), self.own.joined(news)
        self._tell(news)

    def note_model(self, model: ByteSpan) -> int:
        """Returns its cost. It may have variables of the worker's own."""
        cost = self.cost_of(model)
        if self.bounds.upper is None or cost < self.bounds.upper:
            self.improvements += 1
            self.note(Bounds(upper=cost, model=model[: self._variables].copy()))
        return cost

    def note_lower(self, lower: int) -> None:
        """No model costs less, unless the best one does."""
        lower = lower if self.bounds.upper is None else min(lower, self.bounds.upper)
        if lower > self.lower:
            self.note(Bounds(lower))

    def hear(self, bounds: Bounds) -> None:
        """A bound that comes without its model leaves the one that it has."""
        model, self.bounds = self.bounds.model, self.bounds.joined(bounds)
        if self.bounds.model is None:
            self.bounds = self.bounds._replace(model=model)
