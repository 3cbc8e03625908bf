"""The simplifier's clauses, which it borrows from a solver at the root and keeps under full occurrence lists."""

from typing import Annotated

from worker.core.clauses import add_unit, publish_units, refute
from worker.core.rewrite import DROPPED, normalize
from worker.core.state import SolverState
from worker.core.trail import is_free
from worker.jit import REFERENCE, Bytes, Ints, IntSpan, Record, entry, inline, kernel
from worker.structures.heap import Heap
from worker.structures.lists import BEGIN, END, Lists, check_words, extend_list, head_of, lay_out, whole_list
from worker.structures.literals import negate, positive, variable_of
from worker.structures.proof import log_addition, log_deletion

SIZE, FLAGS, HEADER = 0, 1, 2
REMOVED = 1
TAGGED = 2  # scratch, clear between uses
KEPT_IN_PROOF = 4  # it may have to come back
UNUSED_IMPORT = 8  # a binary clause that the solver may forget
SIGNATURE = ~15  # the other bits, of its variables
TO_SUBSUME, TO_ELIMINATE, QUEUED = 1, 2, 4
_LONGEST_EAGER = 1000  # literals; rewriting a longer clause for each of its units would take quadratic time


class Progress(Record):
    """What one simplification leaves to the next, so that each goes on where the last had to stop."""

    events: Bytes
    counts: Ints
    substitution: int  # the next literal
    congruence: int  # the next variable
    subsumption: int  # the next literal whose binary clauses act; past the last, the long clauses do
    subsumption_share: float  # of those
    has_backlog: bool  # variables wait for elimination under the present bound


class Simplifier(Record):
    solver: Annotated[SolverState, REFERENCE]
    progress: Annotated[Progress, REFERENCE]
    arena: Ints
    garbage_words: int
    lists: Lists
    counts: Ints  # per literal: the live clauses that hold it
    propagated: int
    events: Bytes  # per variable: what happened to its clauses since each technique last looked
    changed: Ints  # variables with the QUEUED event
    heap: Heap
    batch: Ints
    copied: Ints
    deferred: Ints  # long clauses that wait to be rewritten
    work: Ints
    gates: Ints
    gate_clauses: Ints
    halves: Ints
    buckets: Ints


@inline
def size_of(simplifier: Simplifier, clause: int) -> int:
    return simplifier.arena[clause + SIZE]


@inline
def members(simplifier: Simplifier, clause: int) -> IntSpan:
    """Stale after a clause is added."""
    return simplifier.arena.part(clause + HEADER, clause + HEADER + size_of(simplifier, clause))


@inline
def after(simplifier: Simplifier, clause: int) -> int:
    return clause + HEADER + size_of(simplifier, clause)


@inline
def flags_of(simplifier: Simplifier, clause: int) -> int:
    return simplifier.arena[clause + FLAGS]


@inline
def partner(simplifier: Simplifier, binary: int, literal: int) -> int:
    return simplifier.arena[binary + HEADER] ^ simplifier.arena[binary + HEADER + 1] ^ literal


@inline
def spend(simplifier: Simplifier, ticks: int) -> None:
    simplifier.solver.counters.ticks += ticks


@inline
def occurrence_count(simplifier: Simplifier, variable: int) -> int:
    return simplifier.counts[positive(variable)] + simplifier.counts[negate(positive(variable))]


@kernel
def occurrences(simplifier: Simplifier, literal: int) -> IntSpan:
    """The live clauses that hold a literal. Stale after a clause is added."""
    clauses = whole_list(simplifier.lists, literal)
    spend(simplifier, 1 + (clauses.size >> 1))
    if clauses.size == simplifier.counts[literal]:
        return clauses
    kept = 0
    for clause in clauses:
        clauses[kept] = clause
        kept += not flags_of(simplifier, clause) & REMOVED
    simplifier.lists.heads[head_of(literal) + END] = simplifier.lists.heads[head_of(literal) + BEGIN] + kept
    return clauses[0:kept]


@kernel
def copy_occurrences(simplifier: Simplifier, literal: int, target: Ints) -> None:
    for clause in occurrences(simplifier, literal):
        target.push(clause)


@inline
def note_event(simplifier: Simplifier, variable: int, event: int) -> None:
    if not simplifier.events[variable] & QUEUED:
        simplifier.changed.push(variable)
    simplifier.events[variable] |= event | QUEUED


@kernel
def store(simplifier: Simplifier, literals: IntSpan, flags: int) -> int:
    arena, clause = simplifier.arena, simplifier.arena.size
    check_words(clause + HEADER + literals.size)
    arena.resize(clause + HEADER + literals.size)
    for index in range(literals.size):
        arena[clause + HEADER + index] = literals[index]
        flags |= 16 << ((variable_of(literals[index]) * 0x9E3779B1 & 0xFFFFFFFF) * 27 >> 32)
        simplifier.counts[literals[index]] += 1
    arena[clause + SIZE], arena[clause + FLAGS] = literals.size, flags
    return clause


