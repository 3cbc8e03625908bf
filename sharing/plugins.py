"""Import heuristics from a user's own file. Its text travels with the settings, so no other host needs the file."""

import hashlib
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple

from sharing.heuristics import HIGHER, LBD, LOWER, NOTHING, SNAPSHOTS, STABILITY, Heuristic
from sharing.heuristics import false_stability as false_stability
from sharing.selection import Scorer, scorer_of
from worker.core.stability import true_stability as true_stability
from worker.core.state import SolverState
from worker.jit import IntSpan, inline, kernel
from worker.jit.kernels import Kernel
from worker.jit.sources import run_outside_module
from worker.structures.literals import sign_of, variable_of

_BETTER = {"lower": LOWER, "higher": HIGHER}
_NEEDS = {"nothing": NOTHING, "stability": STABILITY, "snapshots": SNAPSHOTS, "lbd": LBD}
_NEEDED_BY = _NEEDS | {"true_stability": STABILITY, "false_stability": STABILITY}  # by the names that code uses


class Plugin(NamedTuple):
    path: str
    source: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.source.encode(errors="replace")).hexdigest()

    @property
    def package(self) -> str:
        """The name under which its kernels are compiled and cached."""
        return f"plugins.p{self.sha256[:16]}"


def _needs_of(function: Any) -> int:
    """Return what its code reads of the worker, also by way of the functions that it calls."""
    needs, reached = NOTHING, [function]
    for own in reached:
        for name in own.__code__.co_names:
            named = own.__globals__.get(name)
            needs |= _NEEDED_BY.get(named.function.__name__ if isinstance(named, Kernel) else name, NOTHING)
            reached += [named] if isinstance(named, FunctionType) and named not in reached else []
    return needs


def heuristic(better: str = "lower", needs: str = "nothing") -> Callable[[Callable[..., Any]], Scorer]:
    """Make `function(search, clause)` the import heuristic of its name. It returns the clause's score."""
    wanted = needs.replace(",", " ").split()
    if better not in _BETTER or not set(wanted) <= _NEEDS.keys():
        raise ValueError(f"`better` is lower or higher, and `needs` lists some of {', '.join(_NEEDS)}")

    def made(function: Callable[..., Any]) -> Scorer:
        if function.__code__.co_argcount != 2:
            raise ValueError("a heuristic takes the search and a clause")
        function.__annotations__ = {"search": SolverState, "clause": IntSpan, "return": float}
        own = Heuristic(kernel(function), _BETTER[better], sum({_NEEDS[name] for name in wanted}))
        return scorer_of(function.__name__, own, function.__module__)

    return made


@cache
def scorers_in(plugin: Plugin) -> dict[str, Scorer]:
    """Run the file, and return its heuristics by name."""
    names = run_outside_module(plugin.package, f"{plugin.source}\nfrom sharing.plugins import heuristic\n", plugin.path)
    scorers = {name.lower(): own for name, own in names.items() if isinstance(own, Scorer)}
    return {name: own._replace(needs=own.needs | _needs_of(own.function)) for name, own in scorers.items()}


@inline
def negation(literal: int) -> int:
    return literal ^ 1


@inline
def value(search: SolverState, literal: int) -> int:
    """Return 1, -1 or 0 if the literal is now true, false or unassigned."""
    return search.values[literal]


@inline
def saved_value(search: SolverState, literal: int) -> int:
    """Return the value that it has or last had, or 0 if it has had none."""
    return search.values[literal] or search.phases.saved[variable_of(literal)] * sign_of(literal)


@inline
def snapshots(search: SolverState, literal: int) -> int:
    """Return one bit for each of 64 recent assignments, set where the literal was true."""
    return search.snapshots.truth[literal]


@inline
def lbd(search: SolverState) -> int:
    """Return the LBD that the clause's author learnt it with, or its size if no conflict gave it."""
    return search.sharing.lbd


@inline
def omega(search: SolverState) -> float:
    """Return the option of that name, which a plug-in may use as its own parameter."""
    return search.options.omega
