"""Linear constraints and soft clauses, in arrays. Their numbers are exact: 64 bits wide where that is safe."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from sharing.buffers import starts_of
from worker.data.problem import Cardinality, no_items
from worker.jit import IntSpan, LongSpan
from worker.jit.memory import Array
from worker.structures.literals import as_literals, unit_clauses

MOST_DIGITS = 4000  # of a weight, a coefficient or a bound; Python converts no sum of over 4,300 to text
SAFE_SUM = 2**61  # below this, sums and differences of a few numbers fit into 64 bits
AT_MOST, AT_LEAST, STRICTLY, COUNTING = 1, 2, 4, 8  # the bits of a relation; one that counts is taken as it is
RELATIONS = {"<=": 1, ">=": 2, "=": 3, "==": 3, "<": 5, ">": 6}
Truth = Callable[[IntSpan], Array]  # says which of these literals a model makes true


def exact(numbers: Any) -> Array:
    """Return whole numbers as an array in which no sum of them overflows."""
    with suppress(OverflowError):
        narrow = np.asarray(numbers, np.int64)
        if np.abs(narrow.astype(float)).sum() < SAFE_SUM:
            return narrow
    return np.asarray(numbers, object)


def sums(numbers: Array, starts: LongSpan) -> Array:
    """Return the sum of each stretch from one start to the next."""
    return np.diff(np.concatenate([[0], np.cumsum(numbers)])[starts])


def _starts(sizes: Array) -> LongSpan:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


@dataclass(frozen=True)
class Linear:
    """In each constraint, the weights of the true literals sum to at most the bound.

    Either all its weights are 1, and it may repeat literals; or they differ, and no variable comes twice.
    """

    starts: LongSpan = field(default_factory=lambda: np.zeros(1, np.int64))
    literals: IntSpan = field(default_factory=no_items)
    weights: Array = field(default_factory=lambda: exact(()))
    bounds: Array = field(default_factory=lambda: exact(()))

    def __len__(self) -> int:
        return len(self.bounds)

    @property
    def arrays(self) -> tuple[LongSpan, IntSpan, Array, Array]:
        return self.starts, self.literals, self.weights, self.bounds

    @cached_property
    def sizes(self) -> LongSpan:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> LongSpan:
        """The constraint of each literal."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @cached_property
    def totals(self) -> Array:
        return sums(self.weights, self.starts)

    @property
    def is_counting(self) -> Array:
        return self.totals == self.sizes

    def __add__(self, later: "Linear") -> "Linear":
        if not len(self) or not len(later):
            return self if len(self) else later
        starts = np.concatenate([self.starts, self.starts[-1] + later.starts[1:]])
        literals, weights, bounds = map(np.concatenate, zip(self.arrays[1:], later.arrays[1:], strict=True))
        return Linear(starts, literals, exact(weights), exact(bounds))

    def select(self, indices: Array) -> "Linear":
        starts = _starts(sizes := self.sizes[indices])
        places = np.arange(starts[-1]) + np.repeat(self.starts[indices] - starts[:-1], sizes)
        return Linear(starts, self.literals[places], self.weights[places], self.bounds[indices])

    def merged(self) -> "Linear":
        """Return them with each variable once, at its first place, and with a positive weight."""
        is_negated = self.literals & 1 == 1
        _, first, places = np.unique(self.owners << 32 | self.literals >> 1, return_index=True, return_inverse=True)
        signed = np.zeros(len(self.literals), self.weights.dtype)
        np.add.at(signed, first[places], np.where(is_negated, -self.weights, self.weights))
        constants = sums(np.where(is_negated, self.weights, 0) + np.minimum(signed, 0), self.starts)
        kept = np.flatnonzero(signed)
        literals = (self.literals[kept] & ~1 | (signed[kept] < 0)).astype(np.int32)
        return Linear(np.searchsorted(kept, self.starts), literals, np.abs(signed[kept]), self.bounds - constants)

    def plainest(self) -> "Linear":
        """Return them merged, with the least weights. One that any false literal satisfies becomes a clause."""
        own = self.merged()
        is_filled, least, divisors = own.sizes > 0, np.zeros_like(own.totals), np.ones_like(own.totals)
        least[is_filled] = np.minimum.reduceat(own.weights, own.starts[:-1][is_filled])
        divisors[is_filled] = np.gcd.reduceat(own.weights, own.starts[:-1][is_filled])
        is_clause = (own.totals > own.bounds) & (own.totals - own.bounds <= least)
        weights = np.where(is_clause[own.owners], 1, own.weights // divisors[own.owners])
        bounds = np.where(is_clause, own.sizes - 1, own.bounds // divisors)
        return Linear(own.starts, own.literals, exact(weights), exact(bounds))

    def split_off_clauses(self) -> tuple[IntSpan, "Linear"]:
        """Return the clause list of those that are clauses, and the others."""
        is_clause = self.is_counting & (self.bounds == self.sizes - 1)
        clauses = self.select(np.flatnonzero(is_clause))
        words = np.insert(clauses.literals ^ 1, clauses.starts[:-1], clauses.sizes)
        return words, self.select(np.flatnonzero(~is_clause))

    def cardinalities(self, variables_of: Callable[[IntSpan], IntSpan]) -> tuple[Cardinality, ...]:
        """Return those that only count, as the counting specialist takes them: not trivial, and with no repeats."""
        own = self.select(np.flatnonzero(self.is_counting & (self.bounds >= 0) & (self.bounds < self.sizes)))
        literals = (2 * variables_of(own.literals >> 1) + (~own.literals & 1)).tolist()
        listed = (literals[start:end] for start, end in pairwise(own.starts.tolist()))
        pairs = zip(listed, (own.sizes - own.bounds).tolist(), strict=True)
        return tuple(pair for pair in pairs if len({literal >> 1 for literal in pair[0]}) == len(pair[0]))

    def first_broken(self, is_true: Truth) -> int:
        """Return the index of the first that a model breaks, or -1. A variable without a value counts against it."""
        broken = sums(np.where(is_true(self.literals ^ 1), 0, self.weights), self.starts) > self.bounds
        return int(broken.argmax()) if broken.any() else -1


def comparing(stated: Linear, relations: Array) -> Linear:
    """Return the constraints that compare each sum with its bound by its relation. An equation gives two."""
    origins, is_negated = np.nonzero(relations[:, np.newaxis] & (AT_MOST, AT_LEAST))
    own, signs, relations = stated.select(origins), 1 - 2 * is_negated, relations[origins]
    own = replace(own, weights=own.weights * signs[own.owners], bounds=own.bounds * signs - (relations & STRICTLY > 0))
    counting, weighted = np.flatnonzero(relations & COUNTING), np.flatnonzero(relations & COUNTING == 0)
    both = own.select(counting) + own.select(weighted).plainest()
    return both.select(np.argsort(np.concatenate([counting, weighted])))


class LinearList:
    """Gathers constraints that come one at a time, in signed numbers."""

    def __init__(self) -> None:
        self.stated: list[tuple[Sequence[int], Sequence[int], int, int]] = []
        self.count = 0  # an equation counts twice
        self.largest = 0  # variable

    def add(self, numbers: Sequence[int], coefficients: Sequence[int], relation: int, bound: int) -> None:
        self.stated.append((numbers, coefficients, relation, bound))
        self.count += 1 + (relation == AT_MOST | AT_LEAST)
        self.largest = max(self.largest, max(map(abs, numbers), default=0))

    def add_count(self, numbers: Sequence[int], bound: int) -> None:
        """Let at most so many of them be true. One that is there twice counts twice."""
        self.add(numbers, [1] * len(numbers), AT_MOST | COUNTING, bound)

    def add_at_least(self, numbers: Sequence[int], bound: int) -> None:
        self.add_count([-number for number in numbers], len(numbers) - bound)

    def whole(self) -> Linear:
        if not self.stated:
            return Linear()
        numbers, coefficients, relations, bounds = zip(*self.stated, strict=True)
        literals, weights = as_literals(list(chain.from_iterable(numbers))), list(chain.from_iterable(coefficients))
        stated = Linear(_starts(np.fromiter(map(len, numbers), int)), literals, exact(weights), exact(bounds))
        return comparing(stated, np.array(relations))


@dataclass(frozen=True)
class SoftClauses:
    """A model costs the offset, and the weight of each of these clauses that it makes false."""

    weights: Array = field(default_factory=lambda: exact(()))  # none is negative
    clauses: IntSpan = field(default_factory=no_items)  # a clause list
    offset: int = 0

    @staticmethod
    def of_terms(coefficients: Array, literals: IntSpan) -> "SoftClauses":
        """Return those of a linear objective, whose coefficients may be negative."""
        units = unit_clauses(literals ^ (coefficients > 0))
        return SoftClauses(np.abs(coefficients), units, int(np.minimum(coefficients, 0).sum()))

    def __add__(self, later: "SoftClauses") -> "SoftClauses":
        weights, clauses = np.concatenate([self.weights, later.weights]), np.concatenate([self.clauses, later.clauses])
        return SoftClauses(exact(weights), clauses, self.offset + later.offset)

    @cached_property
    def _places(self) -> IntSpan:
        return starts_of(self.clauses)

    @cached_property
    def literals(self) -> IntSpan:
        return np.delete(self.clauses, self._places)

    def falsified(self, is_true: Truth) -> Array:
        """Return the indices of those that a model makes false."""
        return np.flatnonzero(sums(is_true(self.literals), _starts(self.clauses[self._places])) == 0)

    def cost(self, is_true: Truth) -> int:
        return self.offset + int(self.weights[self.falsified(is_true)].sum())

    def as_terms(self, variables: int) -> tuple[Linear, IntSpan, int]:
        """Return the objective as one sum, whose bound is the negated offset, and the clauses that relax longer ones.

        Each of those has a new variable, after so many. The last result is their number.
        """
        places, sizes = self._places, self.clauses[self._places]
        is_paid, is_relaxed = (self.weights > 0) & (sizes > 0), (self.weights > 0) & (sizes > 1)
        new = 2 * (variables - 1 + np.cumsum(is_relaxed))
        costs = np.where(is_relaxed, new, self.clauses[places + (sizes > 0)] ^ 1)[is_paid].astype(np.int32)
        offset = self.offset + int(self.weights[sizes == 0].sum())
        relaxed = self.clauses.copy()
        relaxed[places] += 1
        relaxed = relaxed[np.repeat(is_relaxed, sizes + 1)]
        relaxed = np.insert(relaxed, np.cumsum(sizes[is_relaxed] + 1), new[is_relaxed])
        objective = Linear(np.array([0, len(costs)]), costs, self.weights[is_paid], exact([-offset]))
        return objective.merged(), relaxed, int(is_relaxed.sum())
