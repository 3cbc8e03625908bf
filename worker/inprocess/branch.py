"""What a worker tells about one branch of a split: its facts before the first decision, and where to split it."""

from worker.core.backtrack import undo_probes
from worker.core.clauses import FIRST_CLAUSE, literals_of, next_clause
from worker.core.order import NO_VARIABLE
from worker.core.stability import settle_stability, true_stability
from worker.core.state import Solver
from worker.core.trail import NO_CLAUSE, is_free, level_of, open_level
from worker.inprocess.probe import fails, return_to_root
from worker.jit import Ints, IntSpan, Record, entry, inline, kernel
from worker.options import SPLIT_AT_RANDOM, SPLIT_BY_STABILITY
from worker.structures.literals import NO_LITERAL, negate, positive
from worker.structures.queue import END, older
from worker.structures.random import random_below
from worker.structures.sorting import add_keyed, item_of, sort_entries

_CANDIDATES = 48


class Facts(Record):
    clauses: Ints  # a clause list; a unit is a literal of the trail
    depths: Ints  # for each, how many of the assumptions it needs


@kernel
def _enter_branch(solver: Solver) -> bool:
    """Propagate the assumptions, one a level; returns whether that went without a conflict."""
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
def _shortening(solver: Solver, literals: IntSpan) -> tuple[int, int]:
    """A clause's free literals, and the depth of its false ones; depth 0 if it is satisfied."""
    free = depth = 0
    for literal in literals:
        if solver.values[literal] > 0:
            return 0, 0
        free += solver.values[literal] == 0
        depth = max(depth, level_of(solver, literal) if solver.values[literal] else 0)
    return free, depth


@entry
def collect_facts(solver: Solver, facts: Facts) -> None:
    """The paper's t-BFD and c-BFD: the literals that the assumptions imply, and the shortest clauses they shorten."""
    if not solver.assumptions.size or not _enter_branch(solver):
        return
    for literal in solver.trail.part(solver.level_starts[1], solver.assigned):
        facts.clauses.push(1)
        facts.clauses.push(literal)
        facts.depths.push(level_of(solver, literal))
    sorter, clause = solver.sorter, FIRST_CLAUSE
    sorter.entries.clear()
    while clause < solver.arena.size:
        free, depth = _shortening(solver, literals_of(solver.arena, clause))
        if depth:
            add_keyed(sorter, free, clause)
        clause = next_clause(solver.arena, clause)
    solver.counters.ticks += solver.arena.size >> 3
    sort_entries(sorter)
    for keyed in sorter.entries.part(0, min(sorter.entries.size, solver.options.split_clauses)):
        literals = literals_of(solver.arena, item_of(keyed))
        free, depth = _shortening(solver, literals)
        facts.depths.push(depth)
        facts.clauses.push(free)
        for literal in literals:
            if not solver.values[literal]:
                facts.clauses.push(literal)
    undo_probes(solver, 0)


@kernel
def _implied_count(solver: Solver, literal: int) -> float:
    """A failed literal counts as nothing: splitting on it would leave one branch as it was."""
    before = solver.assigned
    count = 0 if fails(solver, literal, NO_CLAUSE) != NO_CLAUSE else solver.assigned - before
    undo_probes(solver, solver.level - 1)
    return count


@inline
def _active_variables(solver: Solver, found: Ints) -> None:
    """The front of the queue, or the top layers of the heap."""
    if solver.schedule.stable:
        for variable in solver.heap.items:
            if found.size < _CANDIDATES and is_free(solver, positive(variable)):
                found.push(variable)
        return
    variable = solver.queue.front
    while variable != END and found.size < _CANDIDATES:
        if is_free(solver, positive(variable)):
            found.push(variable)
        variable = older(solver.queue, variable)


@entry
def pick_split(solver: Solver) -> int:
    """A variable that the assumptions leave free, or NO_VARIABLE."""
    if not _enter_branch(solver):
        return NO_VARIABLE
    candidates, best, best_score = solver.clause, NO_VARIABLE, -1.0
    candidates.clear()
    if solver.options.split == SPLIT_AT_RANDOM:
        for variable in range(solver.variables):
            if is_free(solver, positive(variable)):
                candidates.push(variable)
        best = candidates[random_below(solver.random, candidates.size)] if candidates.size else NO_VARIABLE
    else:
        _active_variables(solver, candidates)
        settle_stability(solver, 0)
        for variable in candidates:
            literal = positive(variable)
            if solver.options.split == SPLIT_BY_STABILITY:
                score = true_stability(solver, literal) * true_stability(solver, negate(literal))
            else:
                score = _implied_count(solver, literal) * _implied_count(solver, negate(literal))
            if score > best_score:
                best, best_score = variable, score
    undo_probes(solver, 0)
    return best
