"""What a worker is given."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.data.numbering import Numbering
from worker.data.saved_state import SavedState
from worker.jit import IntSpan
from worker.structures.literals import no_facts

# The order of a proof's parts. Preprocessing deletes input clauses, so all that rests on those comes before it.
FIRST_LOOK_EPOCH, SPECIALIST_EPOCH, SEARCH_EPOCH, PREPROCESSING_EPOCH = 0, 1, 2, 2**40
LARGE_WORDS = 1_000_000  # of a formula's clauses, from which on each further copy of them takes noticeable memory


def no_items() -> IntSpan:
    return np.empty(0, np.int32)


@dataclass
class Problem:
    variables: int
    clauses: IntSpan  # a clause list
    numbering: Numbering
    assumptions: IntSpan = field(default_factory=no_items)
    added: int = 0  # so many of the last variables come from variable addition
    facts: IntSpan = field(default_factory=no_facts)  # that follow from the clauses
    promising: frozenset[str] = frozenset()  # the specialists whose first look found their structure
    cardinalities: tuple[tuple[list[int], int], ...] = ()  # that the clauses encode: literals, and the fewest true
    gates: int = 0  # that a first look has found
    frozen: IntSpan = field(default_factory=no_items)  # literals whose variables preprocessing must keep
    guide: IntSpan = field(default_factory=no_items)  # the tree of the user's cubes
    saved_states: tuple[SavedState, ...] = ()  # of the workers of an earlier run

    @property
    def is_large(self) -> bool:
        return len(self.clauses) >= LARGE_WORDS


def no_problem() -> Problem:
    return Problem(0, no_items(), Numbering.plain(0))


class Increment(NamedTuple):
    """More variables and clauses for a worker that keeps those that it has."""

    variables: int  # in all
    clauses: IntSpan
    phases: IntSpan  # literals that decisions make true
    xors: IntSpan  # listed as clauses are; of each, an odd number of literals is true

    def followed_by(self, later: "Increment") -> "Increment":
        return Increment(later.variables, *map(np.concatenate, zip(self[1:], later[1:], strict=True)))


def no_increment() -> Increment:
    return Increment(0, no_items(), no_items(), no_items())
