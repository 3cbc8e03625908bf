"""Small helpers for messages."""

import math
from collections.abc import Iterable, Sequence

_NAMED = 20
_SIZES = ("bytes", "kB", "MB", "GB", "TB", "PB")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def suggestion(given: str, known: Iterable[str]) -> str:
    """A hint to add to an error, or nothing."""
    import difflib  # not needed on a good start

    return "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(given, list(known), 1, 0.7))


def duration(seconds: float) -> str:
    """Two or three digits, in the unit that suits them."""
    for unit, length in ("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{_few_digits(seconds / length)} {unit}"
    return f"{_few_digits(seconds)} s"


def _few_digits(number: float) -> str:
    return f"{number:.0f}" if 10 <= number < 1e4 else f"{number:.2g}"


def some_of(names: Sequence[object]) -> str:
    """List the first few."""
    return ", ".join(map(str, names[:_NAMED])) + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")


def size(count: float) -> str:
    """Write a number of bytes with two or three digits and a decimal unit."""
    power = min(int(math.log10(max(count, 1))) // 3, len(_SIZES) - 1)
    return (
        f"{count / 1000**power:.3g} {_SIZES[power]}"
        if count < 999.5 * 1000**power
        else f"{count / 1000**power:,.0f} {_SIZES[power]}"
    )
