"""The three numberings of a formula's variables, and the ways between them.

The user's numbers appear in proofs and models. The formula as read numbers its variables from 0, and workers share
clauses and report answers in that numbering. Preprocessing numbers the variables that it leaves from 0 again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import NO_LITERAL

# The writers of a proof that define variables: how far past the formula's last name their first lies, and their stride.
_NEW_NAMES = {"preprocessor": (1, 2), "parity": (2, 6), "counting": (4, 6), "symmetry": (6, 6)}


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
        if self.origins is None:
            return np.arange(len(self.names), dtype=np.int32)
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
        """None of their variables may be gone."""
        return literals if self.origins is None else 2 * self.numbers[literals >> 1] + (literals & 1)

    def shared_model(self, model: ByteSpan) -> ByteSpan:
        """A variable that is gone has the value 0, or lies past the end."""
        if self.origins is None:
            return model
        shared = np.zeros(len(self.numbers), np.int8)
        shared[self.origins] = model
        return shared
