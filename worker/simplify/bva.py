"""Bounded variable addition (Manthey, Heule and Biere, "Automated Reencoding of Boolean Formulas").

If the formula holds l ∨ R for each of m literals l and each of n remainders R, a new variable x
replaces those m · n clauses by m clauses x ∨ l and n clauses ¬x ∨ R. Both kinds are RAT on x.
"""

from worker.core.budgets import Budget
from worker.core.state import size_for_variables
from worker.core.trail import within
from worker.jit import Ints, IntSpan, Record, entry, inline, kernel
from worker.simplify.database import (
    REMOVED,
    Simplifier,
    add_derived,
    flags_of,
    members,
    occurrences,
    remove,
    size_of,
    spend,
)
from worker.simplify.simplification import Simplification
from worker.structures.heap import ABSENT, heap_insert, heap_pop, reset_heap, set_score
from worker.structures.literals import MAX_VARIABLES, NO_LITERAL, negate, positive, variable_of

_BUDGET = Budget(3_000_000)  # the most frequent literals come first, so by then it shows whether there is a gain
_TICKS_PER_SAVED_CLAUSE = 100  # that each earns: about what the later steps would spend on the clause
_LONGEST_CLAUSE = 5
_LEAST_SAVING = 8  # clauses; smaller additions slow the search


class Factoring(Record):
    literals: Ints
    rows: Ints  # one row for each of `literals`, one column for each remainder: the clause of the two
    matches: Ints  # triples of a literal, a column and their clause
    tally: Ints


@inline
def _saving(literals: int, remainders: int) -> int:
    return literals * remainders - literals - remainders


@kernel
def _match_column(simplifier: Simplifier, factoring: Factoring, column: int) -> None:
    """Find the clauses that are this column's remainder and one other literal."""
    first, clause, marks = factoring.literals[0], factoring.rows[column], simplifier.solver.marks
    literals, rarest = members(simplifier, clause), NO_LITERAL
    for literal in literals:
        if literal != first:
            marks[literal] = 1
            if rarest == NO_LITERAL or simplifier.counts[literal] < simplifier.counts[rarest]:
                rarest = literal
    for other in occurrences(simplifier, rarest):
        if size_of(simplifier, other) == literals.size:
            extra, extras = NO_LITERAL, 0
            for literal in members(simplifier, other):
                if not marks[literal]:
                    extra, extras = literal, extras + 1
            if extras == 1 and variable_of(extra) != variable_of(first):
                factoring.matches.push(extra)
                factoring.matches.push(column)
                factoring.matches.push(other)
    for literal in literals:
        marks[literal] = 0


@kernel
def _best_literal(simplifier: Simplifier, factoring: Factoring) -> tuple[int, int]:
    """The literal that the most live columns match, and how many. Ties go to the lowest literal."""
    matches, tally, best, most = factoring.matches.span(), factoring.tally.span(), NO_LITERAL, 0
    for index in range(0, matches.size, 3):
        literal = matches[index]
        tally[literal] += 1
        if tally[literal] > most or (tally[literal] == most and literal < best):
            best, most = literal, tally[literal]
    for index in range(0, matches.size, 3):
        tally[matches[index]] = 0
    spend(simplifier, matches.size >> 3)
    return best, most


@kernel
def _add_row(factoring: Factoring, literal: int, columns: int) -> int:
    """Columns that lack the literal die, with their matches; returns how many live on."""
    matches, row, alive, kept = factoring.matches, factoring.rows.size, 0, 0
    factoring.literals.push(literal)
    for _ in range(columns):
        factoring.rows.push(ABSENT)
    for index in range(0, matches.size, 3):
        if matches[index] == literal:
            alive += factoring.rows[row + matches[index + 1]] == ABSENT
            factoring.rows[row + matches[index + 1]] = matches[index + 2]
    for index in range(0, matches.size, 3):
        if matches[index] != literal and factoring.rows[row + matches[index + 1]] != ABSENT:
            for offset in range(3):
                matches[kept + offset] = matches[index + offset]
            kept += 3
    matches.size = kept
    return alive


