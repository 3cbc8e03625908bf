"""A formula as the user gave it, and the problem that it becomes for the workers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from itertools import count as count_from
from typing import NamedTuple

import numpy as np

from portfolio.common.errors import InputError, Look, carry_on
from portfolio.formula.linear import Linear, SoftClauses, sums
from portfolio.formula.model import Model, Notation
from worker.data.objective import NO_BOUNDS, Bounds, Objective, Unencoded
from worker.data.problem import Numbering, Problem
from worker.jit import ByteSpan, IntSpan, LongSpan, entry
from worker.structures.literals import (
    MAX_VARIABLES,
    as_literals,
    clause_list,
    split_clauses,
    to_dimacs,
    unit_clauses,
)
from worker.structures.xors import xor_clauses

_LINE = re.compile(rb"(?<![^\r\n])[ \t]*c[ \t]+(?:ind|p[ \t]+show)(?=[ \t]+[-+]?\d|[ \t]*(?![^\r\n]))([^\r\n]*)")
_LAZY_TERMS = 2000  # of a weighted constraint, whose adder has some 300,000 clauses and propagates little
_VARIABLES = re.compile(rb"((?:[ \t]+\d{1,18})*)(?:[ \t]*|(?<=[ \t]0)[ \t]*[^-+\d \t].*)")


@entry
def mark_literals(clauses: IntSpan, is_literal: ByteSpan) -> None:
    """Tell a clause list's literals from its sizes."""
    start = 0
    while start < clauses.size:
        for index in range(start + 1, start + 1 + clauses[start]):
            is_literal[index] = 1
        start += 1 + clauses[start]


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
    withdrawn: Sequence[int] = ()  # the places of those that an `i` line follows; -1 is the last of the parts before

    def __len__(self) -> int:
        return len(self.cuts)

    def __iter__(self) -> Iterator[Cut]:
        for cut, assumed in zip(self.cuts, split_clauses(self.assumptions), strict=True):
            words, variables, xors = cut.tolist()
            yield Cut(words, variables, list(map(to_dimacs, assumed)), xors)


