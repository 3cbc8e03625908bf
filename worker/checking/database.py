"""The clauses that one part of a proof holds at one of its lines, and unit propagation on them.

A clause is known by a key that depends only on its set of literals, and so is the same in all parts.
Clauses that a checked lemma rests on are *core*. Propagation tries them first, so that few others join them.
"""

from worker.checking.containers import (
    MISSING,
    HashTable,
    Names,
    PairLists,
    Store,
    allocate,
    bounds_of,
    cut_list,
    enter,
    forget,
    give_back,
    push_pair,
    remove_pair,
    size_lists,
    variable_named,
)
from worker.jit import Bytes, Ints, IntSpan, Record, inline, kernel, prefetch
from worker.structures.random import scramble

COPIES, CORE, _KEY_LOW, _KEY_HIGH, _SEARCHED, SIZE, HEADER = range(7)
KEY_BIT = 1 << 62  # every key has it, and none is negative
EMPTY_KEY = KEY_BIT


class Database(Record):
    salt: int  # of the keys; it is random, so that nobody can make two clauses with one key
    store: Store
    places: HashTable  # of the clauses, by their keys
    watches: PairLists  # two lists for each literal, the second for core clauses; each pair is a blocker and a clause
    holders: PairLists  # for each literal, the core clauses that hold it, once a RAT check has needed that
    has_holders: bool
    names: Names
    values: Bytes  # per literal
    marks: Bytes  # per literal, all zero between uses
    reasons: Ints  # per variable
    positions: Ints  # per variable, on the trail
    trail: Ints
    clause: Ints  # of the current line


@inline
def literals_of(base: Database, clause: int) -> IntSpan:
    return base.store.words.part(clause + HEADER, clause + HEADER + base.store.words[clause + SIZE])


@inline
def key_of(base: Database, clause: int) -> int:
    return base.store.words[clause + _KEY_HIGH] << 32 | base.store.words[clause + _KEY_LOW] & 0xFFFFFFFF


@inline
def code_in(base: Database, literal: int) -> int:
    return 2 * base.names.originals[literal >> 1] + (literal & 1)


@inline
def as_key(total: int) -> int:
    return total & (KEY_BIT - 1) | KEY_BIT


@inline
def unit_key(base: Database, literal: int) -> int:
    return as_key(scramble(code_in(base, literal) + base.salt))


@kernel
def _add_variable(base: Database) -> None:
    count = base.names.originals.size
    base.values.extend(2 * count, 0)
    base.marks.extend(2 * count, 0)
    base.reasons.push(MISSING)
    base.positions.push(0)
    size_lists(base.watches, 4 * count)
    size_lists(base.holders, 2 * count)


@kernel
def read_clause(base: Database, codes: IntSpan) -> int:
    """Put a line's literals into `base.clause`, each once. Returns their key, or MISSING for a tautology."""
    total, is_tautology = 0, False
    base.clause.clear()
    for code in codes:
        literal = 2 * variable_named(base.names, code >> 1) + (code & 1)
        if literal >= base.values.size:
            _add_variable(base)
        is_tautology |= base.marks[literal ^ 1] != 0
        if not base.marks[literal]:
            base.marks[literal] = 1
            base.clause.push(literal)
            total += scramble(code + base.salt)
    for literal in base.clause:
        base.marks[literal] = 0
    return MISSING if is_tautology else as_key(total)


@inline
def assign(base: Database, literal: int, reason: int) -> None:
    base.values[literal], base.values[literal ^ 1] = 1, -1
    base.reasons[literal >> 1], base.positions[literal >> 1] = reason, base.trail.size
    base.trail.push(literal)


@inline
def undo(base: Database, size: int) -> None:
    for literal in base.trail.part(size, base.trail.size):
        base.values[literal] = base.values[literal ^ 1] = 0
    base.trail.size = size


@inline
def _rank(base: Database, literal: int) -> int:
    """A good watch is not false, or else is the first to be undone."""
    return base.positions[literal >> 1] if base.values[literal] < 0 else base.trail.size


@kernel
def _watch(base: Database, clause: int) -> None:
    literals, core = literals_of(base, clause), base.store.words[clause + CORE]
    if literals.size > 1:
        push_pair(base.watches, 2 * literals[0] + core, literals[1], clause)
        push_pair(base.watches, 2 * literals[1] + core, literals[0], clause)


@kernel
def _unwatch(base: Database, clause: int) -> None:
    literals, core = literals_of(base, clause), base.store.words[clause + CORE]
    if literals.size > 1:
        remove_pair(base.watches, 2 * literals[0] + core, clause)
        remove_pair(base.watches, 2 * literals[1] + core, clause)


