"""What is minimised, and what is known of its least value. All costs are exact integers of any size."""

from collections.abc import Sequence
from typing import NamedTuple

from worker.jit import ByteSpan, IntSpan
from worker.jit.memory import Array

Term = tuple[int, int]  # 0 and a signed name, or the number of a core from 1 and a count of its terms that are true


class Core(NamedTuple):
    """Terms of which so many are true in every model that counts. It means the same to every worker and run."""

    terms: tuple[Term, ...]
    weight: int  # that was taken off each
    least: int = 1
    is_general: bool = True  # it rests on neither assumptions nor a best model


class Bounds(NamedTuple):
    lower: int | None = None
    upper: int | None = None  # the cost of the best model
    model: ByteSpan | None = None  # of the form that a worker searches, or as read; it travels only when it is new
    cores: tuple[Core, ...] = ()  # these too
    cores_lower: int | None = None  # the bound that they give
    checked_lower: int | None = None  # that one checked refutation gives
    form: int = 0  # of the model

    @property
    def have_met(self) -> bool:
        return self.lower is not None and self.upper is not None and self.lower >= self.upper

    @property
    def numbers(self) -> "Bounds":
        return self._replace(model=None, cores=(), form=0)

    def joined(self, other: "Bounds") -> "Bounds":
        """Return the best of both. Of two equal ones, this comes first."""
        if other is NO_BOUNDS:
            return self
        best = other if other.upper is not None and (self.upper is None or other.upper < self.upper) else self
        cored = other if _larger(self.cores_lower, other.cores_lower) != self.cores_lower else self
        lower, checked = _larger(self.lower, other.lower), _larger(self.checked_lower, other.checked_lower)
        return Bounds(lower, best.upper, best.model, cored.cores, cored.cores_lower, checked, best.form)

    def beyond(self, known: "Bounds | None") -> "Bounds | None":
        """Return what this adds to the known bounds, if anything. A model and cores that are no news are left out."""
        known = (known or NO_BOUNDS).numbers
        return None if (both := known.joined(self)).numbers == known else both


NO_BOUNDS = Bounds()


def _larger(first: int | None, second: int | None) -> int | None:
    return second if first is None or (second is not None and second > first) else first


class Unencoded(NamedTuple):
    """A problem with its linear constraints as they were given, in the user's numbers. Local search needs it so."""

    variables: int
    clauses: IntSpan  # with the assumptions
    costs: IntSpan
    linear: tuple[Array, ...] = ()  # the starts, literals, weights and bounds of the constraints


class Objective(NamedTuple):
    """Goes with a problem's `costs`: each of those literals that is true adds its weight."""

    weights: tuple[int, ...] = ()
    offset: int = 0
    start: Bounds = NO_BOUNDS  # of an earlier run or call
    unencoded: Unencoded | None = None  # if the clauses encode linear constraints
    lazy: tuple[Array, ...] = ()  # the same arrays, of those constraints that the clauses do not encode
    guess: Sequence[int] = ()  # signed names, near which a good model may lie


NO_OBJECTIVE = Objective()
