"""Soft clauses as the user gave them, and the cost of a model by those."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress

import numpy as np

from worker.data.objective import Core
from worker.jit import IntSpan


@dataclass
class SoftClauses:
    """A model costs the offset, and the weight of each of these that it makes false."""

    weights: list[int] = field(default_factory=list)  # none is negative
    clauses: list[list[int]] = field(default_factory=list)  # signed numbers
    offset: int = 0
    cores: tuple[Core, ...] = ()  # of an earlier call

    @staticmethod
    def of_terms(terms: Iterable[tuple[int, int]]) -> "SoftClauses":
        """Return those of a linear objective, whose coefficients may be negative."""
        soft = SoftClauses()
        for coefficient, literal in terms:
            soft.weights.append(abs(coefficient))
            soft.clauses.append([-literal if coefficient > 0 else literal])
            soft.offset += min(coefficient, 0)
        return soft

    @property
    def variables(self) -> int:
        return max(map(abs, chain.from_iterable(self.clauses)), default=0)

    @cached_property
    def _flat(self) -> tuple[IntSpan, IntSpan]:
        """Each literal, and the index of its clause."""
        indices = np.repeat(np.arange(len(self.clauses)), np.fromiter(map(len, self.clauses), int))
        return np.fromiter(chain.from_iterable(self.clauses), np.int32), indices

    def falsified(self, literals: IntSpan) -> list[int]:
        """Return the indices of the false ones, given one signed number for each variable."""
        flat, indices = self._flat
        is_false = np.ones(len(self.clauses), bool)
        is_false[indices[literals[np.abs(flat) - 1] == flat]] = False
        return list(compress(range(len(is_false)), is_false.tolist()))

    def cost(self, literals: IntSpan) -> int:
        return self.offset + sum(map(self.weights.__getitem__, self.falsified(literals)))

    def as_terms(self, new: Callable[[], int]) -> tuple[dict[int, int], int, list[list[int]]]:
        """Return the weight of each literal that costs, an offset, and the hard clauses that relax the longer ones."""
        signed, offset, relaxed = Counter[int](), self.offset, []
        for weight, clause in zip(self.weights, self.clauses, strict=True):
            if weight and len(clause) > 1:
                relaxed.append([*clause, literal := new()])
            elif weight and clause:
                literal = -clause[0]
            else:
                offset += weight
                continue
            signed[abs(literal)] += weight if literal > 0 else -weight
            offset += weight * (literal < 0)
        offset += sum(weight for weight in signed.values() if weight < 0)
        return (
            {number if weight > 0 else -number: abs(weight) for number, weight in signed.items() if weight},
            offset,
            relaxed,
        )
