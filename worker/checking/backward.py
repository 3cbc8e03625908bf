"""The two passes over any solver's DRAT proof (Heule, Hunt and Wetzler, "Trimming while Checking Clausal Proofs").

The forward pass checks nothing. It finds the clauses that the proof holds at its first conflict.
The backward pass undoes each line, and checks the lemmas that a later one has needed.
As in drat-trim, the deletion of a clause that is unknown, or that implies a literal of the root, is ignored.
Only clauses that a checked lemma needs count as RAT candidates, since the others could have gone earlier.
"""

from worker.checking.containers import MISSING, look_up
from worker.checking.database import (
    COPIES,
    CORE,
    EMPTY_KEY,
    Database,
    add_at_root,
    implied_by,
    insert,
    list_in_holders,
    read_clause,
    remove,
    undo,
    unit_key,
)
from worker.checking.hints import Antecedents, derive_at_root, follows_by_propagation, is_rat
from worker.jit import IntSpan, Longs, Record, entry, inline, kernel
from worker.structures.proof import DELETED, GIVEN, kind_in, size_in


class Part(Record):
    base: Database
    hints: Antecedents
    line: int  # the number of lines that have been applied
    ignored: Longs  # the lines of deletions
    has_conflict: bool
    conflict: int
    has_failed: bool  # at the lemma in `base.clause`
    checked: int  # lemmas


@entry
def apply_lines(part: Part, words: IntSpan) -> int:
    """Apply the whole lines, up to the first conflict. Returns how many words they have."""
    base, start = part.base, 0
    while start < words.size and start + size_in(words[start]) + 2 <= words.size and not part.has_conflict:
        kind, end = kind_in(words[start]), start + 1 + size_in(words[start])
        key = read_clause(base, words[start + 1 : end])
        clause = look_up(base.places, key)
        part.line += 1
        if key == MISSING:
            pass
        elif clause != MISSING and (kind != DELETED or base.store.words[clause + COPIES] > 1):
            base.store.words[clause + COPIES] += -1 if kind == DELETED else 1
        elif kind != DELETED:
            part.conflict = add_at_root(base, key)
            part.has_conflict = part.conflict != MISSING
        elif clause == MISSING or implied_by(base, clause) != MISSING:
            part.ignored.push(part.line)
        else:
            remove(base, clause)
        start = end + 1
    part.hints.is_needed.extend(base.names.originals.size, 0)
    part.hints.seen.extend(base.names.originals.size, 0)
    return start


@entry
def start_from_conflict(part: Part) -> None:
    derive_at_root(part.base, part.hints, EMPTY_KEY, part.base.trail.part(0, 0), part.conflict)


@kernel
def _shrink_root(part: Part, size: int) -> None:
    base = part.base
    for position in range(base.trail.size - 1, size - 1, -1):
        literal = base.trail[position]
        if part.hints.is_needed[literal >> 1]:
            unit = base.trail.part(position, position + 1)
            derive_at_root(part.base, part.hints, unit_key(base, literal), unit, base.reasons[literal >> 1])
    undo(base, size)


@kernel
def _check_lemma(part: Part) -> bool:
    base, cells = part.base, part.base.places.cells.span()
    part.checked += 1
    part.hints.steps.clear()
    if follows_by_propagation(base, part.hints, base.clause.span()):
        return True
    for slot in range(0, cells.size * (not base.has_holders), 2):
        if cells[slot] and base.store.words[cells[slot + 1] + CORE]:
            list_in_holders(base, cells[slot + 1])
    base.has_holders = True
    return base.clause.size > 0 and is_rat(base, part.hints)


@inline
def _take_back(part: Part, key: int, kind: int) -> None:
    base = part.base
    clause = look_up(base.places, key)
    base.store.words[clause + COPIES] -= 1
    if base.store.words[clause + COPIES]:
        return
    implied = implied_by(base, clause)
    if implied != MISSING:
        _shrink_root(part, base.positions[implied >> 1])
    is_core = base.store.words[clause + CORE] != 0
    remove(base, clause)
    if is_core and kind != GIVEN:
        part.has_failed = not _check_lemma(part)


@entry
def undo_lines(part: Part, words: IntSpan) -> int:
    """Undo the whole lines from the end. Returns the words that are left."""
    base, end = part.base, words.size
    while end and size_in(words[end - 1]) + 2 <= end and not part.has_failed:
        kind, start = kind_in(words[end - 1]), end - 1 - size_in(words[end - 1])
        key = read_clause(base, words[start : end - 1])
        if part.ignored.size and part.ignored[part.ignored.size - 1] == part.line:
            part.ignored.pop()
        elif key == MISSING:
            pass
        elif kind != DELETED:
            _take_back(part, key, kind)
        elif look_up(base.places, key) == MISSING:
            insert(base, key)
        else:
            base.store.words[look_up(base.places, key) + COPIES] += 1
        part.line -= not part.has_failed
        end = start - 1
    return end
