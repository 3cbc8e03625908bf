"""MDM (Osama and Wijs, "Multiple Decision Making in Conflict-Driven Clause Learning", Algorithms 2 to 4).

A few times after each refill, a whole set of decisions is made that together imply nothing.
"""

from worker.core.clauses import FIRST_CLAUSE, FLAGS, LEARNT, binaries_of, literals_of, next_clause
from worker.core.decisions import priority
from worker.core.dependencies import start_dependencies
from worker.core.propagate import propagate_with_dependencies, propagate_without
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, is_free, open_level
from worker.jit import Bytes, Ints, IntSpan, Record, cold, entry, inline, kernel
from worker.structures.heap import heap_insert, heap_pop, raise_score
from worker.structures.lists import END, MIDDLE, head_of
from worker.structures.literals import negate, positive, variable_of, with_sign
from worker.structures.sorting import add_keyed, item_of, sort_entries

_FROZEN, _CHOSEN = 1, 2
_DIVISOR_INTERVAL = 100_000
_LARGEST_KEY = 2**31 - 1


class MultipleDecisions(Record):
    rounds: int
    pumped: bool
    roles: Bytes
    occurrences: Ints
    candidates: Ints
    watched: Ints  # pairs of a decision's level and a clause that watched its negation
    calls: int
    multiple_decisions: int


def prepare_mdm(solver: SolverState, mdm: MultipleDecisions) -> None:
    mdm.rounds = solver.options.mdm_rounds if solver.options.mdm else 0


def mdm_statistics(mdm: MultipleDecisions, decisions: int) -> dict[str, int]:
    multiple = mdm.multiple_decisions
    return {"calls": mdm.calls, "multiple_decisions": multiple, "single_decisions": decisions - multiple}


@inline
def refill_rounds(solver: SolverState, mdm: MultipleDecisions, restart_limit: int) -> None:
    """Line 7 of Algorithm 3 for fixed restart limits; section VI's rule for dynamic ones."""
    conflicts = solver.counters.conflicts
    period = restart_limit if solver.schedule.stable else conflicts // (1 + conflicts // _DIVISOR_INTERVAL) + 1
    if solver.counters.restarts % period == 0:
        mdm.rounds = solver.options.mdm_rounds


@inline
def _long_watches(solver: SolverState, literal: int) -> IntSpan:
    heads = solver.watches.heads
    return solver.watches.pool.part(heads[head_of(literal) + MIDDLE], heads[head_of(literal) + END])


@entry
def count_occurrences(solver: SolverState, mdm: MultipleDecisions) -> None:
    counts, arena = mdm.occurrences, solver.arena
    counts.resize(2 * solver.variables)
    for literal in range(counts.size):
        counts[literal] = binaries_of(solver, literal).size
    clause = FIRST_CLAUSE
    while clause < arena.size:
        if not arena[clause + FLAGS] & LEARNT:
            for literal in literals_of(arena, clause):
                counts[literal] += 1
        clause = next_clause(arena, clause)
    solver.counters.ticks += arena.size >> 2


@kernel
def _rank_candidates(solver: SolverState, mdm: MultipleDecisions) -> None:
    """Free variables by falling activity, and then by the product of their literals' occurrences."""
    heap, sorter, counts = solver.heap, solver.sorter, mdm.occurrences
    ranks, rank, last = solver.clause, 0, -1.0
    ranks.resize(solver.variables)
    mdm.candidates.clear()
    while solver.schedule.stable and heap.items.size:  # the heap sorts the scores; equal ones share a rank
        variable = heap_pop(heap)
        rank += priority(solver, variable) != last
        ranks[variable], last = rank, priority(solver, variable)
    sorter.entries.clear()
    for variable in range(solver.variables):
        if is_free(solver, positive(variable)):
            heap_insert(heap, variable)
            product = counts[positive(variable)] * counts[negate(positive(variable))]
            add_keyed(sorter, _LARGEST_KEY - min(product, _LARGEST_KEY), variable)
    sort_entries(sorter)
    for index in range(sorter.entries.size):
        variable = item_of(sorter.entries[index])
        key = ranks[variable] if solver.schedule.stable else _LARGEST_KEY - solver.queue.stamps[variable]
        sorter.entries[index] = key << 32 | variable
    sort_entries(sorter)
    for keyed in sorter.entries:
        mdm.candidates.push(item_of(keyed))
    solver.counters.ticks += 8 * sorter.entries.size


