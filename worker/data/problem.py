"""What a worker is given, and what its search can end with.

A formula's variables have three numberings.
The user's numbers appear in proofs and models. The formula as read numbers its variables from 0, and workers share
clauses and report answers in that numbering. Preprocessing numbers the variables that it leaves from 0 again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from worker.data.objective import NO_OBJECTIVE, Objective
from worker.data.saved_state import SavedState
from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import NO_LITERAL, no_facts

UNKNOWN, SAT, UNSAT, REFUTED = 0, 10, 20, 30  # REFUTED: unsatisfiable under the assumptions
FOREVER = 2**62  # as a limit on ticks or conflicts
# The writers of a proof that define variables: how far past the formula's last name their first lies, and their stride.
_NEW_NAMES = {"preprocessor": (1, 2), "parity": (2, 6), "counting": (4, 6), "symmetry": (6, 6)}
_NEW_NAMES["breaking"] = _NEW_NAMES["counting"]  # clauses that break symmetries never get into a proof that is kept
# The order of a proof's parts. Each first look has an epoch of its own, from 0 on.
PREPARING_EPOCH, SEARCH_EPOCH = 8, 9  # the first is that of the preprocessor and the specialists
LARGE_WORDS = 1_000_000  # of a formula's clauses, from which on each further copy of them takes noticeable memory


Cardinality = tuple[list[int], int]  # literals, and the fewest of them that are true


class OwnedNames(NamedTuple):
    """The variables that one writer of a proof may define, and no other."""

    last_common: int  # the formula's last name
    first_own: int
    own_stride: int  # 0 if it owns none
    last_own: int = 2**31

    @staticmethod
    def of(writer: str, last_name: int) -> "OwnedNames":
        distance, stride = _NEW_NAMES.get(writer, (0, 0))
        return OwnedNames(last_name, last_name + distance, stride)

    def first(self, count: int) -> IntSpan:
        return self.first_own + self.own_stride * np.arange(count, dtype=np.int32)


ALL_NAMES = OwnedNames(0, 1, 1)  # for the only writer of a proof


@dataclass(frozen=True)
class Numbering:
    names: IntSpan  # each variable's number in the user's formula
    last_name: int  # past it lie the `OwnedNames`
    origins: IntSpan | None = None  # each variable's shared number, unless that is its own
    imports: IntSpan | None = None  # `numbers`, where a variable has several shared numbers

    @staticmethod
    def plain(variables: int) -> "Numbering":
        return Numbering(np.arange(1, variables + 1, dtype=np.int32), variables)

    def after_preprocessing(self, kept: IntSpan, added: int) -> "Numbering":
        """The formula has got so many new variables, and only those in `kept` are left."""
        new_names = OwnedNames.of("preprocessor", self.last_name).first(added)
        return Numbering(np.concatenate([self.names, new_names])[kept], self.last_name, kept)

    @property
    def shared_variables(self) -> int:
        """How many of a worker's first variables all workers mean the same by. Any later ones are its own."""
        return len(self.names)

    @cached_property
    def numbers(self) -> IntSpan:
        """The own number of each shared variable, or -1 for one that is gone."""
        if self.imports is not None or self.origins is None:
            return np.arange(len(self.names), dtype=np.int32) if self.imports is None else self.imports
        numbers = np.full(int(self.origins.max(initial=-1)) + 1, NO_LITERAL, np.int32)
        numbers[self.origins] = np.arange(len(self.origins))
        return numbers

    def named_literals(self, signed: Sequence[int]) -> IntSpan:
        """Return the literals of the user's signed numbers, without those whose variables it lacks."""
        numbers = np.array(signed, np.int32)
        numbers = (
            numbers[np.isin(np.abs(numbers), self.names) & (np.abs(numbers) <= self.last_name)] if signed else numbers
        )
        return (2 * np.searchsorted(self.names, np.abs(numbers)) + (numbers < 0)).astype(np.int32)

    def shared_literals(self, literals: IntSpan) -> IntSpan:
        return literals if self.origins is None else 2 * self.origins[literals >> 1] + (literals & 1)

    def own_literals(self, literals: IntSpan) -> IntSpan:
        """Return the own literals for shared ones, with a negative number for each whose variable it lacks."""
        is_known = literals >> 1 < len(self.numbers)
        own = np.full(len(literals), NO_LITERAL, np.int32)
        own[is_known] = 2 * self.numbers[literals[is_known] >> 1] + (literals[is_known] & 1)
        return own

    def own_values(self, values: ByteSpan, source: "Numbering") -> ByteSpan:
        """Return its variables' part of values in another numbering, with 0 where that has none."""
        places = self.own_literals(source.shared_literals(2 * np.arange(len(values)))) >> 1
        own = np.zeros(self.shared_variables, np.int8)
        own[places[places >= 0]] = values[places >= 0]
        return own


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
    xors: IntSpan = field(default_factory=no_items)  # for the matrix, listed as clauses are, each with its pivot first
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
    def is_circuit(self) -> bool:
        return 2 * self.gates > self.variables

    @property
    def is_large(self) -> bool:
        return len(self.clauses) >= LARGE_WORDS


def no_problem() -> Problem:
    return Problem(0, no_items(), Numbering.plain(0))
