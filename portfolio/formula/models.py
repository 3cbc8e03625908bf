"""Reading the model in any solver's output, and checking it."""

import re
from itertools import pairwise

import numpy as np

from portfolio.formula.formula import Formula, first_falsified


class ModelFault(Exception):
    """The output holds no model of the formula."""


def model_numbers(output: bytes) -> list[int]:
    """MiniSat writes its literals without a `v`."""
    numbers: list[int] = []
    for line_number, line in enumerate(output.splitlines(), 1):
        if re.match(rb"v|\s*-?\d", line):
            try:
                numbers += map(int, line.removeprefix(b"v").split())
            except ValueError:
                raise ModelFault(f"line {line_number}: expected the literals of a model") from None
    return numbers


def split_models(numbers: list[int]) -> list[list[int]]:
    """Return the models of an output that lists several. Each ends in 0, but for the last, which need not."""
    ends = [index + 1 for index, number in enumerate(numbers) if not number]
    return [numbers[start:end] for start, end in pairwise([0, *ends, len(numbers)]) if start < end] or [[]]


def check_model(formula: Formula, numbers: list[int]) -> None:
    """A variable that the model leaves out makes no literal true."""
    true = set(numbers) - {0}
    if both := [number for number in true if -number in true]:
        raise ModelFault(f"the model has both values of variable {abs(both[0])}")
    signed = np.array([number for number in true if abs(number) <= formula.variables], np.int64)
    values = np.zeros(formula.variables, np.int8)
    values[np.abs(signed) - 1] = np.sign(signed)
    if (index := first_falsified(formula.clauses, values)) >= 0:
        if not numbers:
            raise ModelFault("the output holds no model")
        raise ModelFault(f"the model does not satisfy clause {index + 1:,}")
    if fault := formula.falsified_constraint(true):
        raise ModelFault(f"the model does not satisfy {fault}")
