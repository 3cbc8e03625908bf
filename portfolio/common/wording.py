"""Small helpers for messages."""

from collections.abc import Iterable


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
