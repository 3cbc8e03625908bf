"""Checking one lemma against a part's clauses, and noting the clauses that it rests on, in the order of LRAT.

A checked lemma becomes a *step*: its key, its size, its signed literals, the keys of its hints, and its whole length.
A literal of the root is named by the key of its unit clause, which has a step of its own.
"""

from worker.checking.containers import MISSING, bounds_of
from worker.checking.database import (
    Database,
    assign,
    code_in,
    key_of,
    literals_of,
    make_core,
    propagate,
    undo,
    unit_key,
)
from worker.checking.tokens import number_of
from worker.jit import Bytes, Ints, IntSpan, Longs, Record, inline, kernel

RAT_MARK = 1  # among the hints: the next key is that of a clause with the opposite of the first literal
_ASSUMED, _SEEN = 1, 2


class Antecedents(Record):
    steps: Longs
    is_wanted: bool  # by whoever takes the steps out
    is_needed: Bytes  # per variable of the root
    seen: Bytes  # per variable, all zero between uses
    touched: Ints
    chain: Ints
    resolvent: Ints
    candidates: Ints


@inline
def open_step(base: Database, hints: Antecedents, key: int, literals: IntSpan) -> int:
    start = hints.steps.size
    hints.steps.push(key)
    hints.steps.push(literals.size)
    for literal in literals:
        hints.steps.push(number_of(code_in(base, literal)))
    return start


@inline
def close_step(hints: Antecedents, start: int) -> None:
    hints.steps.push(hints.steps.size + 1 - start)


@inline
def use_unit(base: Database, hints: Antecedents, literal: int) -> None:
    hints.is_needed[literal >> 1] = 1
    hints.steps.push(unit_key(base, literal))


@inline
def use_clause(base: Database, hints: Antecedents, clause: int) -> None:
    hints.steps.push(key_of(base, clause))
    make_core(base, clause)


@inline
def _see(base: Database, hints: Antecedents, clause: int, root: int) -> int:
    """Returns how many of its variables are new, and have a reason above the root."""
    count = 0
    hints.chain.push(clause)
    for literal in literals_of(base, clause):
        if not hints.seen[literal >> 1]:
            hints.seen[literal >> 1] = _SEEN
            hints.touched.push(literal >> 1)
            if base.positions[literal >> 1] < root:
                use_unit(base, hints, literal ^ 1)
            else:
                count += 1
    return count


@kernel
def _explain(base: Database, hints: Antecedents, conflict: int, root: int) -> None:
    hints.chain.clear()
    waiting, position = _see(base, hints, conflict, root), base.trail.size
    while waiting:
        position -= 1
        variable = base.trail[position] >> 1
        if hints.seen[variable] == _SEEN:
            waiting += _see(base, hints, base.reasons[variable], root) - 1
    while hints.chain.size:
        use_clause(base, hints, hints.chain.pop())


@kernel
def follows_by_propagation(base: Database, hints: Antecedents, literals: IntSpan) -> bool:
    """If it does, its hints are added to the open step. The literals must not hold an opposite pair."""
    for literal in literals:
        if base.values[literal] > 0:
            use_unit(base, hints, literal)
            return True
    root = base.trail.size
    for literal in literals:
        hints.seen[literal >> 1] = _ASSUMED
        hints.touched.push(literal >> 1)
        if not base.values[literal]:
            assign(base, literal ^ 1, MISSING)
    conflict = propagate(base, root)
    if conflict != MISSING:
        _explain(base, hints, conflict, root)
    while hints.touched.size:
        hints.seen[hints.touched.pop()] = 0
    undo(base, root)
    return conflict != MISSING


@kernel
def _resolve(base: Database, hints: Antecedents, candidate: int) -> bool:
    """Put the lemma and the candidate's other literals into `resolvent`. Returns False for a tautology."""
    resolvent, is_proper = hints.resolvent, True
    resolvent.clear()
    for literal in base.clause:
        base.marks[literal] = 1
        resolvent.push(literal)
    for literal in literals_of(base, candidate):
        if literal != base.clause[0] ^ 1 and not base.marks[literal]:
            is_proper &= base.marks[literal ^ 1] == 0
            resolvent.push(literal)
    for literal in base.clause:
        base.marks[literal] = 0
    return is_proper


@kernel
def is_rat(base: Database, hints: Antecedents) -> bool:
    """Return whether `base.clause` is RAT on its first literal, against the clauses in `base.holders`."""
    opposite = base.clause[0] ^ 1
    if base.values[opposite] > 0:
        return False
    begin, end = bounds_of(base.holders, opposite)
    hints.candidates.clear()
    for place in range(begin, end, 2):
        hints.candidates.push(base.holders.pool[place + 1])
    for candidate in hints.candidates:
        hints.steps.push(RAT_MARK)
        hints.steps.push(key_of(base, candidate))
        if _resolve(base, hints, candidate) and not follows_by_propagation(base, hints, hints.resolvent.span()):
            return False
    return True


@kernel
def derive_at_root(base: Database, hints: Antecedents, key: int, implied: IntSpan, reason: int) -> None:
    """Make the step for a unit or the empty clause. The root falsifies all other literals of the reason."""
    if literals_of(base, reason).size == implied.size:
        make_core(base, reason)
        return
    start = open_step(base, hints, key, implied)
    for literal in literals_of(base, reason):
        if base.values[literal] < 0:
            use_unit(base, hints, literal ^ 1)
    use_clause(base, hints, reason)
    close_step(hints, start)
