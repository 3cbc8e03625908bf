"""Vivification (Luo and others, "An Effective Learnt Clause Minimization Approach for CDCL SAT Solvers").

A clause's literals are falsified one by one. If a conflict or one of its own literals follows,
the decisions that took part are a clause too, and often a shorter one. Literals and clauses are
ordered by how often the literals occur among the candidates, so neighbours share their decisions.
"""

from worker.core.budgets import staggered
from worker.core.clauses import (
    BINARY_CONFLICT,
    FIRST_CLAUSE,
    FLAGS,
    FRESH_IMPORT,
    GARBAGE,
    JUST_USED,
    LEARNT,
    MAX_LBD,
    SEARCHED,
    VIVIFIED,
    add_unit,
    attach,
    first_learnt,
    implied_by,
    lbd_in,
    literals_of,
    mark_garbage,
    next_clause,
    publish,
    with_lbd,
)
from worker.core.collect import collect_garbage
from worker.core.propagate import propagate_root
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, level_of, reason_of, undo_probes, within
from worker.inprocess.probe import fails
from worker.jit import Ints, Record, entry, inline, kernel
from worker.search.analyze import forget_seen, note_seen, see_reason
from worker.structures.literals import NO_LITERAL, negate
from worker.structures.sorting import add_keyed, item_of, sort_entries

IRREDUNDANT = 0  # the LBD that selects the irredundant clauses
_LARGEST_KEY = 2**31 - 1
_KEPT_SHARE = 0.3  # of the budget, for each tier that is kept long, and for the irredundant clauses
_FLEETING_SHARE = 0.1  # for the clauses that the next reduction may delete
_TICKS_PER_CANDIDATE = 30  # vivifying a clause costs more than that, so the budget ends before the candidates do
_WORDS_PER_CLAUSE = 8  # of the arena, about
_FEWEST_CANDIDATES = 20_000  # with fewer, neighbours share few decisions


class Vivifier(Record):
    candidates: Ints
    ranks: Ints  # per literal; the most frequent has rank 0
    ordered: Ints
    ranked: Ints  # the literals that have a rank; all others have 0
    next_clause: int  # the irredundant one to go on with, unless they have been moved since
    next_share: float  # the same as a share of the arena
    moved_at: int


@kernel
def _resume_place(solver: SolverState, vivifier: Vivifier) -> int:
    if vivifier.next_clause and vivifier.moved_at == solver.schedule.full_pass_at:
        return min(vivifier.next_clause, first_learnt(solver))
    share = vivifier.next_share if vivifier.next_clause else solver.offset
    clause, end = FIRST_CLAUSE, int(share * first_learnt(solver))
    while clause < end:
        clause = next_clause(solver.arena, clause)
    return clause


@kernel
def _gather_between(solver: SolverState, vivifier: Vivifier, clause: int, end: int, lowest: int, highest: int) -> None:
    while clause < end:
        flags = solver.arena[clause + FLAGS]
        if not flags & GARBAGE and lowest <= (max(lbd_in(flags), 1) if flags & LEARNT else IRREDUNDANT) <= highest:
            vivifier.candidates.push(clause)
        clause = next_clause(solver.arena, clause)


@kernel
def _gather_window(solver: SolverState, vivifier: Vivifier, most: int) -> None:
    """Of a large formula's own clauses, the next so many."""
    begin = end = _resume_place(solver, vivifier)
    learnt = first_learnt(solver)
    while most and end < learnt:
        end = next_clause(solver.arena, end)
        most -= 1
    _gather_between(solver, vivifier, begin, end if end < learnt else solver.arena.size, IRREDUNDANT, IRREDUNDANT)
    vivifier.next_clause = end if end < learnt else FIRST_CLAUSE
    vivifier.next_share = vivifier.next_clause / learnt
    vivifier.moved_at = solver.schedule.full_pass_at


@kernel
def _gather(solver: SolverState, vivifier: Vivifier, lowest: int, highest: int, most: int) -> None:
    """The tier's clauses that were not tried yet, or all of them again once none is left."""
    arena, candidates = solver.arena, vivifier.candidates
    candidates.clear()
    if highest != IRREDUNDANT:
        _gather_between(solver, vivifier, first_learnt(solver), arena.size, lowest, highest)
    elif first_learnt(solver) > _WORDS_PER_CLAUSE * most:
        _gather_window(solver, vivifier, most)
    else:
        _gather_between(solver, vivifier, FIRST_CLAUSE, arena.size, lowest, highest)
    untried = kept = 0
    for clause in candidates:
        untried += not arena[clause + FLAGS] & VIVIFIED
    for clause in candidates:
        if not untried:
            arena[clause + FLAGS] &= ~VIVIFIED
        if not arena[clause + FLAGS] & VIVIFIED:
            candidates[kept] = clause
            kept += 1
    candidates.size = kept


