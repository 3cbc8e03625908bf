"""The LRAT checker (Cruz-Filipe and others, "Efficient Certified RAT Verification").

Each step names the clauses that become units, in order, once its own literals are false. The last one is falsified.
If none is, the step must be RAT on its first literal: each clause with the opposite literal has hints of its own.
"""

from worker.checking.containers import (
    MISSING,
    HashTable,
    Names,
    Store,
    allocate,
    enter,
    forget,
    give_back,
    look_up,
    variable_named,
)
from worker.checking.tokens import DELETION
from worker.jit import Bytes, Ints, IntSpan, Longs, LongSpan, Record, entry, inline, kernel

GOING_ON, REFUTED, BAD_ID, BAD_LITERAL, UNKNOWN_HINT, NO_UNIT, NO_CONFLICT, NOT_RAT, BAD_DELETION = range(9)
_CONFLICT = -1
_STALE_OCCURRENCES = 4  # words for each literal held, twice what live ones take; then the lists are dropped


class LratChecker(Record):
    places: HashTable  # of the clauses, by their ids
    store: Store  # each clause as its size and its literals
    names: Names
    words: int  # literals of the clauses that it holds
    occurrences: Longs  # pairs of a clause's id and the next pair of the same literal; some are of deleted clauses
    first_occurrences: Longs  # per literal; empty until a step needs them
    holders: Ints  # per literal: the number of clauses that hold it
    is_false: Bytes  # per literal
    falsified: Ints
    clause: Ints
    tried: HashTable  # the ids that a RAT step has given hints for
    step_id: int  # of the latest step
    hint: int  # the latest that was looked at


@inline
def _literals_at(checker: LratChecker, place: int) -> IntSpan:
    return checker.store.words.part(place + 1, place + 1 + checker.store.words[place])


@kernel
def _take_clause(checker: LratChecker, numbers: LongSpan) -> bool:
    """Put it into `checker.clause`, without repeated literals. Returns whether all numbers are literals."""
    checker.clause.clear()
    for number in numbers:
        if number == DELETION:
            return False
        literal = 2 * variable_named(checker.names, abs(number)) + (number < 0)
        checker.is_false.extend(max(checker.is_false.size, (literal | 1) + 1), 0)
        if not checker.is_false[literal]:
            checker.is_false[literal] = 1
            checker.clause.push(literal)
    for literal in checker.clause:
        checker.is_false[literal] = 0
    checker.holders.extend(checker.is_false.size, 0)
    return True


@kernel
def _list_occurrences(checker: LratChecker, clause_id: int, literals: IntSpan) -> None:
    first = checker.first_occurrences
    first.extend(checker.is_false.size, MISSING)
    for literal in literals:
        checker.occurrences.push(clause_id)
        checker.occurrences.push(first[literal])
        first[literal] = checker.occurrences.size - 2


@kernel
def _add_clause(checker: LratChecker, clause_id: int) -> None:
    place = allocate(checker.store, 1 + checker.clause.size)
    checker.store.words[place] = checker.clause.size
    for index in range(checker.clause.size):
        checker.store.words[place + 1 + index] = checker.clause[index]
        checker.holders[checker.clause[index]] += 1
    enter(checker.places, clause_id, place)
    checker.words += checker.clause.size
    if (
        checker.occurrences.size
        > _STALE_OCCURRENCES * checker.words + checker.places.cells.size + checker.is_false.size
    ):
        checker.occurrences.release()
        checker.first_occurrences.clear()
    if checker.first_occurrences.size:
        _list_occurrences(checker, clause_id, checker.clause.span())


@kernel
def _delete_clause(checker: LratChecker, clause_id: int) -> None:
    place = look_up(checker.places, clause_id)
    if place != MISSING:
        for literal in _literals_at(checker, place):
            checker.holders[literal] -= 1
        checker.words -= checker.store.words[place]
        give_back(checker.store, place, 1 + checker.store.words[place])
        forget(checker.places, clause_id)


@inline
def _falsify(checker: LratChecker, literal: int) -> bool:
    """Returns whether that is a conflict."""
    if not checker.is_false[literal]:
        checker.is_false[literal] = 1
        checker.falsified.push(literal)
    return checker.is_false[literal ^ 1] != 0


@inline
def _undo(checker: LratChecker, size: int) -> None:
    while checker.falsified.size > size:
        checker.is_false[checker.falsified.pop()] = 0


@kernel
def _follow(checker: LratChecker, hints: LongSpan) -> int:
    """Returns _CONFLICT, GOING_ON if the hints end without one, or a fault."""
    is_false = checker.is_false.span()
    for hint in hints:
        checker.hint, place = hint, look_up(checker.places, hint)
        if place == MISSING:
            return UNKNOWN_HINT
        count = unit = 0
        for literal in _literals_at(checker, place):
            count += 1 - is_false[literal]
            unit |= literal * (1 - is_false[literal])
        if count != 1:
            return NO_UNIT if count else _CONFLICT
        _falsify(checker, unit ^ 1)
    return GOING_ON


@inline
def _end_of_positives(hints: LongSpan, start: int) -> int:
    while start < hints.size and hints[start] > 0:
        start += 1
    return start


