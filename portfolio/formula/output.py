"""Reading the models in any solver's output, and checking them and their cost."""

import re
from itertools import pairwise

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.findings import shown
from portfolio.formula.formula import Formula
from portfolio.formula.model import Model, first_falsified

HAS_MODEL = re.compile(rb"(?<![^\r\n])(?:s +(?:SATISFIABLE|OPTIMUM)|SAT\s|v +\S|o +-?\d+\s*[\r\n])")
_WORD = re.compile(rb'[-~]?"[^"]*"|\S+')


class ModelFault(Exception):
    """The output holds no model of the formula, or gives it a wrong cost."""


def _numbers_in(text: bytes, formula: Formula, names: dict[bytes, int]) -> list[int]:
    """Read one line's literals. In the MaxSAT Evaluation's form, a line is a whole model."""
    kind, words = formula.notation.kind, _WORD.findall(text) if names else text.split()
    if kind == "wcnf" and re.fullmatch(rb"\s*(?:[01]{2,}|0%s)\s*" % (b"|1" * (formula.variables == 1)), text):
        return [*(number if bit == ord("1") else -number for number, bit in enumerate(words[0], 1)), 0]
    if kind != "opb":
        return list(map(int, words))
    plain = (word.lstrip(b"-~") for word in words)
    numbers = (names.get(name) or int(name.removeprefix(b"x")) for name in plain)
    return [-number if word[:1] in b"-~" else number for word, number in zip(words, numbers, strict=True)]


def _listed_models(output: bytes, formula: Formula) -> list[list[int]]:
    """Each ends in 0, but for the last, which need not. MiniSat writes its literals without a `v`."""
    numbers, named = list[int](), formula.notation.names
    names = {name.encode(): number for number, name in enumerate(named, formula.variables - len(named) + 1)}
    for line_number, line in enumerate(output.splitlines(), 1):
        if re.match(rb"v|\s*-?\d", line):
            try:
                numbers += _numbers_in(line.removeprefix(b"v"), formula, names)
            except ValueError:
                raise ModelFault(f"line {line_number}: expected the literals of a model") from None
    ends = [index + 1 for index, number in enumerate(numbers) if not number]
    return [numbers[start:end] for start, end in pairwise([0, *ends, len(numbers)]) if start < end] or [[]]


def _checked(formula: Formula, numbers: list[int]) -> Model:
    """A variable that the model leaves out makes no literal true."""
    true = set(numbers) - {0}
    if both := [number for number in true if -number in true]:
        raise ModelFault(f"the model has both values of variable {abs(both[0])}")
    signed = np.array(sorted((number for number in true if abs(number) <= formula.variables), key=abs), np.int32)
    model = Model(formula.variables, np.abs(signed), np.sign(signed).astype(np.int8), formula.notation, True)
    values = np.zeros(formula.variables, np.int8)
    values[model.names - 1] = model.values
    index = first_falsified(formula.clauses, values)
    if fault := f"clause {index + 1:,}" if index >= 0 else formula.falsified_constraint(model):
        if formula.projection and set(map(abs, true)) == set(formula.projection) and len(true) < formula.variables:
            raise InputError("a model of only the projected variables cannot be checked")
        raise ModelFault(f"the model does not satisfy {fault}" if numbers else "the output holds no model")
    return model


def checked_models(formula: Formula, output: bytes) -> tuple[list[Model], int | None]:
    """Return the output's models, and under an objective the cost of the last, which the last `o` line must give."""
    listed, models = _listed_models(output, formula), list[Model]()
    try:
        models += (_checked(formula, numbers) for numbers in listed)
    except ModelFault as fault:
        raise ModelFault(f"model {len(models) + 1:,}: {fault}" if len(listed) > 1 else fault) from None
    if not formula.soft:
        return models, None
    if len(formula.soft.clauses) and not listed[-1]:
        raise ModelFault("the output holds no model")
    cost, claims = formula.soft.cost(models[-1].is_true), re.findall(rb"(?<![^\r\n])o +\+?(\S+)", output)
    if claims and claims[-1] != (value := str(formula.notation.sign * cost)).encode():
        raise ModelFault(f"the last `o` line says {shown(claims[-1])}, but the model gives {value}")
    return models, cost