@kernel
def _new_variable(simplifier: Simplifier, factoring: Factoring) -> int:
    solver = simplifier.solver
    variable = solver.variables
    size_for_variables(solver, variable + 1)
    solver.counters.added_variables += 1
    solver.frozen.push(1)  # eliminating it would undo the addition
    solver.proof.names.push(solver.proof.last_name + 2 * solver.counters.added_variables - 1)
    simplifier.events.push(0)
    for _ in range(2):
        simplifier.counts.push(0)
        simplifier.heap.positions.push(ABSENT)
        simplifier.heap.scores.push(0.0)
        factoring.tally.push(0)
        for _ in range(4):
            simplifier.lists.heads.push(0)
    return variable


@kernel
def _schedule(simplifier: Simplifier, literal: int) -> None:
    if simplifier.counts[literal] > 2:
        set_score(simplifier.heap, literal, simplifier.counts[literal] - literal / simplifier.counts.size)
        heap_insert(simplifier.heap, literal)


@kernel
def _add_with(simplifier: Simplifier, pivot: int, literals: IntSpan, except_for: int) -> None:
    simplifier.work.reset(1, pivot)
    for literal in literals:
        if literal != except_for:
            simplifier.work.push(literal)
    add_derived(simplifier, simplifier.work.span())


@kernel
def _replace(simplifier: Simplifier, factoring: Factoring, columns: int) -> None:
    new, rows = positive(_new_variable(simplifier, factoring)), factoring.rows
    last_row = rows.part(rows.size - columns, rows.size)
    for index in range(factoring.literals.size):
        _add_with(simplifier, new, factoring.literals.part(index, index + 1), NO_LITERAL)
    for column in range(columns):
        if last_row[column] != ABSENT:
            _add_with(simplifier, negate(new), members(simplifier, rows[column]), factoring.literals[0])
    for index in range(rows.size):
        if last_row[index % columns] != ABSENT and not flags_of(simplifier, rows[index]) & REMOVED:
            remove(simplifier, rows[index])
    _schedule(simplifier, factoring.literals[0])
    _schedule(simplifier, new)
    _schedule(simplifier, negate(new))


@kernel
def _factor(simplifier: Simplifier, factoring: Factoring, first: int, ticks_limit: int) -> int:
    """Returns the clauses saved. Where the budget ends, it makes do with the rows that it has."""
    factoring.literals.reset(1, first)
    factoring.rows.clear()
    factoring.matches.clear()
    for clause in occurrences(simplifier, first):
        if size_of(simplifier, clause) <= _LONGEST_CLAUSE:
            factoring.rows.push(clause)
    columns = alive = factoring.rows.size
    if alive < 2:
        return 0
    for column in range(columns):
        if within(simplifier.solver, ticks_limit):
            _match_column(simplifier, factoring, column)
    while within(simplifier.solver, ticks_limit):
        literal, most = _best_literal(simplifier, factoring)
        if most < 2 or _saving(factoring.literals.size + 1, most) <= _saving(factoring.literals.size, alive):
            break
        spend(simplifier, (columns + factoring.matches.size) >> 3)
        alive = _add_row(factoring, literal, columns)
    saving = _saving(factoring.literals.size, alive)
    if saving < _LEAST_SAVING:
        return 0
    _replace(simplifier, factoring, columns)
    return saving


@entry
def add_variables(simplifier: Simplifier, factoring: Factoring, ticks_limit: int) -> None:
    """The solver cannot search again afterwards: new variables get only the room that the simplifier needs."""
    solver = simplifier.solver
    factoring.tally.reset(2 * solver.variables, 0)
    reset_heap(simplifier.heap, 2 * solver.variables)
    for literal in range(2 * solver.variables):
        _schedule(simplifier, literal)
    while simplifier.heap.items.size and within(solver, ticks_limit) and solver.variables < MAX_VARIABLES:
        literal = heap_pop(simplifier.heap)
        if simplifier.counts[literal] + 1 <= simplifier.heap.scores[literal]:  # it has lost clauses since
            _schedule(simplifier, literal)
        else:
            ticks_limit += _TICKS_PER_SAVED_CLAUSE * _factor(simplifier, factoring, literal, ticks_limit)


def run_variable_addition(step: Simplification) -> None:
    if step.options.bva:
        add_variables(step.simplifier, Factoring(), step.limit(_BUDGET))
    step.tidy()
