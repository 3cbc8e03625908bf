"""What a worker is given."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.data.numbering import Numbering
from worker.data.objective import NO_OBJECTIVE, Objective
from worker.data.saved_state import SavedState
from worker.jit import IntSpan
from worker.structures.literals import no_facts

# The order of a proof's parts. Each first look has an epoch of its own, from 0 on.
PREPARING_EPOCH, SEARCH_EPOCH = 8, 9  # the first is that of the preprocessor and the specialists
LARGE_WORDS = 1_000_000  # of a formula's clauses, from which on each further copy of them takes noticeable memory


Cardinality = tuple[list[int], int]  # literals, and the fewest of them that are true


def no_items() -> IntSpan:
    return np.empty(0, np.int32)


class Hints(NamedTuple):
    """How the user wants the search to decide, in the user's own numbers."""

    first: tuple[int, ...] = ()
    phases: tuple[int, ...] = ()


@dataclass
class Problem:
    """A whole formula in one numbering, with what is assumed of it and known about it."""

    variables: int
    clauses: IntSpan  # a clause list
    numbering: Numbering
    assumptions: IntSpan = field(default_factory=no_items)
    added: int = 0  # so many of the last variables come from variable addition
    facts: IntSpan = field(default_factory=no_facts)  # that follow from the clauses
    promising: frozenset[str] = frozenset()  # the specialists whose first look found their structure
    cardinalities: tuple[Cardinality, ...] = ()  # that the clauses encode
    gates: int = 0  # that a first look has found
    frozen: IntSpan = field(default_factory=no_items)  # literals whose variables preprocessing must keep
    projection: IntSpan = field(default_factory=no_items)  # a literal of each variable that tells models apart
    costs: IntSpan = field(default_factory=no_items)  # literals, each on a variable of its own
    objective: Objective = NO_OBJECTIVE
    guide: IntSpan = field(default_factory=no_items)  # the tree of the user's cubes
    hints: Hints = field(default_factory=Hints)
    vouchers: frozenset[int] = frozenset()  # under a check: one for each list of clauses in here
    saved_states: tuple[SavedState, ...] = ()  # of the workers of an earlier run

    @property
    def kept_literals(self) -> IntSpan:
        """A literal of each variable that no simplification may take out."""
        hinted = map(self.numbering.named_literals, self.hints)
        return np.concatenate([self.assumptions, self.frozen, self.projection, self.costs, *hinted])

    @property
    def is_large(self) -> bool:
        return len(self.clauses) >= LARGE_WORDS


def no_problem() -> Problem:
    return Problem(0, no_items(), Numbering.plain(0))
