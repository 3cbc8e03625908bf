"""Small helpers for messages."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def suggestion(given: str, known: Iterable[str]) -> str:
    """A hint to add to an error, or nothing."""
    import difflib  # not needed on a good start

    return "".join(f"; did you mean {close}?" for close in difflib.get_close_matches(given, list(known), 1, 0.7))