@kernel
def insert(base: Database, key: int) -> int:
    """Store `base.clause`, with its two best watches first."""
    clause = allocate(base.store, HEADER + base.clause.size)
    words = base.store.words.span()
    words[clause + COPIES], words[clause + CORE], words[clause + SIZE] = 1, 0, base.clause.size
    words[clause + _KEY_LOW], words[clause + _KEY_HIGH], words[clause + _SEARCHED] = key, key >> 32, 2
    literals = literals_of(base, clause)
    for index in range(literals.size):
        literals[index] = base.clause[index]
        if index > 1 and _rank(base, literals[index]) > _rank(base, literals[1]):
            literals[1], literals[index] = literals[index], literals[1]
        if index > 0 and _rank(base, literals[1]) > _rank(base, literals[0]):
            literals[0], literals[1] = literals[1], literals[0]
    enter(base.places, key, clause)
    _watch(base, clause)
    return clause


@kernel
def remove(base: Database, clause: int) -> None:
    _unwatch(base, clause)
    if base.has_holders and base.store.words[clause + CORE]:
        for literal in literals_of(base, clause):
            remove_pair(base.holders, literal, clause)
    forget(base.places, key_of(base, clause))
    give_back(base.store, clause, HEADER + base.store.words[clause + SIZE])


@kernel
def list_in_holders(base: Database, clause: int) -> None:
    for literal in literals_of(base, clause):
        push_pair(base.holders, literal, 0, clause)


@inline
def make_core(base: Database, clause: int) -> None:
    if not base.store.words[clause + CORE]:
        _unwatch(base, clause)
        base.store.words[clause + CORE] = 1
        _watch(base, clause)
        if base.has_holders:
            list_in_holders(base, clause)


@inline
def implied_by(base: Database, clause: int) -> int:
    """Returns the literal that has this clause as its reason, or MISSING."""
    for literal in literals_of(base, clause)[0 : min(2, base.store.words[clause + SIZE])]:
        if base.values[literal] > 0 and base.reasons[literal >> 1] == clause:
            return literal
    return MISSING


@inline
def _first_not_false(base: Database, begin: int, end: int) -> int:
    words, values = base.store.words.span(), base.values.span()
    while begin < end:
        if values[words[begin]] >= 0:
            return begin
        begin += 1
    return 0


@inline
def _visit(base: Database, false: int, core: int) -> int:
    """Returns a falsified clause, or MISSING."""
    words, values, watches = base.store.words.span(), base.values.span(), base.watches
    read, end = bounds_of(watches, 2 * false + core)
    write, conflict = read, MISSING
    for ahead in range(read, end, 2):
        prefetch(words, (watches.pool[ahead + 1] + HEADER) * (values[watches.pool[ahead]] <= 0))
    while read < end:
        blocker, clause = watches.pool[read], watches.pool[read + 1]
        watches.pool[write], watches.pool[write + 1] = blocker, clause
        read, write = read + 2, write + 2
        if values[blocker] > 0 or conflict != MISSING:
            continue
        first = clause + HEADER
        other = watches.pool[write - 2] = words[first] ^ words[first + 1] ^ false
        if values[other] > 0:
            continue
        saved = first + words[clause + _SEARCHED]
        found = _first_not_false(base, saved, first + words[clause + SIZE])
        found = found if found else _first_not_false(base, first + 2, saved)
        if found:
            words[first], words[first + 1], words[found] = other, words[found], false
            words[clause + _SEARCHED] = found - first
            push_pair(watches, 2 * words[first + 1] + core, other, clause)
            write -= 2
        elif values[other] < 0:
            conflict = clause
        else:
            assign(base, other, clause)
    cut_list(watches, 2 * false + core, write)
    return conflict


@kernel
def propagate(base: Database, start: int) -> int:
    """Propagate the trail from there on. Returns a falsified clause, or MISSING."""
    conflict, in_core, in_rest = MISSING, start, start
    while conflict == MISSING and in_rest < base.trail.size:
        core = int(in_core < base.trail.size)
        conflict = _visit(base, base.trail[in_core if core else in_rest] ^ 1, core)
        in_core, in_rest = in_core + core, in_rest + 1 - core
    return conflict


@kernel
def add_at_root(base: Database, key: int) -> int:
    """Store `base.clause`, and propagate what it implies. Returns a falsified clause, or MISSING."""
    clause, start = insert(base, key), base.trail.size
    literals = literals_of(base, clause)
    if not literals.size or base.values[literals[0]] < 0:
        return clause
    if not base.values[literals[0]] and (literals.size == 1 or base.values[literals[1]] < 0):
        assign(base, literals[0], clause)
    return propagate(base, start)
