"""The kinds of value that a flag takes. Each check returns the value, or raises a `ValueError` that says what fits."""

import math
import os
import re
import tokenize
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from numbers import Integral
from typing import Any

from portfolio.common.errors import InputError, describe_os_error
from sharing.plugins import Plugin, scorers_in
from sharing.selection import SCORERS
from worker.jit import cache
from worker.structures.literals import MAX_VARIABLES

_MOST_FIRST = 100_000  # variables; a decision looks at each of them
_MEGABYTES = {"K": 2**-10, "M": 1.0, "G": 2.0**10, "T": 2.0**20}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def number_between(kind: type, least: float, most: float) -> Callable[[Any], Any]:
    def check(given: Any) -> Any:
        try:
            value = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError):
            value = math.nan
        if not (least <= value <= most and kind(value) == value):
            raise ValueError(f"a {'whole ' * (kind is int)}number from {least:g} to {most:g}")
        return kind(value)

    return check


def megabytes(given: Any) -> float:
    """As SLURM reads a size."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(?:([KMGT])(?:I?B)?)?", str(given).strip().upper())
    if not found or not float(found[1]):
        raise ValueError("a size such as 500M or 16G, or a number of megabytes")
    return float(found[1]) * _MEGABYTES[found[2] or "M"]


def seconds(given: Any) -> float:
    """A number, a number with a unit, or one of SLURM's forms: M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    text = str(given).strip().lower()
    if found := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d)", text):
        given = float(found[1]) * _SECONDS[found[2][0]]
    elif found := re.fullmatch(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?|()(?:(\d+):)?(\d+):(\d+)", text):
        parts = found.groups()[:4] if found[1] else found.groups()[4:]
        given = sum(int(part or 0) * _SECONDS[unit] for part, unit in zip(parts, "dhms", strict=True))
    try:
        return float(number_between(float, 0, 1e9)(given))
    except ValueError as error:
        raise ValueError(f"{error}, or a time such as 90s, 15m, 2h or 8:00:00") from None


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def checked_flag(name: str, given: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(given)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{flag_of(name)} must be {error}, not {given!r:.80}") from None


def one_of(names: Collection[str]) -> Callable[[Any], str]:
    def check(given: Any) -> str:
        if (name := str(given).strip().lower()) not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return name

    return check


def several_of(names: Collection[str]) -> Callable[[Any], tuple[str, ...]]:
    def check(given: Any) -> tuple[str, ...]:
        listed = given if isinstance(given, list | tuple) and given else str(given).split(",")
        return tuple(map(one_of(names), listed))

    return check


def truth(given: Any) -> bool:
    if given not in (True, False):
        raise ValueError("true or false")
    return bool(given)


def model_count(given: Any) -> float:
    try:
        return math.inf if str(given).strip().lower() == "all" else number_between(int, 1, 1e18)(given)
    except ValueError as error:
        raise ValueError(f"all, or {error}") from None


def file_name(given: Any) -> str:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise ValueError("a file name")
    return os.fsdecode(given)


def literals(given: Any) -> tuple[int, ...]:
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | bytearray | Mapping)
    numbers = tuple(given) if is_listed else (0,)
    if not all(
        type(own) is not bool and isinstance(own, Integral) and 0 < abs(int(own)) <= MAX_VARIABLES for own in numbers
    ):
        raise ValueError("a list of literals")
    return tuple(map(int, numbers))


def variables(given: Any) -> tuple[int, ...]:
    """A list, or a text such as `1-80,97`."""
    if isinstance(given, str) and re.fullmatch(r"\s*(\d{1,9}(\s*-\s*\d{1,9})?([\s,]+|$))+", given):
        ranges = [range(int(low), int(high or low) + 1) for low, high in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", given)]
        given = chain(*ranges) if all(ranges) and sum(map(len, ranges)) <= _MOST_FIRST else None
    with suppress(ValueError):
        if min(numbers := literals(given), default=1) > 0 and len(numbers) <= _MOST_FIRST:
            return numbers
    raise ValueError(f"at most {_MOST_FIRST:,} variables, such as 1-80,97")


def literal_lists(given: Any) -> tuple[tuple[int, ...], ...]:
    with suppress(ValueError):
        if isinstance(given, Iterable):
            return tuple(map(literals, given))
    raise ValueError("lists of literals")


def cube_source(given: Any) -> str | tuple[tuple[int, ...], ...]:
    return file_name(given) if isinstance(given, str | os.PathLike) else literal_lists(given) or ((),)


def callback(given: Any) -> Callable[..., object]:
    if not callable(given):
        raise ValueError("a function")
    return given


def plugin_in(given: Any) -> Plugin:
    return given if isinstance(given, Plugin) else _read_plugin(file_name(given))


def _read_plugin(path: str) -> Plugin:
    """Read, run and compile a plug-in, so that any fault in it shows before the work."""
    try:
        with tokenize.open(path) as file:
            plugin = Plugin(path, file.read())
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path}: this is not UTF-8; save the file as UTF-8") from None
    try:
        names = scorers_in(plugin)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
        lines += [error.lineno] if isinstance(error, SyntaxError) and error.filename == path else []
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{path}: {place}{type(error).__name__}: {getattr(error, 'msg', error)}") from None
    if not names or names.keys() & SCORERS.keys():
        raise InputError(f"{path} must define a function under `@heuristic()`, by a name that none of ours has")
    try:
        cache.build(plugin.package)
    except cache.CompileError as error:
        raise InputError(f"{path}: {error}") from None
    return plugin
