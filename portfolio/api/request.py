"""What a call from Python asks for: its settings, what it adds to the formula, and its callbacks."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from portfolio.common.errors import InputError
from portfolio.formula.formula import Formula, Model
from portfolio.formula.objects import internal_literals, is_path, read_assumptions, read_formula
from portfolio.query.outcome import Observer
from portfolio.root.outputs import refuse_to_overwrite
from portfolio.settings import make_settings
from worker.structures.counts import Statistics
from worker.structures.literals import clause_list, to_dimacs

OnImprovement = Callable[[int, list[int]], object]  # takes a cost and its model
_BESIDE_THE_SETTINGS = ("xors", "on_progress")
_LISTED_CUBES = "the given cubes"  # in place of a file's name


def _rows(given: Any, what: str) -> list[list[int]]:
    if not isinstance(given, Iterable):
        raise InputError(f"expected an iterable of {what}s, got {given!r:.60}")
    return [internal_literals(row, f"{what} {number}") for number, row in enumerate(given, 1)]


class Request:
    """Checks a call's arguments. Only rank 0 makes one."""

    def __init__(self, formula: Any, assumptions: Iterable[int] | None, options: dict[str, Any], goal: str) -> None:
        cubes, xors = options.get("cubes"), options.get("xors")
        self._cubes = None if cubes is None or is_path(cubes) else clause_list(_rows(cubes, "cube"))
        self._xors = [list(map(to_dimacs, xor)) for xor in _rows(() if xors is None else xors, "XOR")]
        given = {name: value for name, value in options.items() if name not in _BESIDE_THE_SETTINGS}
        self.settings = make_settings(given if self._cubes is None else given | {"cubes": _LISTED_CUBES}, goal)
        self.assumed = read_assumptions(assumptions)
        self._formula = formula
        refuse_to_overwrite(self.settings, formula)

    def read(self, raise_if_cancelled: Callable[[], None]) -> Formula:
        settings = self.settings
        takes_queries = not settings.answers_queries and settings.goal in ("decide", "estimate")
        own = read_formula(self._formula, settings.strictness, raise_if_cancelled, not takes_queries, settings.format)
        if own.soft and settings.goal != "optimise":
            raise InputError("this formula has an objective; `portfolio.minimize` takes those")
        variables = max(own.variables, max((abs(number) for xor in self._xors for number in xor), default=0))
        count, xors = own.count + len(self._xors), own.xors + self._xors
        return replace(own, variables=variables, count=count, xors=xors, cubes=self._cubes)


class Caller(Observer):
    """Passes a query's news to the caller. If a callback raises, the query ends in good order, and the call raises."""

    def __init__(
        self,
        options: dict[str, Any],
        on_improvement: OnImprovement | None = None,
        shown: Callable[[list[int]], list[int]] = list,
    ) -> None:
        self.raised: BaseException | None = None
        self.stop: Callable[[], object] = lambda: None
        self._is_verbose = bool(options.get("verbose"))
        self._on_progress, self._on_improvement, self._shown = options.get("on_progress"), on_improvement, shown

    def _call(self, callback: Callable[..., object], *arguments: Any) -> None:
        try:
            if not self.raised:
                callback(*arguments)
        except Exception as error:
            self.raised = error
            self.stop()

    def comment(self, text: str) -> None:
        if self._is_verbose:
            print(f"c {text}", file=sys.stderr, flush=True)

    def warning(self, text: str) -> None:
        if self._is_verbose:
            print(f"warning: {text}", file=sys.stderr, flush=True)

    def progress(self, figures: Statistics) -> None:
        if self._on_progress:
            self._call(self._on_progress, figures)

    def improved(self, cost: int, model: Model) -> None:
        if self._on_improvement:
            self._call(self._on_improvement, cost, self._shown(model.literals(1, model.variables).tolist()))
