"""Listing every gate that a formula's clauses hold, without changing it."""

from worker.core.state import SolverState
from worker.jit import IntSpan, entry
from worker.simplify.database import connect_all, store
from worker.simplify.gates import ARITY, INPUTS, find_gates
from worker.simplify.state import Simplifier
from worker.structures.literals import listed_clause

_MOST_GATES = 64  # of one variable; recovering a circuit reads all of a variable's clauses for each


@entry
def _connect(simplifier: Simplifier, clauses: IntSpan, variables: int) -> None:
    simplifier.solver.marks.reset(2 * variables, 0)
    simplifier.counts.reset(2 * variables, 0)
    start = 0
    while start < clauses.size:
        store(simplifier, listed_clause(clauses, start), 0)
        start += 1 + clauses[start]
    connect_all(simplifier)


@entry
def _list_gates(simplifier: Simplifier, first: int, end: int) -> None:
    gates = simplifier.gates
    for variable in range(first, end):
        gate = gates.size
        find_gates(simplifier, variable, False)
        for _ in range(_MOST_GATES):
            if gate < gates.size:
                gate += INPUTS + gates[gate + ARITY]
        gates.size = gate


def connected(clauses: IntSpan, variables: int) -> Simplifier:
    """A simplifier that holds these clauses, of which none may repeat a variable."""
    simplifier = Simplifier().update({"solver": SolverState()})
    _connect(simplifier, clauses, variables)
    return simplifier


def list_gates(simplifier: Simplifier, variables: range) -> None:
    """Append these variables' gates to `simplifier.gates`. An XOR is listed once for each of its variables."""
    _list_gates(simplifier, variables.start, variables.stop)