@kernel
def _check_candidate(checker: LratChecker, place: int, opposite: int, hints: LongSpan) -> int:
    size, is_blocked = checker.falsified.size, False
    for literal in _literals_at(checker, place):
        if literal != opposite:
            is_blocked |= _falsify(checker, literal)
    outcome = _CONFLICT if is_blocked else _follow(checker, hints)
    _undo(checker, size)
    return NO_CONFLICT if outcome == GOING_ON else outcome


@inline
def _holds(checker: LratChecker, place: int, wanted: int) -> bool:
    holds = False
    for literal in _literals_at(checker, place):
        holds |= literal == wanted
    return holds


@kernel
def _check_unnamed(checker: LratChecker, opposite: int) -> int:
    """Check the candidates that a step does not name, which its own literals must block."""
    cells, pairs, first = checker.places.cells.span(), checker.occurrences, checker.first_occurrences
    for slot in range(0, 0 if first.size else cells.size, 2):
        if cells[slot]:
            _list_occurrences(checker, cells[slot], _literals_at(checker, cells[slot + 1]))
    pair, first[opposite] = first[opposite], MISSING
    while pair != MISSING:
        checker.hint, following = pairs[pair], pairs[pair + 1]
        place = look_up(checker.places, checker.hint)
        if place != MISSING and _holds(checker, place, opposite):
            pairs[pair + 1], first[opposite] = first[opposite], pair
            is_named = look_up(checker.tried, checker.hint) != MISSING
            if not is_named and _check_candidate(checker, place, opposite, cells[0:0]) != _CONFLICT:
                return NOT_RAT
        pair = following
    return _CONFLICT


@kernel
def _check_rat(checker: LratChecker, hints: LongSpan) -> int:
    """The hints start with a negative one. Counting shows that no clause with the opposite literal is left out."""
    opposite, start, count = checker.clause[0] ^ 1, 0, 0
    while start < hints.size:
        candidate, end = -hints[start], _end_of_positives(hints, start + 1)
        checker.hint, place = candidate, look_up(checker.places, candidate)
        if place == MISSING:
            return UNKNOWN_HINT
        if _holds(checker, place, opposite) and look_up(checker.tried, candidate) == MISSING:
            outcome = _check_candidate(checker, place, opposite, hints[start + 1 : end])
            if outcome != _CONFLICT:
                return outcome
            enter(checker.tried, candidate, 0)
            count += 1
        start = end
    if count < checker.holders[opposite]:
        return _check_unnamed(checker, opposite)
    return _CONFLICT


@kernel
def _check_step(checker: LratChecker, hints: LongSpan) -> int:
    is_tautology = False
    for literal in checker.clause:
        is_tautology |= _falsify(checker, literal)
    end = _end_of_positives(hints, 0)
    outcome = _CONFLICT if is_tautology else _follow(checker, hints[0:end])
    if outcome == GOING_ON:
        outcome = _check_rat(checker, hints[end : hints.size]) if checker.clause.size else NO_CONFLICT
    for hint in hints[end : hints.size]:
        forget(checker.tried, -hint)
    _undo(checker, 0)
    return NO_CONFLICT if outcome == NOT_RAT and end == hints.size else outcome


@inline
def _next_zero(tokens: LongSpan, start: int) -> int:
    while start < tokens.size and tokens[start]:
        start += 1
    return start


@entry
def give_formula(checker: LratChecker, numbers: LongSpan) -> None:
    """Its clauses each end in 0, and get the ids from 1 on."""
    start = 0
    while start < numbers.size:
        end = _next_zero(numbers, start)
        _take_clause(checker, numbers[start:end])
        checker.step_id += 1
        _add_clause(checker, checker.step_id)
        start = end + 1


@entry
def check_steps(checker: LratChecker, tokens: LongSpan, used: LongSpan) -> int:
    """Check all whole steps, and put the number of their tokens into `used`. Returns a verdict, or GOING_ON."""
    start = used[0] = 0
    while start + 1 < tokens.size:
        if tokens[start] < 0:
            checker.step_id = checker.step_id if tokens[start] == DELETION else tokens[start]
            return BAD_DELETION if tokens[start] == DELETION else BAD_ID
        first = start + 1 + (tokens[start + 1] == DELETION)
        middle = _next_zero(tokens, first)
        is_deletion = tokens[first - 1] == DELETION
        end = middle if is_deletion else _next_zero(tokens, middle + 1)
        if end >= tokens.size:
            break
        if is_deletion:
            for clause_id in tokens[first:end]:
                if clause_id < 0:
                    return BAD_DELETION
                _delete_clause(checker, clause_id)
        else:
            checker.step_id = tokens[start]
            if checker.step_id <= 0 or look_up(checker.places, checker.step_id) != MISSING:
                return BAD_ID
            if not _take_clause(checker, tokens[first:middle]):
                return BAD_LITERAL
            outcome = _check_step(checker, tokens[middle + 1 : end])
            if outcome != _CONFLICT or not checker.clause.size:
                return REFUTED if outcome == _CONFLICT else outcome
            _add_clause(checker, checker.step_id)
        start = used[0] = end + 1
    return GOING_ON
