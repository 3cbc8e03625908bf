"""Variables, clauses and assumptions that come after simplification."""

from worker.core.clauses import PINNED, refute, store_clause
from worker.core.collect import rebuild_watches
from worker.core.rewrite import DROPPED, normalize, place_short_clause
from worker.core.state import SolverState, size_for_levels, size_for_variables
from worker.core.trail import backtrack, is_present
from worker.jit import IntSpan, entry, inline, kernel
from worker.methods.table import Methods
from worker.methods.xor_matrix import add_xor
from worker.search.imports import add_under_trail
from worker.structures.heap import ABSENT, heap_insert
from worker.structures.lists import head_of
from worker.structures.literals import listed_clause, negate, positive, sign_of, variable_of
from worker.structures.queue import END, enqueue, keep_stamps_small
from worker.structures.random import random_below

_JITTERED_PART = 64  # one in so many new variables gets a random phase, which sets a worker apart from its twins
_BULK_PART = 2  # new clauses of more than this part of all watches are cheaper to watch by a rebuild
_FEWEST_BULK_WORDS = 10_000


@inline
def offer_for_decision(solver: SolverState, variable: int) -> None:
    """An unassigned variable that is in neither order goes to the front."""
    keep_stamps_small(solver.queue)
    enqueue(solver.queue, variable)
    solver.queue.cursor = variable
    heap_insert(solver.heap, variable)


@kernel
def make_room_for_levels(solver: SolverState, methods: Methods, assumptions: int) -> None:
    if solver.variables + assumptions + 2 <= solver.level_starts.size:
        return
    size_for_levels(solver, assumptions)
    levels = solver.level_starts.size
    if methods.bursts.active:
        methods.bursts.tally.extend(levels + 1, 0)
    if solver.options.po:
        solver.dependencies.starts.extend(levels + 1, 0)
        solver.dependencies.stamps.extend(levels + 1, 0)
        methods.po.renamed.extend(levels + 1, 0)


@kernel
def add_variables_up_to(solver: SolverState, methods: Methods, variables: int) -> None:
    known = solver.variables
    if variables <= known:
        return
    size_for_variables(solver, variables)
    solver.frozen.extend(variables, 0)
    solver.watches.heads.extend(head_of(2 * variables), 0)
    solver.phases.saved.extend(variables, 0)
    solver.phases.target.extend(variables, 0)
    solver.phases.best.extend(variables, 0)
    solver.heap.positions.extend(variables, ABSENT)
    solver.heap.scores.extend(variables, 0.0)
    solver.queue.links.extend(2 * variables, END)
    solver.queue.stamps.extend(variables, 0)
    if solver.stability.sampling:
        solver.stability.sums.extend(4 * variables, 0.0)
    if solver.snapshots.active:
        solver.snapshots.truth.extend(2 * variables, 0)
    if methods.bursts.active:
        methods.bursts.poor.extend(variables, 0)
    for variable in range(known, variables):
        solver.heap.scores[variable] = 1.0 - 1.0 / (variable + 1)  # later variables come first
        offer_for_decision(solver, variable)
        if solver.is_jittered and not random_below(solver.random, _JITTERED_PART):
            solver.phases.saved[variable] = 2 * random_below(solver.random, 2) - 1
    make_room_for_levels(solver, methods, solver.assumptions.size)


@kernel
def _revive(solver: SolverState, literal: int) -> None:
    """Its clauses are still on the extension stack, until `_restore_clauses`."""
    backtrack(solver, 0)
    solver.representatives[literal] = literal
    solver.representatives[negate(literal)] = negate(literal)
    offer_for_decision(solver, variable_of(literal))
    solver.counters.restored += 1


@inline
def _claim(solver: SolverState, literals: IntSpan) -> None:
    """A variable that had to come back is likely to be named again, so it stays."""
    for literal in literals:
        if not is_present(solver, literal):
            _revive(solver, literal)
            solver.frozen[variable_of(literal)] = 1


