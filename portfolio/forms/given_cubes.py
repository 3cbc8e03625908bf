"""The cubes that a user gives, on their way into the workers' numbering."""

from collections.abc import Callable

import numpy as np

from portfolio.common.errors import InputError
from portfolio.common.settings import Settings
from portfolio.common.wording import counted
from portfolio.formula.formula import Formula, mark_literals
from portfolio.formula.reading import read_cubes
from portfolio.query.messages import Remark
from worker.cubes.guide import build_guide, rename_cubes
from worker.data.problem import Numbering, Problem, no_items
from worker.jit import IntSpan
from worker.structures.literals import signed_clause_list


class GivenCubes:
    """The cubes of `--cubes`, or the queries of an incremental file."""

    def __init__(self, formula: Formula, settings: Settings) -> None:
        self._cubes = no_items()
        if queries := formula.queries:
            first = next(iter(queries))
            if settings.cubes:
                raise InputError("the formula's file has cubes of its own, so --cubes cannot give others")
            if first.words < len(formula.clauses) or first.xors < len(formula.xors):
                raise InputError("to be read as cubes, the file's `a` lines must come after all its clauses")
            self._cubes = queries.assumptions
        elif cubes := settings.cubes:
            self._cubes = read_cubes(cubes) if isinstance(cubes, str) else signed_clause_list(cubes)
        self._is_literal = np.zeros(len(self._cubes), np.bool_)
        mark_literals(self._cubes, self._is_literal.view(np.int8))

    def literals(self, numbering: Numbering) -> IntSpan:
        """Return a literal of each variable that the cubes name and the formula has."""
        if not len(self._cubes):
            return no_items()
        named = np.unique(self._cubes[self._is_literal]) // 2 + 1
        return 2 * np.flatnonzero(np.isin(numbering.names, named)).astype(np.int32)

    def guide(self, problem: Problem, raise_if_cancelled: Callable[[], None]) -> Remark | None:
        """Give the problem its guide, and forget the cubes. A variable that it lacks only makes a cube larger."""
        cubes, self._cubes = self._cubes, no_items()
        if not len(cubes):
            return None
        count = len(cubes) - int(np.count_nonzero(self._is_literal))
        numbers = np.flatnonzero(problem.numbering.names <= problem.numbering.last_name).astype(np.int32)
        rename_cubes(cubes, problem.numbering.names[numbers] - 1, numbers)
        problem.guide, gaps = build_guide(cubes, problem.variables, raise_if_cancelled)
        return Remark(f"starting from {counted(count, 'cube')}" + "; what they leave out is searched too" * bool(gaps))