@kernel
def _rank_literals(solver: SolverState, vivifier: Vivifier) -> None:
    ranks, sorter = vivifier.ranks, solver.sorter
    ranks.extend(2 * solver.variables, 0)
    while vivifier.ranked.size:
        ranks[vivifier.ranked.pop()] = 0
    for clause in vivifier.candidates:
        for literal in literals_of(solver.arena, clause):
            if not ranks[literal]:
                vivifier.ranked.push(literal)
            ranks[literal] += 1
    sorter.entries.clear()
    for literal in vivifier.ranked:
        add_keyed(sorter, _LARGEST_KEY - ranks[literal], literal)
    sort_entries(sorter)
    for rank in range(sorter.entries.size):
        ranks[item_of(sorter.entries[rank])] = rank


@kernel
def _order(solver: SolverState, vivifier: Vivifier) -> None:
    ranks, sorter = vivifier.ranks, solver.sorter
    _rank_literals(solver, vivifier)
    for place in range(2, -1, -1):  # stable sorts by the third, second and first literal
        sorter.entries.clear()
        for clause in vivifier.candidates:
            first = second = third = _LARGEST_KEY
            for literal in literals_of(solver.arena, clause):
                third = min(third, max(second, ranks[literal]))
                second = min(second, max(first, ranks[literal]))
                first = min(first, ranks[literal])
            add_keyed(sorter, first if place == 0 else second if place == 1 else third, clause)
        sort_entries(sorter)
        for index in range(sorter.entries.size):
            vivifier.candidates[index] = item_of(sorter.entries[index])
    solver.counters.ticks += 3 * vivifier.candidates.size


@kernel
def _falsify(solver: SolverState, vivifier: Vivifier, clause: int) -> tuple[int, int]:
    """Returns a falsified clause, or a literal of the clause that became true, or neither."""
    implied = implied_by(solver, clause)
    if implied != NO_LITERAL:
        undo_probes(solver, level_of(solver, implied) - 1)
    level = 0
    for literal in vivifier.ordered:
        if level < solver.level:
            if solver.decisions[level + 1] == negate(literal):
                level += 1
                continue
            if not solver.values[literal] or level_of(solver, literal) > level:
                undo_probes(solver, level)
        if solver.values[literal] > 0:
            return NO_CLAUSE, literal
        if solver.values[literal] == 0:
            level += 1
            conflict = fails(solver, negate(literal), clause)
            if conflict != NO_CLAUSE:
                return conflict, NO_LITERAL
    return NO_CLAUSE, NO_LITERAL


@kernel
def _collect_decisions(solver: SolverState, start: int, implied: int) -> None:
    """Put into `solver.clause` the implied literal, and the decisions behind it or behind clause `start`."""
    solver.clause.clear()
    if implied != NO_LITERAL:
        solver.clause.push(implied)
        note_seen(solver, implied)
    else:
        for literal in literals_of(solver.arena, start):
            note_seen(solver, literal)
    for literal in solver.analysis.seen:
        see_reason(solver, literal)
        if reason_of(solver, literal) == NO_CLAUSE:
            solver.clause.push(literal)
    forget_seen(solver)


@inline
def _move_highest_to(solver: SolverState, place: int) -> None:
    literals = solver.clause
    for index in range(place + 1, literals.size):
        if level_of(solver, literals[index]) > level_of(solver, literals[place]):
            literals[place], literals[index] = literals[index], literals[place]


@kernel
def _replace(solver: SolverState, clause: int) -> None:
    """Put `solver.clause`, whose literals are all assigned above the root, in the clause's place."""
    solver.counters.vivified += 1
    flags, literals = solver.arena[clause + FLAGS], solver.clause.span()
    mark_garbage(solver, clause)
    solver.arena[clause + FLAGS] &= ~FRESH_IMPORT  # it is still watched, and only one of the two may count as used
    if literals.size == 1:
        undo_probes(solver, 0)
        add_unit(solver, literals[0])
        propagate_root(solver)
        return
    _move_highest_to(solver, 0)
    _move_highest_to(solver, 1)
    undo_probes(solver, level_of(solver, literals[1]) - 1)
    publish(solver, literals)
    kept = flags & (LEARNT | JUST_USED | FRESH_IMPORT)
    attach(solver, literals, with_lbd(kept, min(lbd_in(flags), literals.size)))