@kernel
def _restore_clauses(solver: SolverState) -> None:
    """A saved clause names only variables that were removed later, so one pass from the bottom is enough."""
    stack, ends = solver.extension, solver.visits
    ends.clear()
    end = stack.size
    while end:
        ends.push(end)
        end -= 1 + stack[end - 1]
    begin = kept = 0
    while ends.size:
        end = ends.pop()
        literals = stack.part(begin, end - 1)
        if is_present(solver, literals[0]):
            for literal in literals:
                if not is_present(solver, literal):
                    _revive(solver, literal)
            if not solver.inconsistent and normalize(solver, literals) != DROPPED:
                add_under_trail(solver, PINNED)
        else:
            for index in range(begin, end):
                stack[kept] = stack[index]
                kept += 1
        begin = end
    solver.counters.ticks += stack.size >> 3
    stack.size = kept


@kernel
def claim_for_good(solver: SolverState, literals: IntSpan) -> None:
    """Bring these variables back if they are gone, and keep them."""
    restored = solver.counters.restored
    _claim(solver, literals)
    for literal in literals:
        solver.frozen[variable_of(literal)] = 1
    if solver.counters.restored > restored:
        _restore_clauses(solver)


@kernel
def claim_all_removed(solver: SolverState) -> None:
    """Propagation can only report variables that are present."""
    if solver.extension.size:
        for variable in range(solver.variables):
            if not is_present(solver, positive(variable)):
                _revive(solver, positive(variable))
                solver.frozen[variable] = 1
        _restore_clauses(solver)


@entry
def add_clauses(solver: SolverState, methods: Methods, variables: int, clauses: IntSpan) -> None:
    """A few clauses go in under the trail, so that the next search goes on from there."""
    add_variables_up_to(solver, methods, variables)
    restored, start = solver.counters.restored, 0
    while start < clauses.size:
        _claim(solver, listed_clause(clauses, start))
        start += 1 + clauses[start]
    if solver.counters.restored > restored:
        _restore_clauses(solver)
    in_bulk = clauses.size > max(_FEWEST_BULK_WORDS, (solver.watches.pool.size + variables) // _BULK_PART)
    if in_bulk or solver.options.po:
        backtrack(solver, 0)
    start = 0
    while start < clauses.size and not solver.inconsistent:
        if normalize(solver, listed_clause(clauses, start)) == DROPPED:
            pass
        elif not in_bulk:
            add_under_trail(solver, 0)
        elif solver.clause.size > 2:
            store_clause(solver, solver.clause.span(), 0)
        else:
            place_short_clause(solver, 0)
        start += 1 + clauses[start]
    if in_bulk and not solver.inconsistent:
        rebuild_watches(solver)


@entry
def add_xors(solver: SolverState, methods: Methods, xors: IntSpan) -> None:
    """Of each list of literals, an odd number must be true. No technique sees them, so their variables stay."""
    start = 0
    while start < xors.size:
        backtrack(solver, 0)
        claim_for_good(solver, listed_clause(xors, start))
        if not add_xor(methods.xors, listed_clause(xors, start)):
            refute(solver)
        start += 1 + xors[start]


@entry
def replace_assumptions(solver: SolverState, methods: Methods, assumptions: IntSpan) -> None:
    """The levels of those that stay the same at the front are kept."""
    old, same = solver.assumptions, 0
    while same < min(old.size, assumptions.size) and old[same] == assumptions[same]:
        same += 1
    if same == old.size == assumptions.size:
        return
    backtrack(solver, 0 if solver.options.po else same)
    claim_for_good(solver, assumptions[same : assumptions.size])
    make_room_for_levels(solver, methods, assumptions.size)
    old.size, solver.schedule.cube_reductions = same, 0
    for literal in assumptions[same : assumptions.size]:
        old.push(literal)


@entry
def prefer_phases(solver: SolverState, literals: IntSpan) -> None:
    """From now on, every decision on one of these variables makes its literal true."""
    if literals.size:
        backtrack(solver, 0)
        claim_for_good(solver, literals)
        solver.phases.preferred.extend(solver.variables, 0)
    for literal in literals:
        solver.phases.preferred[variable_of(literal)] = sign_of(literal)
