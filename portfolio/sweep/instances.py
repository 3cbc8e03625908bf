"""The file that a run is given: the formula unpacked, since not every peer reads xz, or a shuffled copy."""

from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.formula import Formula, mark_literals
from portfolio.formula.reading import format_in, read_formula
from portfolio.formula.streams import display_name, text_chunks
from portfolio.settings.table import Settings

_WORDS_AT_ONCE = 1 << 20


def _write_shuffled(formula: Formula, shuffle: int, target: Path) -> None:
    """Variables, clauses and the literals within them change places. Signs stay, as in the SAT Competition."""
    random, clauses = np.random.RandomState(shuffle), formula.clauses  # this generator's stream never changes
    is_literal = np.zeros(len(clauses), np.int8)
    mark_literals(clauses, is_literal)
    names = np.append(random.permutation(formula.variables) + 1, 0)
    numbers = np.where(is_literal, names[np.where(is_literal, clauses >> 1, -1)] * (1 - 2 * (clauses & 1)), 0)
    places = random.permutation(formula.count)[np.cumsum(is_literal == 0) - 1]
    numbers = numbers[np.lexsort((np.where(is_literal, random.random_sample(len(clauses)), 2), places))]
    with target.open("w") as file:
        file.write(f"p cnf {formula.variables} {formula.count}\n")
        for start in range(0, len(numbers), _WORDS_AT_ONCE):
            file.write(
                "".join(
                    f"{number} " if number else "0\n" for number in numbers[start : start + _WORDS_AT_ONCE].tolist()
                )
            )


def write_instance(source: BinaryIO, shuffle: int, target: Path, reading: Settings) -> Path:
    """Returns the file's path, whose ending is that of its format."""
    if shuffle:
        if (formula := read_formula(source, reading)).soft:
            raise InputError("a formula with an objective cannot be shuffled")
        _write_shuffled(formula.as_plain(), shuffle, target)
        return target
    head, bare = next(chunks := text_chunks(source), b""), target.with_suffix("")
    with bare.open("wb") as file:
        file.writelines(chain([head], chunks))
    kind = reading.format or format_in(head, display_name(source)) or read_formula(bare, reading).notation.kind
    return bare.rename(bare.with_suffix(f".{kind}"))
