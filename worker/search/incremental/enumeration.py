"""Listing the models in a cube, depth first and without blocking clauses, so that each costs as much as the first.

After a model, its projected literals become further assumptions, and the last of them is flipped. When the assumptions
are refuted, the last one that has not been flipped yet is. All that the search learns follows from the formula alone.
Where models are so dense that analysing a conflict costs more than it saves, each decision is an assumption at once.
"""

from worker.core.clauses import refute
from worker.core.propagate import propagate
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, backtrack, is_free, level_of
from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT
from worker.jit import Bytes, Record, entry, kernel
from worker.methods.table import Methods
from worker.search.incremental.additions import make_room_for_levels
from worker.search.loop import assume_next, search
from worker.search.setup import extend_model
from worker.structures.literals import negate, positive, variable_of


class Enumeration(Record):
    is_projected: Bytes  # per variable
    is_flipped: Bytes  # for each assumption past the cube's: all models with its negation have been listed
    models: Bytes  # one value for each variable and model
    is_exhausted: bool
    is_plain: bool  # it backtracks without learning


@kernel
def _record_model(solver: SolverState, listing: Enumeration) -> None:
    start = listing.models.size
    for variable in range(solver.variables):
        listing.models.push(1 if solver.values[positive(variable)] > 0 else -1)
    extend_model(listing.models.part(start, listing.models.size), solver.extension.span())
    solver.counters.ticks += 1 + ((solver.variables + solver.extension.size) >> 2)


@kernel
def _assume_model(solver: SolverState, listing: Enumeration) -> None:
    """As long as the decisions are projected, they are enough, and their levels stay."""
    level = solver.assumptions.size
    while level < solver.level and listing.is_projected[variable_of(solver.decisions[level + 1])]:
        level += 1
        solver.assumptions.push(solver.decisions[level])
        listing.is_flipped.push(0)
    for literal in solver.trail.part(0, solver.assigned * (level < solver.level)):
        if level_of(solver, literal) > level and listing.is_projected[variable_of(literal)]:
            solver.assumptions.push(literal)
            listing.is_flipped.push(0)
    backtrack(solver, level)


@kernel
def _drop_needless_assumptions(solver: SolverState, listing: Enumeration) -> None:
    for literal in solver.failed:
        solver.marks[literal] = 1
    while listing.is_flipped.size and not solver.marks[solver.assumptions[solver.assumptions.size - 1]]:
        solver.assumptions.pop()
        listing.is_flipped.pop()
    for literal in solver.failed:
        solver.marks[literal] = 0


@kernel
def _flip_last(solver: SolverState, listing: Enumeration) -> None:
    assumptions, is_flipped = solver.assumptions, listing.is_flipped
    while is_flipped.size and is_flipped[is_flipped.size - 1]:
        assumptions.pop()
        is_flipped.pop()
    listing.is_exhausted = is_flipped.size == 0
    if is_flipped.size:
        assumptions[assumptions.size - 1] = negate(assumptions[assumptions.size - 1])
        is_flipped[is_flipped.size - 1] = 1
    backtrack(solver, 0 if solver.options.po else max(assumptions.size - 1, 0))


@kernel
def _assume_next_projected(solver: SolverState, listing: Enumeration) -> bool:
    """It goes round the variables from the last assumption. Returns False if no projected one is free."""
    assumptions = solver.assumptions
    variable = variable_of(assumptions[assumptions.size - 1]) if assumptions.size else 0
    for looked in range(solver.variables):
        if listing.is_projected[variable] and is_free(solver, positive(variable)):
            assumptions.push(positive(variable))
            listing.is_flipped.push(0)
            solver.counters.decisions += 1
            solver.counters.ticks += looked >> 3
            return True
        variable = variable + 1 if variable + 1 < solver.variables else 0
    solver.counters.ticks += solver.variables >> 3
    return False


@kernel
def _descend(solver: SolverState, listing: Enumeration, ticks_limit: int) -> bool:
    """Assume projected literals while one is free. Returns whether the assumptions that it leaves are refuted."""
    backtrack(solver, min(solver.level, solver.assumptions.size))
    while solver.counters.ticks < ticks_limit and not solver.inconsistent:
        if propagate(solver) != NO_CLAUSE:
            while listing.is_flipped.size and solver.assumptions.size > solver.level:
                solver.assumptions.pop()
                listing.is_flipped.pop()
            if not solver.level:
                refute(solver)
            backtrack(solver, max(solver.level - 1, 0))
            return True
        if solver.level == solver.assumptions.size and not _assume_next_projected(solver, listing):
            break
        if assume_next(solver) == REFUTED:
            _drop_needless_assumptions(solver, listing)
            return True
    return False


@entry
def list_models(solver: SolverState, methods: Methods, listing: Enumeration, ticks_limit: int, conflicts: int) -> None:
    """Go on until the cube is exhausted, or a counter reaches its limit."""
    make_room_for_levels(solver, methods, solver.variables)
    while not listing.is_exhausted:
        if listing.is_plain and _descend(solver, listing, ticks_limit):
            _flip_last(solver, listing)
            continue
        status = search(solver, methods, ticks_limit, conflicts)
        if status in (UNKNOWN, UNSAT):
            listing.is_exhausted = status == UNSAT
            return
        if status == SAT:
            _record_model(solver, listing)
            _assume_model(solver, listing)
        else:
            _drop_needless_assumptions(solver, listing)
        _flip_last(solver, listing)
