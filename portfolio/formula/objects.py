"""Formulas as Python objects: whatever has one meaning is read, and the rest is refused."""

import io
import operator
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.cardinality import RELATIONS, AtMost
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.formula import Formula
from portfolio.formula.projection import comment_lines, listed_variables
from portfolio.formula.soft import SoftClauses
from portfolio.settings import Strictness
from worker.jit import IntSpan
from worker.structures.literals import MAX_VARIABLES, from_dimacs, to_dimacs

NO_LITERALS = (str, bytes, bytearray, Mapping, io.IOBase)  # iterating over these may give integers by accident
_DIMACS_TEXT = re.compile(r".*[\r\n]|\s*p\s+cnf\s|[-\d\s]*\s0\s*$")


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


def read_at_most(literals: Iterable[int], bound: int, weights: Iterable[int] | None = None) -> AtMost:
    if weights := list(() if weights is None else weights):
        if len(literals := list(literals)) != len(weights):
            raise InputError("a constraint needs one weight for each literal")
        return read_linear(zip(weights, literals, strict=True), "<=", bound)[0]
    return AtMost(_signed(literals, "cardinality constraint"), whole_number(bound, "a bound"))


def _signed(literals: Iterable[int], where: str) -> list[int]:
    return list(map(to_dimacs, internal_literals(literals, where)))


def whole_number(given: Any, what: str) -> int:
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise InputError(f"{what} must be a whole number, not {given!r:.60}")
    return operator.index(given)


def _pairs(given: Any, what: str) -> list[tuple[Any, Any]]:
    try:
        return [(first, second) for first, second in given]
    except (TypeError, ValueError):
        raise InputError(f"expected pairs of {what}, got {given!r:.60}") from None


def read_linear(terms: Iterable[tuple[int, int]], relation: str, bound: int) -> list[AtMost]:
    if relation not in RELATIONS:
        raise InputError(f"a relation is one of {', '.join(RELATIONS)}, not {relation!r:.60}")
    pairs = _pairs(terms, "a coefficient and a literal")
    literals = _signed([literal for _, literal in pairs], "linear constraint")
    checked = [(whole_number(pair[0], "a coefficient"), literal) for pair, literal in zip(pairs, literals, strict=True)]
    return AtMost.comparing(checked, relation, whole_number(bound, "a bound"))


def read_soft(pairs: Iterable[tuple[int, Iterable[int]]]) -> SoftClauses:
    soft = SoftClauses()
    for number, (weight, clause) in enumerate(_pairs(pairs, "a weight and a clause"), 1):
        soft.weights.append(whole_number(weight, f"the weight of soft clause {number}"))
        soft.clauses.append(_signed(clause, f"soft clause {number}"))
        if soft.weights[-1] < 0:
            raise InputError(f"the weight of soft clause {number} is negative")
    return soft


def with_soft(formula: Formula, more: SoftClauses) -> Formula:
    own = formula.soft or SoftClauses()
    soft = SoftClauses(own.weights + more.weights, own.clauses + more.clauses, own.offset + more.offset)
    return replace(formula, variables=max(formula.variables, more.variables), soft=soft)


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


def from_clauses(clauses: Any, variables: int = 0, raise_if_cancelled: Callable[[], None] = lambda: None) -> Formula:
    if type(clauses) is np.ndarray and clauses.ndim == 2 and clauses.dtype.kind in "iu":
        return _from_matrix(clauses, variables)
    items: list[int] = []
    atmosts: list[AtMost] = []
    count = 0
    for count, clause in enumerate(clauses, 1):
        raise_if_cancelled()
        if is_at_most(clause):
            atmosts.append(read_at_most(*clause))
            variables = max(variables, max(map(abs, atmosts[-1].literals), default=0))
            continue
        literals = internal_literals(clause, f"clause {count}")
        variables = max(variables, max(literals, default=-1) // 2 + 1)
        items += len(literals), *literals
    return Formula(variables, np.array(items, np.int32), count, atmosts=atmosts)


def _from_pysat(given: Any, raise_if_cancelled: Callable[[], None]) -> Formula:
    """Read a `CNF` or a `CNFPlus`, with any projection among its comments."""
    atmosts = [read_at_most(*own) for own in getattr(given, "atmosts", ())]
    variables = max([given.nv, *(max(map(abs, own.literals), default=0) for own in atmosts)])
    plain = from_clauses(given.clauses, variables, raise_if_cancelled)
    formula = replace(plain, count=plain.count + len(atmosts), atmosts=plain.atmosts + atmosts)
    lines = list(comment_lines("\n".join(getattr(given, "comments", ())).encode(errors="replace")))
    try:
        projected = dict.fromkeys(variable for line in lines for variable in listed_variables(line[1]) if variable)
    except ValueError as error:
        return replace(formula, projection_fault=f"the formula's comments: {error}")
    return replace(formula, projection=list(projected) if lines else None)


def _is_text(given: str | bytes) -> bool:
    text = given if isinstance(given, str) else given.decode("latin-1")
    return "\0" in text or (bool(_DIMACS_TEXT.match(text)) and not os.path.exists(given))


def is_path(given: Any) -> bool:
    return isinstance(given, os.PathLike) or (isinstance(given, str | bytes) and not _is_text(given))


def _read_any(given: Any, strictness: Strictness, raise_if_cancelled: Callable[[], None], kind: str | None) -> Formula:
    if isinstance(given, bytearray) or (isinstance(given, str | bytes) and _is_text(given)):
        return read_dimacs(
            io.StringIO(given) if isinstance(given, str) else io.BytesIO(given),
            strictness,
            raise_if_cancelled,
            kind=kind,
        )
    if isinstance(given, str | bytes | os.PathLike):
        return read_dimacs(os.fsdecode(given), strictness, raise_if_cancelled, kind=kind)
    if hasattr(given, "read"):
        return read_dimacs(given, strictness, raise_if_cancelled, kind=kind)
    if hasattr(given, "soft"):
        hard = from_clauses([*given.hard, *getattr(given, "atms", ())], given.nv, raise_if_cancelled)
        return with_soft(hard, read_soft(zip(given.wght, given.soft, strict=True)))
    if hasattr(given, "nv") and hasattr(given, "clauses"):
        return _from_pysat(given, raise_if_cancelled)
    if hasattr(given, "clausify"):  # its `clauses` are not all of its clauses
        return from_clauses(given, 0, raise_if_cancelled)
    listed = getattr(given, "clauses", None)
    clauses = listed if isinstance(listed, Iterable) else given
    if not isinstance(clauses, Iterable) or isinstance(clauses, NO_LITERALS):
        raise InputError(f"a formula is a path, an open file, DIMACS text, clauses or PySAT's, not {given!r:.60}")
    return from_clauses(clauses, 0, raise_if_cancelled)


def read_formula(
    given: Any,
    strictness: Strictness = Strictness.USUAL,
    raise_if_cancelled: Callable[[], None] = lambda: None,
    refuses_queries: bool = True,
    kind: str | None = None,
) -> Formula:
    """A path, an open file, DIMACS text, clauses, or a PySAT `CNF` or `Formula`."""
    formula = _read_any(given, strictness, raise_if_cancelled, kind)
    if formula.queries is not None and refuses_queries:
        raise InputError("this is an incremental (inccnf) file, with many answers; the command line reads those")
    return formula
