"""A model in the user's numbers, and its `v` lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from worker.jit import Bytes, ByteSpan, IntSpan, Record, entry
from worker.jit.memory import Array
from worker.structures.literals import listed_clause, sign_of, variable_of
from worker.structures.proof_files import write_decimal

_LINE_WIDTH = 70
_VARIABLES_AT_ONCE = 1 << 18


@entry
def first_falsified(clauses: IntSpan, model: ByteSpan) -> int:
    """The index of the first clause that the model does not satisfy, or -1."""
    start = index = 0
    while start < clauses.size:
        satisfied = False
        for literal in listed_clause(clauses, start):
            satisfied |= model[variable_of(literal)] == sign_of(literal)
        if not satisfied:
            return index
        start, index = start + 1 + clauses[start], index + 1
    return -1


@entry
def first_falsified_in_any(clauses: IntSpan, models: ByteSpan, count: int) -> int:
    """The same for so many models, one after the other."""
    width, index = models.size // max(count, 1), -1
    for model in range(count):
        index = max(index, first_falsified(clauses, models[model * width : (model + 1) * width]))
    return index


class _Text(Record):
    bytes: Bytes


@entry
def _format_values(text: Bytes, literals: IntSpan) -> None:
    text.resize(14 * literals.size)
    end = line = 0
    for index in range(literals.size):
        if end == line:
            text[end], text[end + 1] = 118, 32
            end += 2
        end = write_decimal(text, end, literals[index])
        if end - line > _LINE_WIDTH or index == literals.size - 1 or not literals[index]:
            text[end - 1], line = 10, end
    text.size = end


def value_lines(numbers: IntSpan) -> bytes:
    """Returns the `v` lines. Each 0 ends one."""
    text = _Text()
    _format_values(text.bytes, numbers)
    return text.bytes.span().tobytes()


class Notation(NamedTuple):
    """How a formula's file speaks of models, and so how they are printed."""

    kind: str = "cnf"  # or "wcnf" or "opb"
    names: tuple[str, ...] = ()  # of the last variables, which OPB has called other than x1, x2 and so on
    variables: int = 0  # with those
    sign: int = 1  # times a cost, it gives the value of the file's own objective

    def named(self, lines: bytes) -> bytes:
        """Put OPB's names into `v` lines."""
        numbered = self.variables - len(self.names)

        def name(found: re.Match[bytes]) -> bytes:
            return b"x" + found[0] if int(found[0]) <= numbered else self.names[int(found[0]) - numbered - 1].encode()

        return re.sub(rb"[1-9]\d*", name if self.names else rb"x\g<0>", lines)


@dataclass
class Model:
    """Values of the variables that occur. All others, up to the declared count, are false."""

    variables: int
    names: IntSpan
    values: ByteSpan
    notation: Notation = field(default_factory=Notation)
    is_partial: bool = False  # the others have no value, as in another solver's output

    @staticmethod
    def of_numbers(numbers: list[int]) -> "Model":
        signed = np.array(numbers, np.int32)
        return Model(len(signed), np.abs(signed), np.sign(signed).astype(np.int8))

    def is_true(self, literals: IntSpan) -> Array:
        """Return whether it makes each of these literals true. They are over the user's variables."""
        names, signs, other = (literals >> 1) + 1, 1 - 2 * (literals & 1), 0 if self.is_partial else -1
        if not len(self.names):
            return signs == other
        is_dense = self.names[-1] == len(self.names)
        places = np.minimum(names - 1 if is_dense else np.searchsorted(self.names, names), len(self.names) - 1)
        return np.where(self.names[places] == names, self.values[places], other) == signs

    def literals(self, first: int, last: int) -> IntSpan:
        """Return the signed numbers of the variables from `first` to `last`."""
        literals = -np.arange(first, last + 1, dtype=np.int32)
        begin, end = np.searchsorted(self.names, (first, last + 1))
        literals[self.names[begin:end] - first] *= -self.values[begin:end]
        return literals

    def numbers(self) -> list[int]:
        return self.literals(1, self.variables).tolist()

    def lines(self) -> Iterator[bytes]:
        """Yield the `v` lines, a bounded piece at a time."""
        kind = self.notation.kind
        for first in range(1, self.variables + 2, _VARIABLES_AT_ONCE):
            literals = self.literals(first, min(first + _VARIABLES_AT_ONCE - 1, self.variables))
            is_last = first + _VARIABLES_AT_ONCE > self.variables + 1
            if kind == "wcnf":
                yield b"v " * (first == 1) + (ord("0") + (literals > 0)).astype(np.uint8).tobytes() + b"\n" * is_last
            else:
                lines = value_lines(np.append(literals, np.int32(0)) if is_last else literals)
                yield self.notation.named(lines.replace(b" 0\n", b"\n")) if kind == "opb" else lines
