"""One simplification: a solver's irredundant clauses move to the simplifier, and back or into a dense formula."""

from collections.abc import Callable
from typing import Any, TypeVar

from worker.core.budgets import Budget
from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    GARBAGE,
    LEARNT,
    PINNED,
    binaries_of,
    literals_of,
    log_removal,
    next_clause,
    store_clause,
)
from worker.core.decisions import refresh_order
from worker.core.propagate import propagate_root
from worker.core.rewrite import rewrite_clauses
from worker.core.state import SolverState
from worker.core.trail import is_present
from worker.jit import Ints, entry, inline
from worker.simplify.database import (
    KEPT_IN_PROOF,
    QUEUED,
    REMOVED,
    TO_ELIMINATE,
    TO_SUBSUME,
    UNUSED_IMPORT,
    Progress,
    Simplifier,
    after,
    connect_all,
    flags_of,
    members,
    occurrence_count,
    size_of,
    store,
    tidy,
)
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of

State = TypeVar("State")


@entry
def borrow_clauses(simplifier: Simplifier) -> None:
    """The solver's root must be propagated and cleaned. It keeps its learnt clauses, unwatched."""
    solver = simplifier.solver
    arena = solver.arena
    simplifier.propagated = solver.cleaned
    simplifier.counts.reset(2 * solver.variables, 0)
    solver.clause.resize(2)
    for literal in range(2 * solver.variables):
        for word in binaries_of(solver, literal):
            if literal < word >> 1:
                solver.clause[0], solver.clause[1] = literal, word >> 1
                store(simplifier, solver.clause.span(), UNUSED_IMPORT * (word & 1))
    solver.watches.heads.release()
    solver.watches.pool.release()
    read = write = FIRST_CLAUSE
    while read < arena.size:
        end, flags = next_clause(arena, read), arena[read + FLAGS]
        if flags & LEARNT:
            for index in range(read, end):
                arena[write] = arena[index]
                write += 1
        elif flags & GARBAGE:
            log_removal(solver, literals_of(arena, read), flags)
        else:
            store(simplifier, literals_of(arena, read), KEPT_IN_PROOF if flags & PINNED else 0)
        read = end
    arena.size = write
    solver.irredundant_end = FIRST_CLAUSE


@entry
def start_simplifier(simplifier: Simplifier) -> None:
    """A variable is looked at again only if it was left waiting, or if the number of its clauses has changed."""
    progress, counts = simplifier.progress, simplifier.counts
    simplifier.events.reset(simplifier.solver.variables, TO_SUBSUME | TO_ELIMINATE)
    for variable in range(progress.events.size):
        literal = positive(variable)
        if counts[literal] == progress.counts[literal] and counts[negate(literal)] == progress.counts[negate(literal)]:
            simplifier.events[variable] = progress.events[variable] & ~QUEUED
    progress.events.release()
    progress.counts.release()
    connect_all(simplifier)


@inline
def _note_progress(simplifier: Simplifier) -> None:
    for events in simplifier.events:
        simplifier.progress.events.push(events)
    for count in simplifier.counts:
        simplifier.progress.counts.push(count)


@entry
def return_clauses(simplifier: Simplifier) -> None:
    """Irredundant clauses go first in the arena, where reductions need not move them."""
    solver, learnt = simplifier.solver, simplifier.work
    simplifier.lists.pool.release()
    simplifier.lists.heads.release()
    _note_progress(simplifier)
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
            solver.new_binaries.push(2 * literals[1] + (flags_of(simplifier, clause) & UNUSED_IMPORT != 0))
        else:
            store_clause(solver, literals, PINNED if flags_of(simplifier, clause) & KEPT_IN_PROOF else 0)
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
    simplifier.lists.heads.release()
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


class Simplification:
    """The solver's root must be propagated and cleaned."""

    def __init__(
        self, solver: SolverState, number: int, allowance: Callable[[Budget], float], kept: dict[Any, Any]
    ) -> None:
        """Preprocessing has `number` 0. `allowance` gives a step's ticks, and `kept` lasts from one to the next."""
        self.solver = solver
        self.options = solver.options
        self.number = number
        self._allowance = allowance
        self._kept = kept
        self.simplifier = Simplifier().update({"solver": solver, "progress": self.kept(Progress)})
        borrow_clauses(self.simplifier)
        solver.arena.trim()
        start_simplifier(self.simplifier)
        self._free = tidy(self.simplifier)

    def limit(self, budget: Budget) -> int:
        return self.solver.counters.ticks + int(self._allowance(budget))

    def kept(self, kind: Callable[[], State]) -> State:
        """A technique's own state, as its last run left it."""
        if kind not in self._kept:
            self._kept[kind] = kind()
        return self._kept[kind]

    def tidy(self) -> bool:
        """Ends a step; returns whether variables went since the last one."""
        before, self._free = self._free, tidy(self.simplifier)
        return self._free < before