@dataclass
class Formula:
    """A formula as it was read, with its constraints not yet encoded. Its variables have the user's numbers."""

    variables: int  # declared, or the largest that occurs
    clauses: IntSpan  # a clause list
    count: int
    warnings: list[str] = field(default_factory=list)
    xors: list[list[int]] = field(default_factory=list)  # of each, an odd number of the signed numbers is true
    queries: Queries | None = None  # of an incremental file
    linear: Linear = field(default_factory=Linear)
    projection: list[int] | None = None  # the variables by which models are told apart, unless all are
    projection_fault: str = ""  # why the projection cannot be trusted; that matters only where it is used
    arriving: Iterator["Formula"] | None = None  # of an incremental file on a pipe: its further parts
    soft: SoftClauses | None = None  # if it has an objective
    relaxed: SoftClauses | None = None  # the same as units, where the clauses relax them already
    known: Bounds = NO_BOUNDS  # the cores and the lower bound of earlier calls
    guess: Sequence[int] = ()  # signed numbers, such as that call's model
    notation: Notation = field(default_factory=Notation)
    is_ambiguous: bool = False  # its text is valid as WCNF too

    @property
    def has_constraints(self) -> bool:
        """Whether it has more than clauses."""
        return bool(self.xors or self.linear)

    def require_plain(self) -> None:
        """Refuse a formula that no proof can refute."""
        if self.has_constraints or self.soft:
            raise InputError(
                "a proof refutes plain CNF, and this formula has x lines, linear constraints or an objective"
            )

    def projected_literals(self) -> IntSpan:
        if self.projection_fault:
            raise InputError(self.projection_fault)
        numbers = np.arange(1, self.variables + 1) if self.projection is None else np.array(self.projection, int)
        return (2 * numbers - 2).astype(np.int32)

    def with_variables_of(self, assumptions: IntSpan) -> "Formula":
        return replace(self, variables=max(self.variables, int(assumptions.max(initial=-1)) // 2 + 1))

    def as_plain(self, look: Look = carry_on) -> "Formula":
        """Return it with clauses for the XORs and the linear constraints, and more variables where those are long."""
        new, linear, parts = count_from(self.variables + 1), self.linear, [self.clauses]
        count = self.count - len(self.xors) - len(linear)
        for xor in self.xors:
            look()
            parts.append(clause_list(clauses := xor_clauses(xor, new.__next__)))
            count += len(clauses)
        variables = next(new) - 1
        if linear:
            from worker.encodings.encode import encode  # few formulas need its kernels

            out = encode(*linear.arrays, variables, look)
            variables, count, parts = out.variables, count + out.count, [*parts, out.clauses.detach()]
        if variables > MAX_VARIABLES:
            raise InputError(
                f"with those that its constraints need, the formula passes the limit of {MAX_VARIABLES:,} variables"
            )
        return Formula(variables, np.concatenate(parts), count) if self.has_constraints else self

    def falsified_constraint(self, model: Model) -> str:
        """Name the first XOR or linear constraint that the model does not satisfy, if any."""
        if self.xors:
            literals = as_literals(list(chain.from_iterable(self.xors)))
            starts, is_true = np.cumsum([0, *map(len, self.xors)]), model.is_true(literals)
            is_open = sums(~is_true & ~model.is_true(literals ^ 1), starts) > 0
            if (is_false := is_open | (sums(is_true, starts) % 2 == 0)).any():
                return f"XOR {is_false.argmax() + 1:,}"
        if self.linear and (index := self.linear.first_broken(model.is_true)) >= 0:
            return f"{'cardinality' if self.linear.is_counting[index] else 'linear'} constraint {index + 1:,}"
        return ""

    def as_projected_problem(self, assumptions: IntSpan, look: Look = carry_on) -> Problem:
        """Return the problem with its projection, whose variables get numbers even if no clause has them."""
        whole = self.as_problem(np.concatenate([assumptions, self.projected_literals()]), look)
        assumed, projection = np.split(whole.assumptions, [len(assumptions)])
        return replace(whole, assumptions=assumed, projection=projection)

    def as_weighted_problem(self, assumptions: IntSpan, look: Look = carry_on, may_be_lazy: bool = False) -> Problem:
        """Return the problem with its objective. Each longer soft clause gets a variable that relaxes it."""
        variables = self.with_variables_of(assumptions).variables
        terms, relaxed, added = (self.relaxed or self.soft or SoftClauses()).as_terms(variables)
        clauses, offset, linear = np.concatenate([self.clauses, relaxed]), -int(terms.bounds[0]), self.linear
        is_dense = variables <= 2 * (len(clauses) + len(linear.literals)) and not self.xors
        is_lazy = (linear.sizes >= _LAZY_TERMS) & ~linear.is_counting & (may_be_lazy and is_dense)
        lazy, encoded = (linear.select(np.flatnonzero(own)) for own in (is_lazy, ~is_lazy))
        hard = replace(self, variables=variables + added, clauses=clauses, count=self.count + added, linear=encoded)
        whole = hard.as_problem(np.concatenate([assumptions, terms.literals, lazy.literals]), look)
        assumed, costs, frozen = np.split(whole.assumptions, np.cumsum([len(assumptions), len(terms.literals)]))
        objective = Objective(
            tuple(terms.weights.tolist()), offset, self.known.joined(Bounds(offset)), guess=self.guess
        )
        if linear and is_dense:
            given = np.concatenate([clauses, unit_clauses(assumptions)])
            unencoded = Unencoded(hard.variables, given, terms.literals, linear.arrays)
            objective = objective._replace(unencoded=unencoded, lazy=lazy.arrays if lazy else ())
        return replace(whole, assumptions=assumed, costs=costs, frozen=np.unique(frozen), objective=objective)

    def as_problem(self, assumptions: IntSpan, look: Look = carry_on) -> Problem:
        """A formula that leaves most of its numbers unused is renumbered, so that they cost no memory."""
        if self.has_constraints:
            problem = self.with_variables_of(assumptions).as_plain(look).as_problem(assumptions)
            names = problem.numbering.names
            return replace(
                problem, cardinalities=self.linear.cardinalities(lambda own: np.searchsorted(names, own + 1))
            )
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


def comment_lines(text: bytes) -> Iterable[re.Match[bytes]]:
    """Find the comments that list variables. The pattern is slow, so it stops after the last line that may be one."""
    last_letter = max(text.rfind(b"d"), text.rfind(b"w"), 0)
    ends = (end for end in (text.find(b"\n", last_letter), text.find(b"\r", last_letter)) if end >= 0)
    head = text[: min(ends, default=len(text))]
    return _LINE.finditer(head) if b" ind" in head or b"\tind" in head or b"show" in head else ()


def listed_variables(text: bytes) -> list[int]:
    """Return the numbers after such a line's keyword, with any 0. Other words may follow the closing 0."""
    found = _VARIABLES.fullmatch(text)
    if not found:
        raise ValueError("a projection is positive variables and a closing 0")
    variables = list(map(int, found[1].split()))
    if max(variables, default=0) > MAX_VARIABLES:
        raise ValueError(f"a projected variable passes the limit of {MAX_VARIABLES:,}")
    return variables
