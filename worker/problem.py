"""What a worker is given."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from worker.experience import Experience
from worker.jit import IntSpan
from worker.structures.literals import NO_LITERAL, no_facts

# The order of a proof's parts. Preprocessing deletes input clauses, so all that rests on those comes before it.
FIRST_LOOK_EPOCH, SPECIALIST_EPOCH, SEARCH_EPOCH, PREPROCESSING_EPOCH = 0, 1, 2, 2**40


def no_items() -> IntSpan:
    return np.empty(0, np.int32)


@dataclass
class Problem:
    variables: int
    clauses: IntSpan  # a clause list
    names: IntSpan  # each variable's number in the user's formula, for proofs
    last_name: int  # past it, preprocessing names its new variables at odd distances, and parity's proofs at even ones
    assumptions: IntSpan = field(default_factory=no_items)
    added: int = 0  # so many of the last variables come from variable addition
    facts: IntSpan = field(default_factory=no_facts)  # that follow from the clauses
    is_miter: bool = False  # and the circuit specialist's first look left candidates open
    is_increment: bool = False  # the clauses add to those that a worker has already
    phases: IntSpan = field(default_factory=no_items)  # of an increment: literals that decisions make true
    origins: IntSpan | None = None  # after preprocessing: each variable's number before it, which sharing uses
    experiences: tuple[Experience, ...] = ()  # of the workers of an earlier run

    @property
    def is_preprocessed(self) -> bool:
        return self.origins is not None

    @cached_property
    def numbers(self) -> IntSpan:
        """The inverse of `origins`, with -1 for a variable that is gone."""
        if self.origins is None:
            return np.arange(self.variables, dtype=np.int32)
        numbers = np.full(int(self.origins.max(initial=-1)) + 1, NO_LITERAL, np.int32)
        numbers[self.origins] = np.arange(self.variables)
        return numbers


def no_problem() -> Problem:
    return Problem(0, no_items(), no_items(), 0)


def joined(earlier: Problem | None, later: Problem) -> Problem:
    """Two increments as one."""
    if earlier is None:
        return later
    clauses = np.concatenate([earlier.clauses, later.clauses])
    return replace(later, clauses=clauses, phases=np.concatenate([earlier.phases, later.phases]))
