"""Clause lists on their way into a proof, out of a solver, or from one numbering of the variables to another."""

from worker.core.clauses import FLAGS, first_learnt, is_live_learnt, lbd_in, literals_of, next_clause
from worker.core.state import SolverState
from worker.jit import Bytes, FloatSpan, Ints, IntSpan, Record, entry
from worker.structures.literals import append_clause, listed_clause, positive, variable_of
from worker.structures.proof import Proof, log_line
from worker.structures.proof_files import write_line


class ClauseText(Record):
    text: Bytes
    codes: Ints


@entry
def log_clauses(proof: Proof, clauses: IntSpan, kind: int) -> None:
    start = 0
    while start < clauses.size and proof.active:
        log_line(proof, listed_clause(clauses, start), kind)
        start += 1 + clauses[start]


@entry
def write_clauses(text: ClauseText, clauses: IntSpan) -> None:
    """Write a clause list as the lines of DIMACS."""
    start = 0
    while start < clauses.size:
        text.codes.clear()
        for literal in listed_clause(clauses, start):
            text.codes.push(literal + 2)
        write_line(text.text, text.codes.span(), False, False)
        start += 1 + clauses[start]


@entry
def rename_clauses(clauses: IntSpan, numbers: IntSpan) -> int:
    """In place; returns the words left. A clause goes if one of its variables has no number."""
    read = write = 0
    while read < clauses.size:
        literals = listed_clause(clauses, read)
        read += 1 + literals.size
        known = True
        clauses[write] = literals.size
        for index in range(literals.size):
            variable = variable_of(literals[index])
            number = numbers[variable] if variable < numbers.size else -1
            known &= number >= 0
            clauses[write + 1 + index] = positive(number) + (literals[index] & 1)
        write += (1 + literals.size) * known
    return write


@entry
def list_best_clauses(solver: SolverState, most_lbd: int, found: Ints) -> None:
    """The root's units, and the long learnt clauses up to an LBD."""
    for index in range(solver.published):
        append_clause(found, solver.trail.part(index, index + 1))
    clause = first_learnt(solver)
    while clause < solver.arena.size:
        if is_live_learnt(solver, clause) and lbd_in(solver.arena[clause + FLAGS]) <= most_lbd:
            append_clause(found, literals_of(solver.arena, clause))
        clause = next_clause(solver.arena, clause)


@entry
def count_in_learnt(solver: SolverState, counts: FloatSpan) -> None:
    clause = first_learnt(solver)
    solver.counters.ticks += (solver.arena.size - clause) >> 3
    while clause < solver.arena.size:
        if is_live_learnt(solver, clause):
            for literal in literals_of(solver.arena, clause):
                counts[variable_of(literal)] += 1.0
        clause = next_clause(solver.arena, clause)
