"""The file that a run is given: the formula unpacked, since not every peer reads xz, or a shuffled copy."""

import re
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.dimacs import kind_of, read_dimacs
from portfolio.formula.formula import Formula, mark_literals
from portfolio.formula.models import ModelFault, check_model, model_numbers
from portfolio.formula.streams import display_name, text_chunks
from portfolio.settings import Strictness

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


def write_instance(source: BinaryIO, shuffle: int, target: Path, strictness: Strictness) -> Path:
    """Returns the file's path, whose ending is that of its format."""
    if shuffle:
        if (formula := read_dimacs(source, strictness)).soft:
            raise InputError("a formula with an objective cannot be shuffled")
        _write_shuffled(formula.as_plain(), shuffle, target)
        return target
    head = next(chunks := text_chunks(source), b"")
    target = target.with_suffix(f".{kind_of(head, display_name(source))}")
    with target.open("wb") as file:
        file.writelines(chain([head], chunks))
    return target


def cost_of(formula: Formula, words: list[str]) -> int | None:
    """Check a model in the form of the MaxSAT Evaluation or the PB Competition, and return its cost."""
    if formula.kind == "wcnf" and len(words) == 1 and re.fullmatch("[01]{2,}|0", words[0]):
        words = [str(number if bit == "1" else -number) for number, bit in enumerate(words[0], 1)]
    numbers = model_numbers(" ".join(["v", *words]).replace("x", "").encode(errors="replace"))
    check_model(formula, numbers)
    variables = np.arange(1, formula.variables + 1)
    return formula.soft.cost(np.where(np.isin(variables, numbers), variables, -variables)) if formula.soft else None


def model_fault(instance: Path, words: list[str], strictness: Strictness) -> str | None:
    """Return what is wrong with the words of some solver's `v` lines, if anything. Variables may be left out."""
    formula = read_dimacs(str(instance), strictness)
    try:
        check_model(formula, model_numbers(" ".join(["v", *words]).encode(errors="replace")))
    except ModelFault as fault:
        return str(fault)
    return None
