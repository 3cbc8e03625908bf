"""A formula as the user gave it, and the check of a model against it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count as count_from
from typing import NamedTuple

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.cardinality import AtMost, at_most_clauses
from portfolio.formula.soft import SoftClauses
from worker.data.numbering import Numbering
from worker.data.objective import Bounds, Objective, Unencoded
from worker.data.problem import Cardinality, Problem
from worker.jit import Bytes, ByteSpan, IntSpan, LongSpan, Record, entry
from worker.structures.literals import (
    MAX_VARIABLES,
    clause_list,
    from_dimacs,
    listed_clause,
    sign_of,
    signed_clause_list,
    split_clauses,
    to_dimacs,
    unit_clauses,
    variable_of,
)
from worker.structures.proof_text import write_decimal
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
def first_falsified_in_any(clauses: IntSpan, models: ByteSpan, count: int) -> int:
    """The same for so many models, one after the other."""
    width, index = models.size // max(count, 1), -1
    for model in range(count):
        index = max(index, first_falsified(clauses, models[model * width : (model + 1) * width]))
    return index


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
        if end - line > _LINE_WIDTH or index == literals.size - 1 or not literals[index]:
            text[end - 1], line = 10, end
    text.size = end


def value_lines(numbers: IntSpan) -> bytes:
    """Returns the `v` lines. Each 0 ends one."""
    text = _Text()
    _format_values(text.bytes, numbers)
    return text.bytes.span().tobytes()


@dataclass
class Model:
    """Values of the variables that occur. All others, up to the declared count, are false."""

    variables: int
    names: IntSpan
    values: ByteSpan
    kind: str = "cnf"  # of the formula's file, which says how it is printed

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
        if self.kind == "wcnf":
            yield b"v " + (ord("0") + (self.literals(1, self.variables) > 0)).astype(np.uint8).tobytes() + b"\n"
            return
        for first in range(1, self.variables + 2, _VARIABLES_AT_ONCE):
            literals = self.literals(first, min(first + _VARIABLES_AT_ONCE - 1, self.variables))
            if first + _VARIABLES_AT_ONCE > self.variables + 1:
                literals = np.append(literals, np.int32(0))
            lines = value_lines(literals)
            yield re.sub(rb"(\d+)", rb"x\1", re.sub(rb" 0\n", b"\n", lines)) if self.kind == "opb" else lines


class Cut(NamedTuple):
    """A query of an incremental file."""

    words: int  # of the clause list that stand before it
    variables: int  # the largest so far
    assumptions: list[int]  # signed numbers
    xors: int  # that stand before it


@dataclass
class Queries:
    """The `a` lines of an incremental file, in arrays, since a file of cubes has millions."""

    assumptions: IntSpan  # listed as clauses are
    cuts: LongSpan  # a row for each query: the `words`, `variables` and `xors` of its `Cut`

    def __len__(self) -> int:
        return len(self.cuts)

    def __iter__(self) -> Iterator[Cut]:
        for cut, assumed in zip(self.cuts, split_clauses(self.assumptions), strict=True):
            words, variables, xors = cut.tolist()
            yield Cut(words, variables, list(map(to_dimacs, assumed)), xors)


@dataclass
class Formula:
    variables: int  # declared, or the largest that occurs
    clauses: IntSpan  # a clause list
    count: int
    warnings: list[str] = field(default_factory=list)
    xors: list[list[int]] = field(default_factory=list)  # of each, an odd number of the signed numbers is true
    queries: Queries | None = None  # of an incremental file
    atmosts: list[AtMost] = field(default_factory=list)
    projection: list[int] | None = None  # the variables by which models are told apart, unless all are
    projection_fault: str = ""  # why the projection cannot be trusted; that matters only where it is used
    arriving: Iterator["Formula"] | None = None  # of an incremental file on a pipe: its further parts
    cubes: IntSpan | None = None  # that a call has listed
    soft: SoftClauses | None = None  # if it has an objective
    kind: str = "cnf"  # or "wcnf" or "opb"

    @property
    def has_constraints(self) -> bool:
        """Whether it has more than clauses."""
        return bool(self.xors or self.atmosts)

    def projected_literals(self) -> IntSpan:
        if self.projection_fault:
            raise InputError(self.projection_fault)
        numbers = np.arange(1, self.variables + 1) if self.projection is None else np.array(self.projection, int)
        return (2 * numbers - 2).astype(np.int32)

    def with_variables_of(self, assumptions: IntSpan) -> "Formula":
        return replace(self, variables=max(self.variables, int(assumptions.max(initial=-1)) // 2 + 1))

    def as_plain(self) -> "Formula":
        """With clauses for the XORs and the cardinality constraints, and more variables where those are long."""
        new = count_from(self.variables + 1)
        added = [clause for xor in self.xors for clause in xor_clauses(xor, new.__next__)]
        encoded = [clause for atmost in self.atmosts for clause in at_most_clauses(atmost, new.__next__)]
        variables = next(new) - 1
        if variables > MAX_VARIABLES:
            raise InputError(
                f"with those that its constraints need, the formula passes the limit of {MAX_VARIABLES:,} variables"
            )
        count = self.count - len(self.xors) - len(self.atmosts) + len(added) + len(encoded)
        if not self.has_constraints:
            return self
        return Formula(
            variables, np.concatenate([self.clauses, clause_list(added), signed_clause_list(encoded)]), count
        )

    def falsified_constraint(self, true: set[int]) -> str:
        """Names the first that these literals do not satisfy, if any. A variable that they lack satisfies none."""
        for index, xor in enumerate(self.xors, 1):
            if sum(number in true for number in xor) % 2 == 0 or not all(n in true or -n in true for n in xor):
                return f"XOR {index:,}"
        for index, atmost in enumerate(self.atmosts, 1):
            if atmost.is_broken_by(true):
                return f"{'linear' if atmost.weights else 'cardinality'} constraint {index:,}"
        return ""

    def _at_least(self, names: IntSpan) -> tuple[Cardinality, ...]:
        """Return the cardinality constraints as counting takes them, in the numbering with these names."""
        stated = (atmost.as_cardinality(lambda variables: np.searchsorted(names, variables)) for atmost in self.atmosts)
        return tuple(filter(None, stated))

    def as_projected_problem(self, assumptions: IntSpan) -> Problem:
        """Return the problem with its projection, whose variables get numbers even if no clause has them."""
        whole = self.as_problem(np.concatenate([assumptions, self.projected_literals()]))
        assumed, projection = np.split(whole.assumptions, [len(assumptions)])
        return replace(whole, assumptions=assumed, projection=projection)

    def as_weighted_problem(self, assumptions: IntSpan) -> Problem:
        """Return the problem with its objective. Each longer soft clause gets a variable that relaxes it."""
        soft, new = self.soft or SoftClauses(), count_from(self.with_variables_of(assumptions).variables + 1)
        weights, offset, relaxed = soft.as_terms(new.__next__)
        clauses = np.concatenate([self.clauses, signed_clause_list(relaxed)])
        hard = replace(self, variables=next(new) - 1, clauses=clauses, count=self.count + len(relaxed))
        literals = np.fromiter(map(from_dimacs, weights), np.int32)
        whole = hard.as_problem(np.concatenate([assumptions, literals]))
        assumed, costs = np.split(whole.assumptions, [len(assumptions)])
        objective = Objective(tuple(weights.values()), offset, Bounds(offset, cores=soft.cores))
        if hard.atmosts and not hard.xors and hard.variables <= whole.variables:
            rows = tuple((own.literals, own.weights or [1] * len(own.literals), own.bound) for own in hard.atmosts)
            given = np.concatenate([clauses, unit_clauses(assumptions)])
            objective = objective._replace(unencoded=Unencoded(hard.variables, given, literals, rows))
        return replace(whole, assumptions=assumed, costs=costs, objective=objective)

    def as_problem(self, assumptions: IntSpan) -> Problem:
        """A formula that leaves most of its numbers unused is renumbered, so that they cost no memory."""
        if self.has_constraints:
            problem = self.with_variables_of(assumptions).as_plain().as_problem(assumptions)
            return replace(problem, cardinalities=self._at_least(problem.numbering.names))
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