@kernel
def _free_literals(solver: SolverState, literals: IntSpan) -> int:
    """-1 for a satisfied clause."""
    free = 0
    solver.counters.ticks += 1
    for literal in literals:
        if solver.values[literal] > 0:
            return -1
        free += solver.values[literal] == 0
    return free


@kernel
def _implies_nothing(solver: SolverState, decision: int) -> bool:
    for word in binaries_of(solver, negate(decision)):
        if solver.values[word >> 1] <= 0:
            return False
    watches = _long_watches(solver, negate(decision))
    for index in range(1, watches.size, 2):
        if 0 <= _free_literals(solver, literals_of(solver.arena, watches[index])) <= 2:
            return False
    return True


@kernel
def _freeze_dependents(solver: SolverState, mdm: MultipleDecisions, decision: int) -> bool:
    """DepFreeze. It fails when the decision shares an open clause with one already chosen."""
    watches, roles = _long_watches(solver, negate(decision)), mdm.roles
    for index in range(1, watches.size, 2):
        literals = literals_of(solver.arena, watches[index])
        if _free_literals(solver, literals) >= 0:
            for literal in literals:
                if roles[variable_of(literal)] == _CHOSEN:
                    return False
                if literal != negate(decision):
                    roles[variable_of(literal)] = _FROZEN
    return True


@kernel
def _pump_frozen(solver: SolverState, mdm: MultipleDecisions, first_level: int) -> None:
    """Algorithm 4: let the next single decisions stay near the latest multiple ones.

    Propagation has moved the watches on, so it reads the clauses noted in `mdm.watched`.
    """
    chosen = solver.level - first_level
    for index in range(mdm.watched.size - 2, -1, -2):
        for literal in literals_of(solver.arena, mdm.watched[index + 1]):
            if mdm.roles[variable_of(literal)] != _CHOSEN and solver.heap.scores[variable_of(literal)] == 0:
                raise_score(solver.heap, variable_of(literal), (mdm.watched[index] - first_level) / chosen)


@entry
def decide_among(solver: SolverState, mdm: MultipleDecisions, candidates: IntSpan) -> int:
    """Algorithm 2, for candidates in their order; returns how many decisions it made."""
    first_level = solver.level
    mdm.roles.reset(solver.variables, 0)
    mdm.watched.clear()
    for variable in candidates:
        phase = solver.phases.saved[variable]
        if not phase:
            phase = 1 if mdm.occurrences[negate(positive(variable))] >= mdm.occurrences[positive(variable)] else -1
        decision = with_sign(variable, phase)
        if (
            mdm.roles[variable]
            or not _implies_nothing(solver, decision)
            or not _freeze_dependents(solver, mdm, decision)
        ):
            continue
        mdm.roles[variable] = _CHOSEN
        open_level(solver, decision)
        if not mdm.pumped:
            watches = _long_watches(solver, negate(decision))
            for index in range(1, watches.size, 2):
                mdm.watched.push(solver.level)
                mdm.watched.push(watches[index])
        if solver.options.po:
            start_dependencies(solver)
            propagate_with_dependencies(solver)
        else:
            propagate_without(solver, NO_CLAUSE)  # it only moves watches
    _pump_frozen(solver, mdm, first_level)
    mdm.pumped = True
    return solver.level - first_level


@cold
def make_multiple_decisions(solver: SolverState, mdm: MultipleDecisions) -> bool:
    """One round. Without a set, the caller falls back to a single decision."""
    mdm.rounds -= 1
    mdm.calls += 1
    count_occurrences(solver, mdm)
    _rank_candidates(solver, mdm)
    made = decide_among(solver, mdm, mdm.candidates.span())
    mdm.multiple_decisions += made
    solver.counters.decisions += made
    return made > 0
