"""What a worker is given."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from worker.jit import IntSpan
from worker.structures.literals import NO_LITERAL, no_facts

MOST_ADDED_VARIABLES = 2**16  # by preprocessing; a proof's other new variables are named past these
# The order of a proof's parts. Preprocessing deletes input clauses, so all that rests on those comes before it.
FIRST_LOOK_EPOCH, SPECIALIST_EPOCH, SEARCH_EPOCH, PREPROCESSING_EPOCH = 0, 1, 2, 2**40


def no_items() -> IntSpan:
    return np.empty(0, np.int32)


@dataclass
class Problem:
    variables: int
    clauses: IntSpan  # a clause list
    names: IntSpan  # each variable's number in the user's formula, for proofs
    last_name: int  # added variables are named from here on
    assumptions: IntSpan = field(default_factory=no_items)
    added: int = 0  # so many of the last variables come from variable addition
    facts: IntSpan = field(default_factory=no_facts)  # that follow from the clauses
    is_miter: bool = False  # and the circuit specialist's first look left candidates open
    origins: IntSpan | None = None  # after preprocessing: each variable's number before it, which sharing uses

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
