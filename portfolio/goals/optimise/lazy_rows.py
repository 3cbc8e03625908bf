"""Linear constraints whose encodings would be huge. A solver hears of them only where one of its models breaks them.

It then gets the clause of a cover: true literals that alone exceed the bound. Where those clauses have taken a part
of what the encoding would, it gets the encoding after all.
"""

from dataclasses import replace

import numpy as np

from portfolio.common.errors import carry_on
from portfolio.formula.linear import Linear
from worker.data.problem import Problem, no_items
from worker.jit import ByteSpan, IntSpan
from worker.structures.literals import numbers_in

_COVER_WORDS_PER_TERM = 150  # a quarter of the words of an adder for weights of ten bits


class LazyRows:
    """One solver's view of them."""

    def __init__(self, problem: Problem) -> None:
        rows = Linear(*problem.objective.lazy)
        self._rows = replace(rows, literals=problem.numbering.named_literals(numbers_in(rows.literals).tolist()))
        self._words_left = _COVER_WORDS_PER_TERM * len(rows.literals)

    def __len__(self) -> int:
        return len(self._rows.literals)

    @property
    def is_worth_encoding(self) -> bool:
        return self._words_left < 0 < len(self)

    def cover_in(self, model: ByteSpan) -> IntSpan:
        """Return a clause list with the clause of a shortest cover, or an empty one if the model breaks no row."""

        def is_true(literals: IntSpan) -> np.ndarray:
            return model[literals >> 1] == 1 - 2 * (literals & 1)

        if not len(self) or (broken := self._rows.first_broken(is_true)) < 0:
            return no_items()
        row = self._rows.select(np.array([broken]))
        weights = np.where(is_true(row.literals), row.weights, 0)
        order = np.argsort(-weights, kind="stable")
        size = int(np.count_nonzero(np.cumsum(weights[order]) - weights[order] <= row.bounds[0]))
        self._words_left -= size
        return np.append(size, row.literals[order[:size]] ^ 1).astype(np.int32)

    def take_encoding(self, variables: int) -> tuple[int, IntSpan]:
        """Return the variables with those of the encoding, and its clauses. No row is lazy afterwards."""
        from worker.encodings.encode import encode  # few problems need its kernels

        rows, self._rows = self._rows, Linear()
        out = encode(*rows.arrays, variables, carry_on)
        return out.variables, out.clauses.detach()
