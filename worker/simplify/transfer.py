"""Moving irredundant clauses from a solver to the simplifier, and back or into a dense formula."""

from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    LEARNT,
    PINNED,
    SIZE,
    binaries_of,
    literals_of,
    next_clause,
    store_clause,
)
from worker.core.order import refresh_order
from worker.core.propagate import propagate_root
from worker.core.rewrite import rewrite_clauses
from worker.core.trail import is_present
from worker.jit import Ints, entry
from worker.simplify.database import (
    REMOVED,
    TO_ELIMINATE,
    TO_SUBSUME,
    after,
    connect_all,
    flags_of,
    members,
    occurrence_count,
    size_of,
    store,
)
from worker.simplify.state import Simplifier
from worker.structures.literals import NO_LITERAL, positive, variable_of


@entry
def borrow_clauses(simplifier: Simplifier) -> None:
    """The solver's root must be propagated and cleaned. It keeps its learnt clauses, unwatched."""
    solver = simplifier.solver
    arena = solver.arena
    simplifier.propagated = solver.cleaned
    simplifier.counts.reset(2 * solver.variables, 0)
    simplifier.events.reset(solver.variables, TO_SUBSUME | TO_ELIMINATE)
    solver.clause.resize(2)
    for literal in range(2 * solver.variables):
        for word in binaries_of(solver, literal):
            if literal < word >> 1:
                solver.clause[0], solver.clause[1] = literal, word >> 1
                store(simplifier, solver.clause.span())
    solver.watches.heads.release()
    solver.watches.pool.release()
    read = write = FIRST_CLAUSE
    while read < arena.size:
        end, flags = next_clause(arena, read), arena[read + FLAGS]
        if not flags & LEARNT:
            store(simplifier, literals_of(arena, read))
        else:
            for index in range(read, end):
                arena[write] = arena[index]
                write += 1
        read = end
    arena.size = write
    if write == FIRST_CLAUSE:
        arena.release()
        arena.reset(FIRST_CLAUSE, 0)
        arena[SIZE] = 2
    connect_all(simplifier)


@entry
def return_clauses(simplifier: Simplifier) -> None:
    """Irredundant clauses go first in the arena, where reductions need not move them."""
    solver, learnt = simplifier.solver, simplifier.work
    simplifier.lists.pool.release()
    learnt.clear()
    for word in solver.arena.part(FIRST_CLAUSE, solver.arena.size):
        learnt.push(word)
    solver.arena.size = FIRST_CLAUSE
    clause = 0
    while clause < simplifier.arena.size:
        literals = members(simplifier, clause)
        if flags_of(simplifier, clause) & REMOVED:
            pass
        elif literals.size == 2:
            solver.new_binaries.push(literals[0])
            solver.new_binaries.push(2 * literals[1])
        else:
            store_clause(solver, literals, PINNED if solver.proof.shared else 0)
        clause = after(simplifier, clause)
    simplifier.arena.release()
    for word in learnt:
        solver.arena.push(word)
    rewrite_clauses(solver)
    if propagate_root(solver):
        refresh_order(solver)


@entry
def export_dense(simplifier: Simplifier, clauses: Ints, kept: Ints) -> None:
    """Number the variables that are left from 0. `kept` gets their old numbers.

    A frozen variable is always kept; if it has a value, that becomes a unit clause.
    """
    solver, numbers = simplifier.solver, simplifier.work
    simplifier.lists.pool.release()
    numbers.reset(solver.variables, NO_LITERAL)
    for variable in range(solver.variables):
        if solver.frozen[variable] or (
            is_present(solver, positive(variable)) and occurrence_count(simplifier, variable)
        ):
            numbers[variable] = kept.size
            kept.push(variable)
            if solver.values[positive(variable)]:
                clauses.push(1)
                clauses.push(positive(numbers[variable]) + (solver.values[positive(variable)] < 0))
    clause = 0
    while clause < simplifier.arena.size:
        if not flags_of(simplifier, clause) & REMOVED:
            clauses.push(size_of(simplifier, clause))
            for literal in members(simplifier, clause):
                clauses.push(positive(numbers[variable_of(literal)]) + (literal & 1))
        clause = after(simplifier, clause)
    simplifier.arena.release()
