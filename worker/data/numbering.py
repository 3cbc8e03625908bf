"""The three numberings of a formula's variables, and the ways between them.

The user's numbers appear in proofs and models. The formula as read numbers its variables from 0, and workers share
clauses and report answers in that numbering. Preprocessing numbers the variables that it leaves from 0 again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import NO_LITERAL


@dataclass(frozen=True)
class Numbering:
    names: IntSpan  # each variable's number in the user's formula
    last_name: int  # past it, preprocessing names its new variables at odd distances, and specialists at even ones
    origins: IntSpan | None = None  # each variable's shared number, unless that is its own

    @staticmethod
    def plain(variables: int) -> "Numbering":
        return Numbering(np.arange(1, variables + 1, dtype=np.int32), variables)

    def after_preprocessing(self, kept: IntSpan, added: int) -> "Numbering":
        """The formula has got so many new variables, and only those in `kept` are left."""
        new_names = np.arange(1, 2 * added, 2, dtype=np.int32) + self.last_name
        return Numbering(np.concatenate([self.names, new_names])[kept], self.last_name, kept)

    @cached_property
    def numbers(self) -> IntSpan:
        """The own number of each shared variable, or -1 for one that is gone."""
        if self.origins is None:
            return np.arange(len(self.names), dtype=np.int32)
        numbers = np.full(int(self.origins.max(initial=-1)) + 1, NO_LITERAL, np.int32)
        numbers[self.origins] = np.arange(len(self.origins))
        return numbers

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
