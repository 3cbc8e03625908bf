"""A look into a worker's clauses, for `benchmarks.imports`."""

from worker.core.clauses import FLAGS, FRESH_IMPORT, LEARNT, first_learnt, literals_of, next_clause
from worker.core.state import SolverState
from worker.jit import IntSpan, LongSpan, entry, inline
from worker.structures.literals import listed_clause
from worker.structures.random import unordered_hash


@inline
def _key(literals: IntSpan) -> int:
    return unordered_hash(literals) & ~1


@entry
def list_keys(clauses: IntSpan, starts: IntSpan, keys: LongSpan) -> None:
    for index in range(starts.size):
        keys[index] = _key(listed_clause(clauses, starts[index]))


@entry
def learnt_keys(solver: SolverState, keys: LongSpan) -> int:
    """Returns how many. The lowest bit marks an import that no conflict has used yet."""
    clause, count = first_learnt(solver), 0
    while clause < solver.arena.size:
        flags = solver.arena[clause + FLAGS]
        if flags & LEARNT:
            keys[count] = _key(literals_of(solver.arena, clause)) | (flags & FRESH_IMPORT != 0)
            count += 1
        clause = next_clause(solver.arena, clause)
    return count
