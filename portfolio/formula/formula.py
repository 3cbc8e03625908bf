"""A formula as the user gave it, and the check of a model against it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from portfolio.common.errors import InputError
from worker.data.numbering import Numbering
from worker.data.problem import Problem
from worker.jit import Bytes, ByteSpan, IntSpan, Record, entry
from worker.structures.literals import MAX_VARIABLES, clause_list, listed_clause, sign_of, variable_of
from worker.structures.proof import write_decimal
from worker.structures.xors import xor_clauses

_LINE_WIDTH = 70
_VARIABLES_AT_ONCE = 1 << 18


@entry
def first_falsified(clauses: IntSpan, model: ByteSpan) -> int:
    """The index of the first clause that the model does not satisfy, or -1."""
    start = index = 0
    while start < clauses.size:
        satisfied = False
        for literal in listed_clause(clauses, start):
            satisfied |= model[variable_of(literal)] == sign_of(literal)
        if not satisfied:
            return index
        start, index = start + 1 + clauses[start], index + 1
    return -1


@entry
def mark_literals(clauses: IntSpan, is_literal: ByteSpan) -> None:
    """Tell a clause list's literals from its sizes."""
    start = 0
    while start < clauses.size:
        for index in range(start + 1, start + 1 + clauses[start]):
            is_literal[index] = 1
        start += 1 + clauses[start]


class _Text(Record):
    bytes: Bytes


@entry
def _format_values(text: Bytes, literals: IntSpan) -> None:
    text.resize(14 * literals.size)
    end = line = 0
    for index in range(literals.size):
        if end == line:
            text[end], text[end + 1] = 118, 32
            end += 2
        end = write_decimal(text, end, literals[index])
        if end - line > _LINE_WIDTH or index == literals.size - 1:
            text[end - 1], line = 10, end
    text.size = end


@dataclass
class Model:
    """Values of the variables that occur. All others, up to the declared count, are false."""

    variables: int
    names: IntSpan
    values: ByteSpan

    @staticmethod
    def of_numbers(numbers: list[int]) -> "Model":
        signed = np.array(numbers, np.int32)
        return Model(len(signed), np.abs(signed), np.sign(signed).astype(np.int8))

    def literals(self, first: int, last: int) -> IntSpan:
        """Signed numbers of the variables from `first` to `last`."""
        literals = -np.arange(first, last + 1, dtype=np.int32)
        begin, end = np.searchsorted(self.names, (first, last + 1))
        literals[self.names[begin:end] - first] *= -self.values[begin:end]
        return literals

    def lines(self) -> Iterator[bytes]:
        """The `v` lines, a bounded piece at a time."""
        text = _Text()
        for first in range(1, self.variables + 2, _VARIABLES_AT_ONCE):
            literals = self.literals(first, min(first + _VARIABLES_AT_ONCE - 1, self.variables))
            if first + _VARIABLES_AT_ONCE > self.variables + 1:
                literals = np.append(literals, np.int32(0))
            _format_values(text.bytes, literals)
            yield text.bytes.span().tobytes()


class Cut(NamedTuple):
    """A query of an incremental file."""

    words: int  # of the clause list that stand before it
    variables: int  # the largest so far
    assumptions: list[int]  # signed numbers
    xors: int  # that stand before it


@dataclass
class Formula:
    variables: int  # declared, or the largest that occurs
    clauses: IntSpan  # a clause list
    count: int
    warnings: list[str] = field(default_factory=list)
    xors: list[list[int]] = field(default_factory=list)  # of each, an odd number of the signed numbers is true
    queries: list[Cut] | None = None  # of an incremental file

    def with_variables_of(self, assumptions: IntSpan) -> "Formula":
        return replace(self, variables=max(self.variables, int(assumptions.max(initial=-1)) // 2 + 1))

    def as_plain(self) -> "Formula":
        """With clauses for the XORs, and more variables where those are long."""
        added, variables = [], self.variables
        for xor in self.xors:
            counts = Counter(abs(number) - 1 for number in xor)
            odd = sum(number < 0 for number in xor) % 2 == 0
            clauses, variables = xor_clauses(
                [variable for variable, count in counts.items() if count % 2], odd, variables
            )
            added += clauses
        if variables > MAX_VARIABLES:
            raise InputError(
                f"with those that its XORs need, the formula passes the limit of {MAX_VARIABLES:,} variables"
            )
        count = self.count - len(self.xors) + len(added)
        return Formula(variables, np.concatenate([self.clauses, clause_list(added)]), count) if self.xors else self

    def first_falsified_xor(self, model: Model) -> int:
        """Its index, or -1."""
        true = set(model.literals(1, self.variables).tolist()) if self.xors else set()
        return next((index for index, xor in enumerate(self.xors) if sum(n in true for n in xor) % 2 == 0), -1)

    def as_problem(self, assumptions: IntSpan) -> Problem:
        """A formula that leaves most of its numbers unused is renumbered, so that they cost no memory."""
        if self.xors:
            return self.with_variables_of(assumptions).as_plain().as_problem(assumptions)
        variables = self.with_variables_of(assumptions).variables
        if variables <= len(self.clauses):
            return Problem(variables, self.clauses, Numbering.plain(variables), assumptions)
        is_literal = np.zeros(len(self.clauses), np.int8)
        mark_literals(self.clauses, is_literal)
        literals = np.concatenate([assumptions, self.clauses[is_literal != 0]])
        used, numbers = np.unique(literals >> 1, return_inverse=True)
        literals, clauses = (2 * numbers + (literals & 1)).astype(np.int32), self.clauses.copy()
        clauses[is_literal != 0] = literals[len(assumptions) :]
        return Problem(len(used), clauses, Numbering(used + 1, variables), literals[: len(assumptions)])
