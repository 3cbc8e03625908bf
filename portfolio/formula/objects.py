"""Formulas as Python objects: whatever has one meaning is read, and the rest is refused."""

import io
import operator
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from portfolio.common.errors import InputError, Look, carry_on
from portfolio.formula.formula import Formula, comment_lines, listed_variables
from portfolio.formula.linear import MOST_DIGITS, RELATIONS, LinearList, SoftClauses, exact
from worker.jit import IntSpan
from worker.structures.literals import MAX_VARIABLES, clause_list, from_dimacs, to_dimacs

NO_LITERALS = (str, bytes, bytearray, Mapping, io.IOBase)  # iterating over these may give integers by accident
_LEAST_TOO_LARGE = 10**MOST_DIGITS


def internal_literals(numbers: Iterable[int], where: str) -> list[int]:
    literals = []
    try:
        if isinstance(numbers, NO_LITERALS) or (isinstance(numbers, memoryview) and numbers.itemsize == 1):
            raise TypeError
        for given in numbers:
            number = operator.index(given)
            if isinstance(given, bool) or not 0 < abs(number) <= MAX_VARIABLES:
                raise InputError(
                    f"{where}: {given!r} is no literal; variables run from 1 to the limit of {MAX_VARIABLES:,}"
                )
            literals.append(from_dimacs(number))
    except TypeError:
        raise InputError(f"{where}: expected integers, got {numbers!r:.60}") from None
    return literals


def read_assumptions(numbers: Iterable[int] | None) -> IntSpan:
    return np.array(internal_literals(() if numbers is None else numbers, "assumptions"), np.int32)


def is_at_most(item: Any) -> bool:
    """Return whether this is a cardinality constraint, as PySAT lists one among clauses: literals, then a bound."""
    return type(item) in (list, tuple) and len(item) in (2, 3) and type(item[0]) in (list, tuple)


def read_at_most(into: LinearList, literals: Iterable[int], bound: int, weights: Iterable[int] | None = None) -> None:
    if not (weights := list(() if weights is None else weights)):
        into.add_count(signed_numbers(literals, "cardinality constraint"), whole_number(bound, "a bound"))
    elif len(literals := list(literals)) == len(weights):
        read_linear(into, zip(weights, literals, strict=True), "<=", bound)
    else:
        raise InputError("a constraint needs one weight for each literal")


def signed_numbers(literals: Iterable[int], where: str) -> list[int]:
    return list(map(to_dimacs, internal_literals(literals, where)))


def whole_number(given: Any, what: str) -> int:
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise InputError(f"{what} must be a whole number, not {given!r:.60}")
    if abs(number := operator.index(given)) >= _LEAST_TOO_LARGE:
        raise InputError(f"{what} passes the limit of {MOST_DIGITS:,} digits")
    return number


def _pairs(given: Any, what: str) -> list[tuple[Any, Any]]:
    try:
        return [(first, second) for first, second in given]
    except (TypeError, ValueError):
        raise InputError(f"expected pairs of {what}, got {given!r:.60}") from None


def read_linear(into: LinearList, terms: Iterable[tuple[int, int]], relation: str, bound: int) -> None:
    if not isinstance(relation, str) or relation not in RELATIONS:
        raise InputError(f"a relation is one of {', '.join(RELATIONS)}, not {relation!r:.60}")
    pairs = _pairs(terms, "a coefficient and a literal")
    numbers = signed_numbers([literal for _, literal in pairs], "linear constraint")
    coefficients = [whole_number(coefficient, "a coefficient") for coefficient, _ in pairs]
    into.add(numbers, coefficients, RELATIONS[relation], whole_number(bound, "a bound"))


def read_weight(given: Any, where: str) -> int:
    if (weight := whole_number(given, f"the weight of {where}")) < 0:
        raise InputError(f"the weight of {where} is negative")
    return weight


def with_soft(formula: Formula, pairs: Iterable[tuple[int, Iterable[int]]]) -> Formula:
    """Return the formula with more soft clauses, each given with its weight first."""
    listed = list(enumerate(_pairs(pairs, "a weight and a clause"), 1))
    weights = exact([read_weight(weight, f"soft clause {number}") for number, (weight, _) in listed])
    clauses = clause_list(internal_literals(clause, f"soft clause {number}") for number, (_, clause) in listed)
    soft = (formula.soft or SoftClauses()) + SoftClauses(weights, clauses)
    return replace(formula.with_variables_of(soft.literals), soft=soft)


def _from_matrix(rows: np.ndarray, variables: int) -> Formula:
    """One clause a row, without a Python loop."""
    wrong = (rows == 0) | (rows > MAX_VARIABLES) | (rows < -MAX_VARIABLES)
    if wrong.any():
        first = int(wrong.any(axis=1).argmax())
        internal_literals(rows[first].tolist(), f"clause {first + 1}")
    numbers = rows.astype(np.int32)
    clauses = np.full((len(rows), 1 + rows.shape[1]), rows.shape[1], np.int32)
    clauses[:, 1:] = 2 * np.abs(numbers) - 2 + (numbers < 0)
    return Formula(max(variables, int(np.abs(numbers).max(initial=0))), clauses.ravel(), len(rows))


def from_clauses(clauses: Any, variables: int = 0, look: Look = carry_on) -> Formula:
    if type(clauses) is np.ndarray and clauses.ndim == 2 and clauses.dtype.kind in "iu":
        return _from_matrix(clauses, variables)
    items, constraints, count = array("i"), LinearList(), 0
    for count, clause in enumerate(clauses, 1):
        look()
        if is_at_most(clause):
            read_at_most(constraints, *clause)
            continue
        literals = internal_literals(clause, f"clause {count}")
        variables = max(variables, max(literals, default=-1) // 2 + 1)
        items.fromlist([len(literals), *literals])
    return Formula(max(variables, constraints.largest), np.array(items, np.int32), count, linear=constraints.whole())


def _from_pysat(given: Any, look: Look) -> Formula:
    """Read a `CNF` or a `CNFPlus`, with any projection among its comments."""
    formula = from_clauses(chain(given.clauses, getattr(given, "atmosts", ())), given.nv, look)
    lines = list(comment_lines("\n".join(getattr(given, "comments", ())).encode(errors="replace")))
    try:
        projected = dict.fromkeys(variable for line in lines for variable in listed_variables(line[1]) if variable)
    except ValueError as error:
        return replace(formula, projection_fault=f"the formula's comments: {error}")
    return replace(formula, projection=list(projected) if lines else None)


def formula_of(given: Any, look: Look) -> Formula:
    """Read clauses, a numpy array, or one of PySAT's formulas."""
    if isinstance(given, Formula):
        return given
    if hasattr(given, "soft"):
        hard = from_clauses(chain(given.hard, getattr(given, "atms", ())), given.nv, look)
        return with_soft(hard, zip(given.wght, given.soft, strict=True))
    if hasattr(given, "nv") and hasattr(given, "clauses"):
        return _from_pysat(given, look)
    listed = None if hasattr(given, "clausify") else getattr(given, "clauses", None)  # a `Formula` lists only some
    clauses = listed if isinstance(listed, Iterable) else given
    if not isinstance(clauses, Iterable) or isinstance(clauses, NO_LITERALS):
        raise InputError(f"a formula is a path, an open file, DIMACS text, clauses or PySAT's, not {given!r:.60}")
    return from_clauses(clauses, 0, look)
