"""Turning checked steps into one LRAT proof.

Stretches of steps come latest first. Those that no later step names are dropped, and each hint's last use is noted.
Then they are read from the other end, numbered and written. Only the clauses that are in use at one time are in memory.
"""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from worker.checking.containers import MISSING, HashTable, Names, enter, forget, look_up, update_keys, variable_named
from worker.checking.database import EMPTY_KEY, KEY_BIT, as_key
from worker.checking.hints import RAT_MARK
from worker.checking.tokens import code_of
from worker.jit import Bytes, Longs, LongSpan, Record, entry, inline, kernel
from worker.structures.proof_files import read_part, write_all, write_decimal
from worker.structures.random import scramble
from worker.structures.sorting import Sorter, add_keyed, item_of, sort_entries

_ADD, _DELETE, _SPACE, _NEWLINE, _ZERO = 97, 100, 32, 10, 48
_NUMBER_BYTES = 22
_MOST_SHORT = 2**31 - 1
_IDS_PER_DELETION = 1000  # in one line, for the clauses of the formula that no step needs


class Assembly(Record):
    ids: HashTable  # by key; 0 until the clause has its id
    kept: Longs  # steps, in which the key of a hint's last use is negative
    gone: Longs
    text: Bytes
    is_binary: bool
    last_id: int
    names: Names
    marks: Bytes
    distinct: Longs  # the literals of one clause, each once
    sorter: Sorter


@inline
def _mark_of(assembly: Assembly, number: int) -> int:
    return 2 * variable_named(assembly.names, abs(number)) + (number < 0)


@kernel
def _list_distinct(assembly: Assembly, numbers: LongSpan) -> None:
    assembly.distinct.clear()
    for number in numbers:
        mark = _mark_of(assembly, number)
        assembly.marks.extend(max(assembly.marks.size, mark + 1), 0)
        if not assembly.marks[mark]:
            assembly.marks[mark] = 1
            assembly.distinct.push(number)
    for number in assembly.distinct:
        assembly.marks[_mark_of(assembly, number)] = 0


@kernel
def _key_of_numbers(assembly: Assembly, numbers: LongSpan, salt: int) -> int:
    total = 0
    _list_distinct(assembly, numbers)
    for number in assembly.distinct:
        total += scramble(code_of(number) + salt)
    return as_key(total)


@entry
def _list_keys(assembly: Assembly, numbers: LongSpan, salt: int) -> None:
    """Put the key of each clause into `kept`. Each ends in 0."""
    start = 0
    for end in range(numbers.size):
        if not numbers[end]:
            assembly.kept.push(_key_of_numbers(assembly, numbers[start:end], salt))
            start = end + 1


@entry
def _trim(assembly: Assembly, steps: LongSpan) -> None:
    end = steps.size
    while end:
        start = end - steps[end - 1]
        if look_up(assembly.ids, steps[start]) != MISSING:
            forget(assembly.ids, steps[start])
            first_hint = start + 2 + steps[start + 1]
            for index in range(start, end):
                word = steps[index]
                is_last = index >= first_hint and word >= KEY_BIT and look_up(assembly.ids, word) == MISSING
                if is_last:
                    enter(assembly.ids, word, 0)
                assembly.kept.push(-word if is_last else word)
        end = start


