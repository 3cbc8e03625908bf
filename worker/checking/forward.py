"""Checking every line of a trace, from first to last. It sees one writer's clauses, and shares no code with a search.

A RAT step could clash with another writer's, so it is allowed only on a variable that this writer owns, in a clause
without any other writer's variables. Others may rest on a clause with such a variable only if it is still there when
the writer has made its last RAT step, and the writer is never given one. Each writer then extends a model by itself.
As in drat-trim, the deletion of a clause that is unknown, or that implies a literal of the root, is ignored.
"""

from worker.checking.containers import MISSING, HashTable, enter, look_up, push_pair, remove_pair
from worker.checking.database import (
    COPIES,
    EMPTY_KEY,
    Database,
    add_at_root,
    implied_by,
    key_of,
    literals_of,
    read_clause,
    remove,
    unit_key,
)
from worker.checking.hints import Antecedents, close_step, derive_at_root, follows_by_propagation, is_rat, open_step
from worker.jit import IntSpan, Longs, LongSpan, Record, entry, inline, kernel
from worker.structures.proof import ADDED, DELETED, kind_in, size_in
from worker.structures.random import scramble

NO_FAULT, NOT_IMPLIED, NOT_VOUCHED, NOT_HELD = range(4)


class Forward(Record):
    base: Database
    hints: Antecedents
    fault: int  # at the clause in `base.clause`
    is_refuted: bool
    lemmas: int  # that were checked
    trusts_given: bool  # somebody else answers for the given clauses
    trusts_lemmas: bool  # an earlier pass has checked these lines
    expected: HashTable  # the keys that others have vouched for
    remembers: bool
    recent: HashTable  # the keys of lemmas that may be exported although they have been deleted
    lists_keys: bool
    keys: Longs  # of the lemmas that others may rest on, and negated, of the given clauses
    last_common: int  # as in `OwnedNames`
    first_own: int
    own_stride: int
    last_own: int
    is_closed: bool  # it makes no more RAT steps


@inline
def _is_own(part: Forward, literal: int) -> bool:
    name = part.base.names.originals[literal >> 1]
    return (
        part.own_stride > 0
        and part.first_own <= name <= part.last_own
        and not (name - part.first_own) % part.own_stride
    )


@inline
def _has_own(part: Forward, literals: IntSpan) -> bool:
    found = False
    for literal in literals[0 : literals.size * (part.own_stride > 0)]:
        found |= _is_own(part, literal)
    return found


@kernel
def _may_be_rat(part: Forward, literals: IntSpan) -> bool:
    is_allowed = not part.is_closed and literals.size > 0 and _is_own(part, literals[0])
    for literal in literals:
        is_allowed &= part.base.names.originals[literal >> 1] <= part.last_common or _is_own(part, literal)
    return is_allowed


@kernel
def _holds(part: Forward, key: int) -> bool:
    base, hints, literals = part.base, part.hints, part.base.clause.span()
    if literals.size == 1 and base.values[literals[0]] > 0:  # the root has its step already
        return True
    start = open_step(base, hints, key, literals)
    holds = follows_by_propagation(base, hints, literals) or (_may_be_rat(part, literals) and is_rat(base, hints))
    close_step(hints, start)
    part.lemmas += 1
    return holds


@kernel
def _add(part: Forward, key: int) -> None:
    base, start = part.base, part.base.trail.size
    conflict = add_at_root(base, key)
    for literal in base.clause.part(0, base.clause.size * (part.own_stride > 0)):
        if _is_own(part, literal):
            push_pair(base.holders, literal, 0, look_up(base.places, key))
    for position in range(start, base.trail.size * part.hints.is_wanted):
        literal = base.trail[position]
        unit = base.trail.part(position, position + 1)
        derive_at_root(base, part.hints, unit_key(base, literal), unit, base.reasons[literal >> 1])
    part.is_refuted = conflict != MISSING
    if part.is_refuted:
        derive_at_root(base, part.hints, EMPTY_KEY, base.trail.part(0, 0), conflict)


@kernel
def _remove(part: Forward, clause: int) -> None:
    for literal in part.base.clause.part(0, part.base.clause.size * (part.own_stride > 0)):
        if _is_own(part, literal):
            remove_pair(part.base.holders, literal, clause)
    remove(part.base, clause)


@inline
def _take_new(part: Forward, key: int, kind: int) -> None:
    has_own = _has_own(part, part.base.clause.span())
    if kind == ADDED and not part.trusts_lemmas and not _holds(part, key):
        part.fault = NOT_IMPLIED
    elif kind != ADDED and (has_own or (not part.trusts_given and look_up(part.expected, key) == MISSING)):
        part.fault = NOT_VOUCHED
    else:
        if part.lists_keys and not has_own:
            part.keys.push(key if kind == ADDED else -key)
        _add(part, key)


@inline
def _read(part: Forward, words: IntSpan, start: int) -> int:
    key = read_clause(part.base, words[start + 1 : start + 1 + size_in(words[start])])
    part.hints.is_needed.extend(part.base.names.originals.size, 0)
    part.hints.seen.extend(part.base.names.originals.size, 0)
    return key


@entry
def check_lines(part: Forward, words: IntSpan, most_words: int) -> int:
    """Check whole lines, up to a fault or a conflict, or until so many words are done. Returns how many are."""
    base, start = part.base, 0
    while start < min(words.size, most_words) and not part.is_refuted and not part.fault:
        kind, key = kind_in(words[start]), _read(part, words, start)
        clause = look_up(base.places, key)
        if key == MISSING:
            pass
        elif clause != MISSING and (kind != DELETED or base.store.words[clause + COPIES] > 1):
            base.store.words[clause + COPIES] += -1 if kind == DELETED else 1
        elif kind != DELETED:
            _take_new(part, key, kind)
        elif clause != MISSING and implied_by(base, clause) == MISSING:
            _remove(part, clause)
        if kind == ADDED and key != MISSING and part.remembers and not _has_own(part, base.clause.span()):
            enter(part.recent, key, 0)
        if not part.hints.is_wanted:
            part.hints.steps.clear()
        start += 2 + size_in(words[start])
    return words.size if part.is_refuted else start


@entry
def list_keys(part: Forward, words: IntSpan, must_hold: bool) -> None:
    """Put each line's key into `keys`. With `must_hold`, a clause that this part cannot vouch for is a fault."""
    start = 0
    while start < words.size and not part.fault:
        key = _read(part, words, start)
        part.keys.push(key)
        if must_hold and key != MISSING and not part.is_refuted:
            part.is_closed |= _has_own(part, part.base.clause.span())
            if look_up(part.base.places, key) == MISSING and look_up(part.recent, key) == MISSING:
                part.fault = NOT_HELD
        start += 2 + size_in(words[start])


@entry
def list_own_keys(part: Forward) -> None:
    """At the part's end: add the keys of its clauses with a variable of its own to `keys`."""
    base, cells = part.base, part.base.places.cells.span()
    for slot in range(0, cells.size, 2):
        if cells[slot] and _has_own(part, literals_of(base, cells[slot + 1])):
            part.keys.push(key_of(base, cells[slot + 1]))


@entry
def tally(keys: LongSpan, marks: LongSpan, salt: int) -> int:
    """Return a sum over the pairs, which changes if any is lost, repeated or altered, but not with their order."""
    total = 0
    for index in range(keys.size):
        total += scramble(scramble(keys[index] + salt) + marks[index])
    return total
