"""What a plug-in's heuristic may read of its worker. `portfolio.plugin` releases these, so their meanings stay."""

from sharing.heuristics import false_stability as false_stability
from worker.core.stability import true_stability as true_stability
from worker.core.state import SolverState
from worker.jit import inline
from worker.structures.literals import sign_of, variable_of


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
