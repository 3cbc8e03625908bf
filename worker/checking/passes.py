"""The two passes over one part of a proof (Heule, Hunt and Wetzler, "Trimming while Checking Clausal Proofs").

The forward pass checks nothing. It finds the clauses that the part holds at its end, or at its first conflict.
The backward pass undoes each line, and checks the lemmas that a later one, or another part, has needed.
As in drat-trim, the deletion of a clause that is unknown, or that implies a literal of the root, is ignored.

A part sees only its own clauses, so a RAT step could clash with another part's. It is therefore allowed only on a
variable that this part owns, in a clause without any other part's variables, and only if no clause that the part has
deleted and that another part needs holds the opposite literal. Each part then extends a model by itself.
"""

from worker.checking.containers import MISSING, Table, look_up
from worker.checking.database import (
    COPIES,
    CORE,
    EMPTY_KEY,
    Database,
    assign,
    implied_by,
    insert,
    list_in_holders,
    literals_of,
    make_core,
    propagate,
    read_clause,
    remove,
    undo,
    unit_key,
)
from worker.checking.hints import Hints, close_step, follows_by_propagation, is_rat, open_step, use_clause, use_unit
from worker.jit import Bytes, IntSpan, Longs, Record, entry, inline, kernel
from worker.structures.trace import DELETED, GIVEN, kind_in, size_in


class Part(Record):
    base: Database
    hints: Hints
    line: int  # the number of lines that have been applied
    ignored: Longs  # the lines of deletions
    has_conflict: bool
    conflict: int
    has_failed: bool  # at the lemma in `base.clause`
    knows_wanted: bool  # in this epoch, all clauses that other parts need have been made core
    found: Longs  # the keys of lemmas that other parts need
    wanted: Longs  # the keys of given clauses that this part needs
    checked: int  # lemmas
    last_common: int  # the names up to this one are the formula's
    first_own: int  # this name and every so many after it are the part's own; with a stride of 0, none is
    own_stride: int
    was_pivot: Bytes  # per literal: of a RAT step that has been checked


@inline
def _add(part: Part, key: int) -> None:
    base = part.base
    clause = insert(base, key)
    literals, start = literals_of(base, clause), base.trail.size
    part.conflict = MISSING
    if not literals.size or base.values[literals[0]] < 0:
        part.conflict = clause
    elif not base.values[literals[0]] and (literals.size == 1 or base.values[literals[1]] < 0):
        assign(base, literals[0], clause)
        part.conflict = propagate(base, start)
    part.has_conflict = part.conflict != MISSING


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
            _add(part, key)
        elif clause == MISSING or implied_by(base, clause) != MISSING:
            part.ignored.push(part.line)
        else:
            remove(base, clause)
        start = end + 1
    part.hints.is_needed.extend(base.names.originals.size, 0)
    part.was_pivot.extend(base.values.size, 0)
    part.hints.seen.extend(base.names.originals.size, 0)
    return start


@kernel
def _derive_at_root(part: Part, key: int, implied: IntSpan, reason: int) -> None:
    """The root falsifies all other literals of the reason."""
    base, hints = part.base, part.hints
    if literals_of(base, reason).size == implied.size:
        make_core(base, reason)
        return
    start = open_step(base, hints, key, implied)
    for literal in literals_of(base, reason):
        if base.values[literal] < 0:
            use_unit(base, hints, literal ^ 1)
    use_clause(base, hints, reason)
    close_step(hints, start)


@entry
def start_from_conflict(part: Part) -> None:
    part.found.push(EMPTY_KEY)
    _derive_at_root(part, EMPTY_KEY, part.base.trail.part(0, 0), part.conflict)


@kernel
def _shrink_root(part: Part, size: int) -> None:
    base = part.base
    for position in range(base.trail.size - 1, size - 1, -1):
        literal = base.trail[position]
        if part.hints.is_needed[literal >> 1]:
            unit = base.trail.part(position, position + 1)
            _derive_at_root(part, unit_key(base, literal), unit, base.reasons[literal >> 1])
    undo(base, size)


@kernel
def _prepare_rat(part: Part, wanted: Table) -> None:
    """A clause that only another part needs outlives the lemma too, and so must count as a candidate."""
    base, cells = part.base, part.base.places.cells.span()
    for slot in range(0, cells.size, 2):
        if cells[slot] and not base.has_holders and base.store.words[cells[slot + 1] + CORE]:
            list_in_holders(base, cells[slot + 1])
    base.has_holders = part.knows_wanted = True
    for slot in range(0, cells.size, 2):
        if cells[slot] and look_up(wanted, cells[slot]) != MISSING:
            make_core(base, cells[slot + 1])


@inline
def _is_own(part: Part, literal: int) -> bool:
    distance = part.base.names.originals[literal >> 1] - part.first_own
    return part.own_stride > 0 and distance >= 0 and distance % part.own_stride == 0


@kernel
def _may_be_rat(part: Part, literals: IntSpan) -> bool:
    is_allowed = literals.size > 0 and _is_own(part, literals[0])
    for literal in literals:
        is_allowed &= part.base.names.originals[literal >> 1] <= part.last_common or _is_own(part, literal)
    return is_allowed


@kernel
def _check_lemma(part: Part, key: int, wanted: Table) -> bool:
    base, hints, literals = part.base, part.hints, part.base.clause.span()
    start = open_step(base, hints, key, literals)
    holds = follows_by_propagation(base, hints, literals)
    if not holds and _may_be_rat(part, literals):
        if not part.knows_wanted:
            _prepare_rat(part, wanted)
        part.was_pivot[literals[0]] = 1
        holds = is_rat(base, hints)
    close_step(hints, start)
    part.checked += 1
    return holds


@kernel
def _bring_back(part: Part, key: int, wanted: Table) -> None:
    """Undo a deletion. A clause that another part needs has outlived it, and so was a candidate of later RAT steps."""
    base, clause = part.base, insert(part.base, key)
    if base.has_holders and look_up(wanted, key) != MISSING:
        make_core(base, clause)
        for literal in base.clause:
            part.has_failed |= part.was_pivot[literal ^ 1] != 0


@inline
def _take_back(part: Part, key: int, kind: int, wanted: Table) -> None:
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
    if kind == GIVEN:
        if is_core:
            part.wanted.push(key)
        return
    is_wanted = look_up(wanted, key) != MISSING
    if is_wanted:
        part.found.push(key)
    if is_core or is_wanted:
        part.has_failed = not _check_lemma(part, key, wanted)


@entry
def undo_lines(part: Part, words: IntSpan, wanted: Table, most_steps: int) -> int:
    """Undo the whole lines from the end, until the steps have so many words. Returns the words that are left."""
    base, end = part.base, words.size
    while end and size_in(words[end - 1]) + 2 <= end and part.hints.steps.size < most_steps and not part.has_failed:
        kind, start = kind_in(words[end - 1]), end - 1 - size_in(words[end - 1])
        key = read_clause(base, words[start : end - 1])
        if part.ignored.size and part.ignored[part.ignored.size - 1] == part.line:
            part.ignored.pop()
        elif key == MISSING:
            pass
        elif kind != DELETED:
            _take_back(part, key, kind, wanted)
        elif look_up(base.places, key) == MISSING:
            _bring_back(part, key, wanted)
        else:
            base.store.words[look_up(base.places, key) + COPIES] += 1
        part.line -= not part.has_failed
        end = start - 1
    return end