@inline
def _is_subsumed_by(solver: SolverState, clause: int, conflict: int) -> bool:
    """Is the conflict a clause made of decisions alone, and at least as permanent as the candidate?"""
    if conflict == NO_CLAUSE or literals_of(solver.arena, conflict).size != solver.clause.size:
        return False
    decisions_only = True
    for literal in literals_of(solver.arena, conflict):
        decisions_only &= level_of(solver, literal) > 0 and reason_of(solver, literal) == NO_CLAUSE
    flags = solver.arena[conflict + FLAGS]
    if conflict == BINARY_CONFLICT and solver.arena[SEARCHED]:  # an unused import
        flags = LEARNT
    return decisions_only and not flags & GARBAGE and flags & LEARNT <= solver.arena[clause + FLAGS] & LEARNT


@kernel
def _vivify_clause(solver: SolverState, vivifier: Vivifier, clause: int) -> None:
    ordered, sorter = vivifier.ordered, solver.sorter
    solver.arena[clause + FLAGS] |= VIVIFIED
    sorter.entries.clear()
    for literal in literals_of(solver.arena, clause):
        if not solver.values[literal] or level_of(solver, literal):
            add_keyed(sorter, vivifier.ranks[literal], literal)
        elif solver.values[literal] > 0:
            mark_garbage(solver, clause)
            return
    sort_entries(sorter)
    ordered.clear()
    for keyed in sorter.entries:
        ordered.push(item_of(keyed))
    solver.counters.ticks += 2

    conflict, implied = _falsify(solver, vivifier, clause)
    _collect_decisions(solver, clause if conflict == NO_CLAUSE else conflict, implied)
    level = solver.level
    if _is_subsumed_by(solver, clause, conflict):
        mark_garbage(solver, clause)
    elif solver.clause.size < ordered.size:
        _replace(solver, clause)
    elif implied != NO_LITERAL:
        if solver.arena[clause + FLAGS] & LEARNT:
            mark_garbage(solver, clause)
    elif conflict == NO_CLAUSE and ordered.size > 1:  # the last literal is needless if making it true fails too
        undo_probes(solver, ordered.size - 1)
        if fails(solver, ordered.pop(), clause) != NO_CLAUSE:
            solver.clause.clear()
            for literal in ordered:
                solver.clause.push(literal)
            _replace(solver, clause)
        undo_probes(solver, ordered.size)
    if conflict != NO_CLAUSE:
        undo_probes(solver, level - 1)


@entry
def vivify(solver: SolverState, vivifier: Vivifier, lowest: int, highest: int, ticks_limit: int) -> None:
    """At the root: vivify clauses whose LBD lies in a range."""
    most = max((ticks_limit - solver.counters.ticks) // _TICKS_PER_CANDIDATE, _FEWEST_CANDIDATES)
    _gather(solver, vivifier, lowest, highest, most)
    _order(solver, vivifier)
    for index in range(vivifier.candidates.size):
        if not within(solver, ticks_limit):
            break
        _vivify_clause(solver, vivifier, vivifier.candidates[staggered(solver, index, vivifier.candidates.size)])
    undo_probes(solver, 0)
    if not solver.inconsistent:
        collect_garbage(solver)


class Vivification:
    def __init__(self) -> None:
        self._vivifier = Vivifier()

    def run(self, solver: SolverState, searched: int) -> None:
        if not solver.options.vivify:
            return
        tier1 = solver.schedule.tier1
        tier2 = max(solver.schedule.tier2, tier1 + 1)
        tiers = (
            (1, tier1, _KEPT_SHARE),
            (tier1 + 1, tier2, _KEPT_SHARE),
            (tier2 + 1, MAX_LBD, _FLEETING_SHARE),
            (IRREDUNDANT, IRREDUNDANT, _KEPT_SHARE),
        )
        limit = solver.counters.ticks
        for lowest, highest, share in tiers:
            limit += int(share * solver.options.vivify_effort * searched)  # what one tier leaves goes to the next
            if solver.counters.ticks < limit:
                vivify(solver, self._vivifier, lowest, highest, limit)
