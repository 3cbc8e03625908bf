"""What holds in one branch of a split before any decision, and adding what holds in both."""

from worker.core.clauses import FIRST_CLAUSE, JUST_USED, LEARNT, literals_of, next_clause, publish, with_lbd
from worker.core.rewrite import DROPPED, normalize
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, level_of, open_level, undo_probes
from worker.inprocess.probe import fails, return_to_root
from worker.jit import Ints, IntSpan, Record, entry, inline, kernel
from worker.search.imports import add_under_trail
from worker.structures.literals import NO_LITERAL, listed_clause
from worker.structures.sorting import add_keyed, item_of, sort_entries


class Branch(Record):
    clauses: Ints  # a clause list; a unit is a literal of the trail


@kernel
def _enter_branch(solver: SolverState) -> bool:
    """Propagate the assumptions, one a level. Returns whether that went without a conflict."""
    if not return_to_root(solver):
        return False
    for assumption in solver.assumptions:
        if solver.values[assumption] > 0:
            open_level(solver, NO_LITERAL)
        elif solver.values[assumption] < 0 or fails(solver, assumption, NO_CLAUSE) != NO_CLAUSE:
            undo_probes(solver, 0)
            return False
    return True


@inline
def _open_literals(solver: SolverState, literals: IntSpan) -> int:
    """Returns 0 unless the last assumption has shortened the clause, and it is not satisfied."""
    free, is_shortened = 0, False
    for literal in literals:
        if solver.values[literal] > 0:
            return 0
        free += solver.values[literal] == 0
        is_shortened |= solver.values[literal] < 0 and level_of(solver, literal) == solver.level
    return free * is_shortened


@entry
def list_branch(solver: SolverState, branch: Branch) -> bool:
    """List the literals that the last assumption implies (t-BFD), and the shortest clauses that it shortens (c-BFD).

    Returns False if propagation refutes the assumptions.
    """
    if not _enter_branch(solver):
        return False
    for literal in solver.trail.part(solver.level_starts[solver.level], solver.assigned):
        branch.clauses.push(1)
        branch.clauses.push(literal)
    sorter, clause = solver.sorter, FIRST_CLAUSE
    sorter.entries.clear()
    while clause < solver.arena.size:
        free = _open_literals(solver, literals_of(solver.arena, clause))
        if free:
            add_keyed(sorter, free, clause)
        clause = next_clause(solver.arena, clause)
    solver.counters.ticks += solver.arena.size >> 3
    sort_entries(sorter)
    for keyed in sorter.entries.part(0, min(sorter.entries.size, solver.options.split_clauses)):
        branch.clauses.push(keyed >> 32)
        for literal in literals_of(solver.arena, item_of(keyed)):
            if not solver.values[literal]:
                branch.clauses.push(literal)
    undo_probes(solver, 0)
    return True


@entry
def learn_clauses(solver: SolverState, clauses: IntSpan) -> None:
    """Add, log and export clauses that follow by unit propagation from the proof so far."""
    start = 0
    while start < clauses.size and return_to_root(solver):
        if normalize(solver, listed_clause(clauses, start)) != DROPPED:
            size = solver.clause.size
            if size > 1:
                publish(solver, solver.clause.span())
            flags = (LEARNT | JUST_USED) * (size > 1)
            add_under_trail(solver, with_lbd(flags, size))
        start += 1 + clauses[start]
