"""The forward check of one writer's trace, as Python uses it: beside a search, or on a stored part."""

import os
from collections.abc import Iterator

import numpy as np

from worker.checking.containers import HashTable, update_keys
from worker.checking.forward import NOT_HELD, NOT_IMPLIED, NOT_VOUCHED, Forward, check_lines, list_keys, list_own_keys
from worker.data.problem import OwnedNames
from worker.jit import IntSpan, LongSpan
from worker.structures.proof_files import BadStep

_PIECE_WORDS = 1 << 16  # some 3,000 lines, whose check takes about a tenth of a second
_SHOWN_LITERALS = 40
_NO_KEYS = np.empty(0, np.int64)
_FAULTS = {
    NOT_IMPLIED: "is not RUP, and no allowed RAT step",
    NOT_VOUCHED: "was taken from another writer, and none has checked it",
    NOT_HELD: "was passed on, and its writer has not derived it",
}


def new_salt() -> int:
    """It goes into the keys of clauses, so that no formula can be made for two of them to collide."""
    return int.from_bytes(os.urandom(7))


def _empty(table: HashTable) -> None:
    table.cells.clear()
    table.count = 0


class Checker:
    """Every method raises `BadStep` once a line has failed."""

    def __init__(self, salt: int, owned: OwnedNames, is_stored: bool = False, keeps_steps: bool = False) -> None:
        """Of a stored part it lists the keys, so that the given clauses can be matched with their authors later."""
        self.salt = salt
        self._settings: dict[str, int] = owned._asdict() | {"lists_keys": is_stored}
        self._keeps_steps = keeps_steps
        self.start_over()

    def start_over(self) -> None:
        self.part = Forward().update(self._settings)
        self.part.base.salt, self.part.hints.is_wanted = self.salt, self._keeps_steps

    def _raise_if_failed(self) -> None:
        part = self.part
        if part.fault:
            literals, names = part.base.clause.span()[:_SHOWN_LITERALS], part.base.names.originals.span()
            numbers = (names[literals >> 1] * (1 - 2 * (literals & 1))).tolist()
            raise BadStep(f"the clause {' '.join(map(str, [*numbers, 0]))} {_FAULTS[part.fault]}")

    def pieces(self, lines: IntSpan, are_vouched: bool) -> Iterator[None]:
        """Check the lines, and yield after each piece of them."""
        self.part.trusts_given = are_vouched
        while len(lines):
            lines = lines[check_lines(self.part, lines, _PIECE_WORDS) :]
            self._raise_if_failed()
            yield

    def keys(self, lines: IntSpan) -> LongSpan:
        list_keys(self.part, lines, False)
        return self.part.keys.take()

    def vouch(self, lines: IntSpan) -> LongSpan:
        list_keys(self.part, lines, True)
        self._raise_if_failed()
        return self.part.keys.take()

    def remember_from_now(self) -> None:
        """Vouch for any lemma from now on, even once it is deleted. Each call forgets the earlier ones."""
        self._settings["remembers"] = self.part.remembers = True
        _empty(self.part.recent)

    def expect(self, keys: LongSpan, replaces: bool) -> None:
        if replaces:
            _empty(self.part.expected)
        update_keys(self.part.expected, _NO_KEYS, keys)

    def own_keys(self) -> LongSpan:
        list_own_keys(self.part)
        return self.part.keys.take()
