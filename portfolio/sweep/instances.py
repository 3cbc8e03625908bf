"""The file that a run is given: the formula unpacked, since not every peer reads xz, or a shuffled copy."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.formula import Formula, first_falsified, mark_literals
from portfolio.formula.streams import text_chunks
from worker.data.problem import no_items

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


def write_instance(path: str, shuffle: int, target: Path) -> None:
    if shuffle:
        _write_shuffled(read_dimacs(path).as_plain(), shuffle, target)
    else:
        with target.open("wb") as file:
            file.writelines(text_chunks(path))


def model_fault(instance: Path, words: list[str]) -> str | None:
    """What is wrong with the words of some solver's `v` lines, if anything. Variables may be left out."""
    formula = read_dimacs(str(instance))
    problem = replace(formula, xors=[]).as_problem(no_items())
    try:
        literals = np.array(words, np.int64)
    except (ValueError, OverflowError):
        return "its v lines hold something other than literals"
    true, false = np.isin(problem.numbering.names, literals), np.isin(-problem.numbering.names, literals)
    if (true & false).any():
        return "its model gives a variable both values"
    held = set(literals.tolist()) if formula.xors else set()
    if any(sum(number in held for number in xor) % 2 == 0 for xor in formula.xors):
        return "its model does not satisfy an XOR"
    index = first_falsified(problem.clauses, true.astype(np.int8) - false)
    return f"its model does not satisfy clause {index + 1}" if index >= 0 else None
