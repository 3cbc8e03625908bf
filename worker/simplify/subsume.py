"""Subsumption and self-subsuming resolution (Eén and Biere, "Effective Preprocessing in SAT")."""

from worker.core.clauses import add_unit
from worker.core.trail import is_free, within
from worker.jit import entry, inline, kernel
from worker.simplify.database import (
    FLAGS,
    REMOVED,
    SIGNATURE,
    TO_SUBSUME,
    UNUSED_IMPORT,
    Simplifier,
    add_derived,
    after,
    flags_of,
    members,
    occurrence_count,
    occurrences,
    partner,
    propagate_units,
    remove,
    size_of,
    spend,
)
from worker.simplify.simplification import Simplification
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of
from worker.structures.random import hash_below, unordered_hash

_OCCURRENCE_LIMIT = 1000
_SIZE_LIMIT = 100
_PRESENT, _RELIED_ON = 1, 2  # marks of a binary clause; one that takes the place of a lasting clause must last too
_WAITING = 8  # an event bit of this file alone: the variable was TO_SUBSUME when the pass began


@kernel
def _apply(simplifier: Simplifier, findings: int) -> None:
    """Work off the pairs of a clause and the literal it loses; with NO_LITERAL it is subsumed."""
    work, counters = simplifier.work, simplifier.solver.counters
    for index in range(findings, work.size, 2):
        clause, lost = work[index], work[index + 1]
        if lost == NO_LITERAL:
            counters.subsumed += 1
        else:
            counters.strengthened += 1
            simplifier.copied.clear()
            for literal in members(simplifier, clause):
                if literal != lost:
                    simplifier.copied.push(literal)
            add_derived(simplifier, simplifier.copied.span())
        remove(simplifier, clause)
    work.size = findings
    propagate_units(simplifier)


@inline
def _find(simplifier: Simplifier, clause: int, lost: int) -> None:
    simplifier.work.push(clause)
    simplifier.work.push(lost)


@kernel
def subsume_with_binaries(simplifier: Simplifier, literal: int) -> None:
    """Let all binary clauses of one literal act at once, in time linear in that literal's clauses."""
    marks, clauses, findings = simplifier.solver.marks, occurrences(simplifier, literal), simplifier.work.size
    binaries, forced = 0, False
    for clause in clauses:
        if size_of(simplifier, clause) == 2:
            other = partner(simplifier, clause, literal)
            if marks[other]:
                _find(simplifier, clause, NO_LITERAL)
            forced |= marks[negate(other)] != 0
            is_relied_on = marks[other] != 0 and not flags_of(simplifier, clause) & UNUSED_IMPORT
            marks[other] |= _PRESENT | _RELIED_ON * is_relied_on
            binaries += 1
    if not binaries:
        return
    for clause in clauses:
        if 2 < size_of(simplifier, clause) <= _SIZE_LIMIT:
            for other in members(simplifier, clause):
                if marks[other] or marks[negate(other)]:
                    _find(simplifier, clause, NO_LITERAL if marks[other] else other)
                    marks[other] |= _RELIED_ON * (marks[other] != 0)
                    break
    for clause in clauses:
        if size_of(simplifier, clause) == 2:
            other = partner(simplifier, clause, literal)
            if marks[other] & _RELIED_ON:
                simplifier.arena[clause + FLAGS] &= ~UNUSED_IMPORT
            marks[other] = 0
    if forced:
        add_unit(simplifier.solver, literal)
    _apply(simplifier, findings)


@kernel
def subsume_backward(simplifier: Simplifier, clause: int) -> None:
    """Remove or strengthen the clauses that this one subsumes, or would but for one sign."""
    marks, literals, findings = simplifier.solver.marks, members(simplifier, clause), simplifier.work.size
    rarest, signature = variable_of(literals[0]), flags_of(simplifier, clause) & SIGNATURE
    for literal in literals:
        if occurrence_count(simplifier, variable_of(literal)) < occurrence_count(simplifier, rarest):
            rarest = variable_of(literal)
    if occurrence_count(simplifier, rarest) > _OCCURRENCE_LIMIT or literals.size > _SIZE_LIMIT:
        return
    for literal in literals:
        marks[literal] = 1
    for side in range(2):
        for other in occurrences(simplifier, positive(rarest) + side):
            if (
                signature & ~flags_of(simplifier, other)
                or other == clause
                or size_of(simplifier, other) < literals.size
            ):
                continue
            same, opposite, lost = 0, 0, NO_LITERAL
            for literal in members(simplifier, other):
                same += marks[literal]
                if marks[negate(literal)]:
                    opposite, lost = opposite + 1, literal
            spend(simplifier, 1 + (size_of(simplifier, other) >> 3))
            if opposite <= 1 and same + opposite == literals.size:
                _find(simplifier, other, lost)
    for literal in literals:
        marks[literal] = 0
    _apply(simplifier, findings)


