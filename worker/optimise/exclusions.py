"""Pairs of costs of which one must be true, as unit propagation shows them."""

from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, undo_probes
from worker.inprocess.probe import fails, return_to_root
from worker.jit import Ints, IntSpan, Record, entry
from worker.structures.literals import negate


class Pairs(Record):
    places: Ints  # per literal: its index among the costs, or -1
    found: Ints  # two indices each
    next: int  # the index of the cost that is tried next


@entry
def find_pairs(solver: SolverState, pairs: Pairs, costs: IntSpan, ticks_limit: int) -> None:
    """Make each cost false in turn, and note the others that this makes true."""
    if not return_to_root(solver):
        pairs.next = costs.size
    while pairs.next < costs.size and solver.counters.ticks < ticks_limit:
        cost, start = costs[pairs.next], solver.assigned
        if not solver.values[cost] and fails(solver, negate(cost), NO_CLAUSE) == NO_CLAUSE:
            for literal in solver.trail.part(start, solver.assigned):
                if literal < pairs.places.size and pairs.places[literal] >= 0:
                    pairs.found.push(pairs.next)
                    pairs.found.push(pairs.places[literal])
        solver.counters.ticks += 1 + solver.assigned - start
        undo_probes(solver, 0)
        pairs.next += 1
