"""Gauss-Jordan elimination during the search (Han and Jiang, "When Boolean Satisfiability Meets Gaussian Elimination").

Whenever unit propagation rests, each row whose pivot has a value gets a free column as its new pivot. Then the rows
show every literal and every conflict that the XOR constraints imply together. Nothing has to be undone on a backtrack.
A row that implies something becomes a clause, which is garbage from the start and so lives only while it is a reason.
"""

from worker.core.clauses import GARBAGE, LEARNT, add_unit, attach, mark_garbage, refute, store_clause
from worker.core.dependencies import depend_on_clause
from worker.core.state import SolverState
from worker.core.trail import NO_CLAUSE, assign, backtrack, level_of
from worker.jit import LongSpan, cold, count_ones, inline, kernel
from worker.methods.xor_matrix import NO_COLUMN, XorMatrix, has_column, lowest_bit, make_pivot, row_at
from worker.structures.literals import append_clause, positive
from worker.structures.proof import log_addition


@inline
def _read_assignment(solver: SolverState, matrix: XorMatrix) -> None:
    matrix.free.reset(matrix.width, 0)
    matrix.true.reset(matrix.width, 0)
    free, true = matrix.free.span(), matrix.true.span()
    true[0] = 1
    for column in range(1, matrix.variables.size):
        value = solver.values[positive(matrix.variables[column])]
        free[column >> 6] |= int(value == 0) << (column & 63)
        true[column >> 6] |= int(value > 0) << (column & 63)
    matrix.ticks += matrix.variables.size >> 3


@inline
def _free_column(matrix: XorMatrix, words: LongSpan, but: int) -> int:
    for index in range(words.size):
        word = words[index] & matrix.free[index] & ~(int(index == but >> 6) << (but & 63))
        if word:
            return 64 * index + lowest_bit(word)
    return NO_COLUMN


@inline
def _is_odd(matrix: XorMatrix, words: LongSpan) -> int:
    folded = 0
    for index in range(words.size):
        folded ^= words[index] & matrix.true[index]
    return count_ones(folded) & 1


@kernel
def _list_false_literals(solver: SolverState, matrix: XorMatrix, words: LongSpan) -> int:
    """Add them to `solver.clause`, but for those of the root. Returns their highest level, which comes first."""
    clause, first, highest = solver.clause, solver.clause.size, 0
    for index in range(words.size):
        word = words[index] & ~matrix.free[index] & ~int(index == 0)
        while word:
            column = 64 * index + lowest_bit(word)
            word &= word - 1
            literal = positive(matrix.variables[column]) + has_column(matrix.true.span(), column)
            level = level_of(solver, literal)
            if level or solver.proof.active:
                clause.push(literal)
            if level > highest:
                highest, clause[first], clause[clause.size - 1] = level, literal, clause[first]
    matrix.ticks += 2 + (clause.size >> 1)
    return highest


@kernel
def _log_row(solver: SolverState, matrix: XorMatrix) -> None:
    """Whoever owns the matrix must derive the clauses in `unproved`, before it passes on the lines that follow."""
    clause, kept = solver.clause, 0
    append_clause(matrix.unproved, clause.span())
    for literal in clause.span():
        clause[kept] = literal
        kept += solver.values[literal] == 0 or level_of(solver, literal) > 0
    clause.size = kept
    if kept > 1:
        log_addition(solver.proof, clause.span())


@inline
def _store(solver: SolverState) -> int:
    clause = store_clause(solver, solver.clause.span(), LEARNT | GARBAGE)
    mark_garbage(solver, clause)
    return clause


@kernel
def _explain(solver: SolverState, matrix: XorMatrix, words: LongSpan) -> int:
    """`solver.clause` holds the literal that the row implies, or none for a conflict. Returns the clause, if any."""
    clause = solver.clause
    level = _list_false_literals(solver, matrix, words)
    if solver.proof.active:
        _log_row(solver, matrix)
    if clause.size == 0:
        refute(solver)
    elif clause.size == 1:
        backtrack(solver, 0)
        add_unit(solver, clause[0])
    elif solver.values[clause[0]]:
        return _store(solver)
    else:
        if solver.options.po:
            depend_on_clause(solver, clause.span())
        reason = attach(solver, clause.span(), LEARNT) if clause.size == 2 else _store(solver)
        assign(solver, clause[0], solver.level if solver.options.po else level, reason)
    return NO_CLAUSE


@inline
def _is_at_rest(matrix: XorMatrix, row: int) -> int:
    free, watch = matrix.free.span(), matrix.watches[row]
    is_watched = has_column(free, watch) & has_column(row_at(matrix, row), watch) & int(watch != matrix.pivots[row])
    return is_watched & has_column(free, matrix.pivots[row])


@kernel
def _restore_pivots(matrix: XorMatrix) -> None:
    for row in range(matrix.pivots.size):
        if not has_column(matrix.free.span(), matrix.pivots[row]):
            column = _free_column(matrix, row_at(matrix, row), NO_COLUMN)
            if column != NO_COLUMN:
                make_pivot(matrix, row, column)
    matrix.ticks += matrix.pivots.size * (2 + (matrix.width >> 2)) >> 2


@kernel
def _propagate_rows(solver: SolverState, matrix: XorMatrix) -> int:
    """A row implies only its pivot, which no other row has. So one pass is enough."""
    level = solver.level
    for row in range(matrix.pivots.size):
        words, pivot = row_at(matrix, row), matrix.pivots[row]
        if not has_column(matrix.free.span(), pivot) and _is_odd(matrix, words):
            matrix.conflicts += 1
            solver.clause.clear()
            return _explain(solver, matrix, words)
    for row in range(matrix.pivots.size):
        words, pivot = row_at(matrix, row), matrix.pivots[row]
        if has_column(matrix.free.span(), pivot) and not _is_at_rest(matrix, row):
            matrix.watches[row] = _free_column(matrix, words, pivot)
            if matrix.watches[row] == NO_COLUMN and solver.level == level:
                matrix.propagations += 1
                solver.clause.reset(1, positive(matrix.variables[pivot]) + 1 - _is_odd(matrix, words))
                _explain(solver, matrix, words)
    return NO_CLAUSE


@cold
def propagate_xors(solver: SolverState, matrix: XorMatrix) -> int:
    """Returns a falsified clause, or NO_CLAUSE. What it assigns is left for unit propagation."""
    _read_assignment(solver, matrix)
    _restore_pivots(matrix)
    conflict = _propagate_rows(solver, matrix)
    solver.counters.ticks += matrix.ticks
    matrix.ticks = 0
    return conflict
