"""Equivalent literals: replacing one by another, and finding them as cycles of binary clauses."""

from worker.core.budgets import Budget
from worker.core.clauses import add_unit
from worker.core.rewrite import representative
from worker.core.state import SolverState
from worker.core.trail import within
from worker.jit import Ints, Record, entry, inline, kernel
from worker.simplify.database import (
    Simplifier,
    occurrence_count,
    occurrences,
    partner,
    propagate_units,
    refresh_clauses_of,
    save_for_model,
    size_of,
    spend,
)
from worker.simplify.simplification import Simplification
from worker.structures.lists import whole_list
from worker.structures.literals import NO_LITERAL, append_clause, negate, variable_of
from worker.structures.proof import log_short

_BUDGET = Budget(10_000_000, 1)  # one pass over the binary clauses
_TICKS_PER_MERGE = 2000  # that each earns; it costs a few hundred, unless the variable is in a very long clause
_DONE = 2**31 - 1


@inline
def _save_implication(solver: SolverState, premise: int, conclusion: int) -> None:
    solver.clause.reset(1, conclusion)
    save_for_model(solver, negate(premise), solver.clause.span())


@inline
def _export_implication(solver: SolverState, premise: int, conclusion: int) -> None:
    if solver.sharing.export_size >= 2 and solver.options.divide_work:
        solver.clause.reset(2, negate(premise))
        solver.clause[1] = conclusion
        append_clause(solver.sharing.outbox, solver.clause.span())


@kernel
def merge(simplifier: Simplifier, first: int, second: int) -> bool:
    """Make two literals one; returns whether a variable went. Each must imply the other by propagation.

    The two implications stay in the proof for good, since learnt and imported clauses are rewritten by them.
    """
    solver = simplifier.solver
    kept, gone = representative(solver, first), representative(solver, second)
    if kept == gone or solver.inconsistent:
        return False
    if solver.frozen[variable_of(kept)] and solver.frozen[variable_of(gone)] and kept != negate(gone):
        return False
    log_short(solver.proof, negate(kept), gone if gone != negate(kept) else NO_LITERAL)
    log_short(solver.proof, kept, negate(gone) if gone != negate(kept) else NO_LITERAL)
    if kept == negate(gone):
        add_unit(solver, kept)
        add_unit(solver, gone)
    elif solver.values[kept] or solver.values[gone]:
        sign = solver.values[kept] if solver.values[kept] else solver.values[gone]
        add_unit(solver, kept if sign > 0 else negate(kept))
        add_unit(solver, gone if sign > 0 else negate(gone))
    else:
        rarer = occurrence_count(simplifier, variable_of(kept)) < occurrence_count(simplifier, variable_of(gone))
        if solver.frozen[variable_of(gone)] or (rarer and not solver.frozen[variable_of(kept)]):
            kept, gone = gone, kept
        _save_implication(solver, gone, kept)
        _save_implication(solver, negate(gone), negate(kept))
        solver.representatives[gone], solver.representatives[negate(gone)] = kept, negate(kept)
        solver.counters.substituted += 1
        _export_implication(solver, gone, kept)
        _export_implication(solver, kept, gone)
        refresh_clauses_of(simplifier, variable_of(gone))
    propagate_units(simplifier)
    return True


class Components(Record):
    """Tarjan's algorithm, without recursion."""

    order: Ints
    lowest: Ints
    next_edge: Ints
    path: Ints
    stack: Ints
    visited: int
    pairs: Ints


@inline
def _enter(simplifier: Simplifier, components: Components, literal: int) -> None:
    components.visited += 1
    components.order[literal] = components.lowest[literal] = components.visited
    components.path.push(literal)
    components.stack.push(literal)
    spend(simplifier, occurrences(simplifier, negate(literal)).size >> 1)


@kernel
def _explore(simplifier: Simplifier, components: Components, root: int) -> None:
    lowest = components.lowest
    _enter(simplifier, components, root)
    while components.path.size:
        literal = components.path[components.path.size - 1]
        edges, edge = whole_list(simplifier.lists, negate(literal)), components.next_edge[literal]
        while edge < edges.size:
            if size_of(simplifier, edges[edge]) == 2:
                implied = partner(simplifier, edges[edge], negate(literal))
                if not components.order[implied]:
                    _enter(simplifier, components, implied)
                    break
                lowest[literal] = min(lowest[literal], lowest[implied])
            edge += 1
        components.next_edge[literal] = edge
        if edge == edges.size:
            components.path.pop()
            while lowest[literal] == components.order[literal]:
                member = components.stack.pop()
                lowest[member] = _DONE
                if member != literal:
                    components.pairs.push(literal)
                    components.pairs.push(member)


@entry
def substitute(simplifier: Simplifier, components: Components, ticks_limit: int) -> None:
    literals = 2 * simplifier.solver.variables
    components.order.reset(literals, 0)
    components.lowest.reset(literals, 0)
    components.next_edge.reset(literals, 0)
    for _ in range(literals):
        if not within(simplifier.solver, ticks_limit):
            break
        root = simplifier.progress.substitution % literals
        simplifier.progress.substitution = root + 1
        if not components.order[root]:
            _explore(simplifier, components, root)
    ticks_limit = max(ticks_limit, simplifier.solver.counters.ticks) + simplifier.arena.size
    for index in range(0, components.pairs.size, 2):
        if within(simplifier.solver, ticks_limit):
            ticks_limit += _TICKS_PER_MERGE * merge(simplifier, components.pairs[index], components.pairs[index + 1])


def run_substitution(step: Simplification) -> None:
    if step.options.substitute:
        substitute(step.simplifier, Components(), step.limit(_BUDGET))