@inline
def _all_waiting(simplifier: Simplifier, clause: int) -> bool:
    waiting = True
    for literal in members(simplifier, clause):
        waiting &= simplifier.events[variable_of(literal)] & (_WAITING | TO_SUBSUME) != 0
    return waiting


@entry
def subsume(simplifier: Simplifier, ticks_limit: int) -> None:
    """A clause can only newly subsume another if all its variables are in new clauses."""
    solver, events, progress = simplifier.solver, simplifier.events, simplifier.progress
    simplifier.work.clear()
    if not progress.subsumption:
        for variable in range(solver.variables):
            waiting = _WAITING if events[variable] & TO_SUBSUME else 0
            events[variable] = events[variable] & ~(_WAITING | TO_SUBSUME) | waiting
    while progress.subsumption < 2 * solver.variables and within(solver, ticks_limit):
        literal = progress.subsumption
        progress.subsumption += 1
        if events[variable_of(literal)] & _WAITING and is_free(solver, literal):
            subsume_with_binaries(simplifier, literal)
    clause, start = 0, int(progress.subsumption_share * simplifier.arena.size)
    while clause < simplifier.arena.size and within(solver, ticks_limit):
        is_long = size_of(simplifier, clause) > 2 and not flags_of(simplifier, clause) & REMOVED
        if clause >= start and is_long and _all_waiting(simplifier, clause):
            subsume_backward(simplifier, clause)
        clause = after(simplifier, clause)
    spend(simplifier, clause >> 4)
    if clause < simplifier.arena.size:
        progress.subsumption_share = max(clause, start) / simplifier.arena.size
    else:
        progress.subsumption = 0
        progress.subsumption_share = 0.0


@inline
def _is_crowded(simplifier: Simplifier, clause: int, most: int) -> bool:
    is_crowded = size_of(simplifier, clause) > 2 and not flags_of(simplifier, clause) & REMOVED
    for literal in members(simplifier, clause):
        is_crowded &= occurrence_count(simplifier, variable_of(literal)) > most
    return is_crowded


@inline
def _has_same_literals(simplifier: Simplifier, first: int, second: int) -> bool:
    marks, same = simplifier.solver.marks, 0
    for literal in members(simplifier, first):
        marks[literal] = 1
    for literal in members(simplifier, second):
        same += marks[literal]
    for literal in members(simplifier, first):
        marks[literal] = 0
    return same == size_of(simplifier, first) == size_of(simplifier, second)


@entry
def _drop_repeats(simplifier: Simplifier, most: int) -> None:
    """Find by hashing the copies among the long clauses whose variables all occur more often than that."""
    listed, table, clause = simplifier.batch, simplifier.work, 0
    listed.clear()
    while clause < simplifier.arena.size:
        if _is_crowded(simplifier, clause, most):
            listed.push(clause)
        clause = after(simplifier, clause)
    table.reset(2 * listed.size, -1)
    for clause in listed:
        slot, kind = hash_below(unordered_hash(members(simplifier, clause)), table.size), flags_of(simplifier, clause)
        while table[slot] >= 0 and (
            flags_of(simplifier, table[slot]) != kind or not _has_same_literals(simplifier, table[slot], clause)
        ):
            slot = (slot + 1) % table.size
        if table[slot] < 0:
            table[slot] = clause
        else:
            simplifier.solver.counters.subsumed += 1
            remove(simplifier, clause)
    spend(simplifier, 2 * listed.size + (simplifier.arena.size >> 4))
    table.clear()
    listed.clear()


def drop_crowded_repeats(step: Simplification) -> None:
    """Subsumption passes these over, and they would use up every other step's budget."""
    _drop_repeats(step.simplifier, _OCCURRENCE_LIMIT)
    step.tidy()


def drop_all_repeats(step: Simplification) -> None:
    """Subsumption may have run out of ticks, and other steps make clauses equal."""
    _drop_repeats(step.simplifier, 0)
