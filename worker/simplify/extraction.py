"""Listing every gate that a formula's clauses hold, without changing it."""

from worker.core.state import Solver
from worker.jit import IntSpan, entry
from worker.simplify.database import connect_all, store
from worker.simplify.gates import find_gates
from worker.simplify.state import Simplifier
from worker.structures.literals import listed_clause


@entry
def _list_gates(simplifier: Simplifier, clauses: IntSpan, variables: int) -> None:
    simplifier.solver.marks.reset(2 * variables, 0)
    simplifier.counts.reset(2 * variables, 0)
    start = 0
    while start < clauses.size:
        store(simplifier, listed_clause(clauses, start), 0)
        start += 1 + clauses[start]
    connect_all(simplifier)
    for variable in range(variables):
        find_gates(simplifier, variable, False)


def list_gates(clauses: IntSpan, variables: int) -> Simplifier:
    """A simplifier with the clauses, and all their `gates`. An XOR is listed once for each of its variables.

    No clause may repeat a variable.
    """
    simplifier = Simplifier().update({"solver": Solver()})
    _list_gates(simplifier, clauses, variables)
    return simplifier