@inline
def _connect(simplifier: Simplifier, clause: int, literal: int) -> None:
    slot = extend_list(simplifier.lists, literal, 1)
    simplifier.lists.pool[slot] = clause


@kernel
def add_logged(simplifier: Simplifier, literals: IntSpan) -> None:
    """Add a clause that the proof already holds. `literals` must not be `solver.clause`."""
    solver = simplifier.solver
    if solver.inconsistent or normalize(solver, literals) == DROPPED:
        return
    if solver.clause.size == 0:
        refute(solver)
    elif solver.clause.size == 1:
        add_unit(solver, solver.clause[0])
    else:
        clause = store(simplifier, solver.clause.span(), 0)
        for literal in solver.clause:
            _connect(simplifier, clause, literal)
            note_event(simplifier, variable_of(literal), TO_SUBSUME | TO_ELIMINATE)
        spend(simplifier, 2 * solver.clause.size)


@inline
def add_derived(simplifier: Simplifier, literals: IntSpan) -> None:
    log_addition(simplifier.solver.proof, literals)
    add_logged(simplifier, literals)


@kernel
def remove(simplifier: Simplifier, clause: int) -> None:
    if not flags_of(simplifier, clause) & KEPT_IN_PROOF:
        log_deletion(simplifier.solver.proof, members(simplifier, clause))
    simplifier.arena[clause + FLAGS] |= REMOVED
    simplifier.garbage_words += HEADER + size_of(simplifier, clause)
    for literal in members(simplifier, clause):
        simplifier.counts[literal] -= 1
        note_event(simplifier, variable_of(literal), TO_ELIMINATE)
    spend(simplifier, size_of(simplifier, clause))


@inline
def _refresh(simplifier: Simplifier, clause: int) -> None:
    new = simplifier.arena.size
    add_logged(simplifier, members(simplifier, clause))  # normalising reads it before the arena grows
    if new < simplifier.arena.size:
        simplifier.arena[new + FLAGS] |= flags_of(simplifier, clause) & UNUSED_IMPORT
    remove(simplifier, clause)


@kernel
def refresh_clauses_of(simplifier: Simplifier, variable: int) -> None:
    """Rewrite the clauses of a variable that was just assigned or substituted. `propagate_units` must follow."""
    simplifier.copied.clear()
    copy_occurrences(simplifier, positive(variable), simplifier.copied)
    copy_occurrences(simplifier, negate(positive(variable)), simplifier.copied)
    for clause in simplifier.copied:
        if size_of(simplifier, clause) > _LONGEST_EAGER:
            simplifier.deferred.push(clause)
        else:
            _refresh(simplifier, clause)


@kernel
def propagate_units(simplifier: Simplifier) -> None:
    """Long clauses wait for the end of a run of units, so that each is rewritten once for all of them."""
    solver = simplifier.solver
    while (simplifier.propagated < solver.assigned or simplifier.deferred.size) and not solver.inconsistent:
        if simplifier.propagated < solver.assigned:
            simplifier.propagated += 1
            refresh_clauses_of(simplifier, variable_of(solver.trail[simplifier.propagated - 1]))
        else:
            clause = simplifier.deferred.pop()
            if not flags_of(simplifier, clause) & REMOVED:
                _refresh(simplifier, clause)


@kernel
def save_for_model(solver: SolverState, witness: int, literals: IntSpan) -> None:
    """Keep a removed clause, which `extend_model` will satisfy through its witness if it must."""
    start = solver.extension.size
    solver.extension.push(witness)
    for literal in literals:
        if literal != witness:
            solver.extension.push(literal)
    solver.extension.push(solver.extension.size - start)


@inline
def take_changed(simplifier: Simplifier) -> int:
    variable = simplifier.changed.pop()
    simplifier.events[variable] &= ~QUEUED
    return variable


@kernel
def forget_changed(simplifier: Simplifier) -> None:
    while simplifier.changed.size:
        take_changed(simplifier)


@kernel
def connect_all(simplifier: Simplifier) -> None:
    """Drop removed clauses from the arena, and lay out the lists afresh."""
    arena, heads = simplifier.arena, simplifier.lists.heads
    heads.reset(head_of(simplifier.counts.size), 0)
    for literal in range(simplifier.counts.size):
        heads[head_of(literal) + END] = simplifier.counts[literal]
    lay_out(simplifier.lists)
    read = write = 0
    while read < arena.size:
        end = after(simplifier, read)
        if not flags_of(simplifier, read) & REMOVED:
            for literal in members(simplifier, read):
                _connect(simplifier, write, literal)
            for index in range(read, end):
                arena[write] = arena[index]
                write += 1
        read = end
    arena.size, simplifier.garbage_words = write, 0
    spend(simplifier, write >> 1)


@entry
def tidy(simplifier: Simplifier) -> int:
    """Between techniques: apply units and collect garbage. Returns the number of free variables."""
    propagate_units(simplifier)
    publish_units(simplifier.solver)
    if 2 * simplifier.garbage_words > simplifier.arena.size:
        connect_all(simplifier)
    free = 0
    for variable in range(simplifier.solver.variables):
        free += is_free(simplifier.solver, positive(variable))
    return free