@inline
def _write(assembly: Assembly, number: int) -> None:
    text, end = assembly.text, assembly.text.size
    text.resize(end + _NUMBER_BYTES)
    if assembly.is_binary:
        code = code_of(number)
        while code > 127:
            text[end] = code | 128
            end, code = end + 1, code >> 7
        text[end] = code
        text.size = end + 1
    elif abs(number) <= _MOST_SHORT:
        text.size = write_decimal(text, end, number)
    else:
        end = write_decimal(text, end, abs(number) // 10**9 * (1 if number > 0 else -1)) - 1
        rest = abs(number) % 10**9
        for place in range(8, -1, -1):
            text[end + place], rest = _ZERO + rest % 10, rest // 10
        text[end + 9] = _SPACE
        text.size = end + 10


@inline
def _end_line(assembly: Assembly) -> None:
    _write(assembly, 0)
    if not assembly.is_binary:
        assembly.text[assembly.text.size - 1] = _NEWLINE


@kernel
def _write_deletion(assembly: Assembly) -> None:
    if assembly.gone.size:
        if not assembly.is_binary:
            _write(assembly, assembly.last_id)
        assembly.text.push(_DELETE)
        if not assembly.is_binary:
            assembly.text.push(_SPACE)
        for clause_id in assembly.gone:
            _write(assembly, clause_id)
        _end_line(assembly)
        assembly.gone.clear()


@entry
def _number_formula(assembly: Assembly, keys: LongSpan) -> None:
    assembly.last_id = keys.size
    for index in range(keys.size):
        if look_up(assembly.ids, keys[index]) == 0:
            enter(assembly.ids, keys[index], index + 1)
        else:
            assembly.gone.push(index + 1)
        if assembly.gone.size == _IDS_PER_DELETION or index == keys.size - 1:
            _write_deletion(assembly)


@kernel
def _open_step(assembly: Assembly, literals: LongSpan) -> None:
    assembly.last_id += 1
    if assembly.is_binary:
        assembly.text.push(_ADD)
    _write(assembly, assembly.last_id)
    for number in literals:
        _write(assembly, number)
    _write(assembly, 0)


@entry
def _replace_repetitive(assembly: Assembly, numbers: LongSpan, keys: LongSpan) -> None:
    """Derive each needed clause of the formula that repeats a literal without the repeat. Some checkers count both."""
    start = index = 0
    for end in range(numbers.size):
        if not numbers[end]:
            index += 1
            _list_distinct(assembly, numbers[start:end])
            if assembly.distinct.size < end - start and look_up(assembly.ids, keys[index - 1]) == index:
                _open_step(assembly, assembly.distinct.span())
                _write(assembly, index)
                _end_line(assembly)
                assembly.gone.push(index)
                _write_deletion(assembly)
                enter(assembly.ids, keys[index - 1], assembly.last_id)
            start = end + 1


@kernel
def _write_hints(assembly: Assembly, hints: LongSpan, start: int, sign: int) -> bool:
    """Write the hints up to the next RAT candidate, the first with that sign. Returns whether each has an id."""
    is_whole = True
    while start < hints.size and hints[start] != RAT_MARK:
        clause_id = look_up(assembly.ids, abs(hints[start]))
        is_whole &= clause_id > 0
        _write(assembly, sign * clause_id)
        start, sign = start + 1, 1
    return is_whole


@kernel
def _write_step(assembly: Assembly, step: LongSpan) -> bool:
    """Return whether each hint has an id. RAT candidates come by rising ids, as lrat-check needs them up to 2³¹."""
    first_hint, sorter = 2 + step[1], assembly.sorter
    _open_step(assembly, step[2:first_hint])
    is_whole = _write_hints(assembly, step, first_hint, 1)
    sorter.entries.clear()
    for index in range(first_hint, step.size):
        if step[index] == RAT_MARK:
            add_keyed(sorter, look_up(assembly.ids, abs(step[index + 1])) & _MOST_SHORT, index + 1)
    sort_entries(sorter)
    for keyed in sorter.entries:
        is_whole &= _write_hints(assembly, step, item_of(keyed), -1)
    _end_line(assembly)
    for hint in step[first_hint : step.size]:
        if hint < 0 and step[0] != EMPTY_KEY:
            assembly.gone.push(look_up(assembly.ids, -hint))
            forget(assembly.ids, -hint)
    _write_deletion(assembly)
    enter(assembly.ids, step[0], assembly.last_id)
    return is_whole


@entry
def _write_steps(assembly: Assembly, steps: LongSpan) -> bool:
    end, is_whole = steps.size, True
    while end:
        start = end - steps[end - 1]
        is_whole &= _write_step(assembly, steps[start : end - 1])
        end = start
    return is_whole


def keys_of(numbers: LongSpan, salt: int) -> LongSpan:
    """Returns the key of each clause of a formula, which is given as in DIMACS."""
    assembly = Assembly()
    _list_keys(assembly, numbers, salt)
    return assembly.kept.detach()


class LratWriter:
    """Takes a refutation's steps from its end to its start, and then gives the lines of those that it needs."""

    def __init__(self, scratch: BinaryIO, is_binary: bool) -> None:
        self._scratch = scratch
        self._ends = [0]
        self._assembly = Assembly().update({"is_binary": is_binary})
        update_keys(self._assembly.ids, np.empty(0, np.int64), np.array([EMPTY_KEY]))

    def take(self, steps: LongSpan) -> None:
        """These lie before all that it has taken so far."""
        assembly = self._assembly
        _trim(assembly, steps)
        if assembly.kept.size:
            write_all(self._scratch, assembly.kept.take().data.cast("B"))
            self._ends.append(self._scratch.tell())

    def lines(self, formula: LongSpan, formula_keys: LongSpan) -> Iterator[bytes]:
        assembly = self._assembly
        if len(self._ends) == 1:  # the formula holds the empty clause
            self.take(np.array([EMPTY_KEY, 0, EMPTY_KEY, 4]))
        _number_formula(assembly, formula_keys)
        _replace_repetitive(assembly, formula, formula_keys)
        while len(self._ends) > 1:
            end = self._ends.pop()
            if not _write_steps(assembly, np.frombuffer(read_part(self._scratch, self._ends[-1], end), np.int64)):
                raise RuntimeError("a step of the proof names a clause that nothing has derived")
            self._scratch.truncate(self._ends[-1])
            yield assembly.text.take().tobytes()
