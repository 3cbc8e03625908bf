"""The variables by which models are told apart: `c ind` and `c p show` lines, and the `vp` lines of `p pcnf`."""

import re
from collections.abc import Iterable

from worker.structures.literals import MAX_VARIABLES

_LINE = re.compile(rb"(?<![^\r\n])[ \t]*c[ \t]+(?:ind|p[ \t]+show)(?=[ \t]+[-+]?\d|[ \t]*(?![^\r\n]))([^\r\n]*)")
_VARIABLES = re.compile(rb"((?:[ \t]+\d{1,18})*)(?:[ \t]*|(?<=[ \t]0)[ \t]*[^-+\d \t].*)")


def comment_lines(text: bytes) -> Iterable[re.Match[bytes]]:
    """Find the comments that list variables. The pattern is slow, so it stops after the last line that may be one."""
    last_letter = max(text.rfind(b"d"), text.rfind(b"w"), 0)
    ends = (end for end in (text.find(b"\n", last_letter), text.find(b"\r", last_letter)) if end >= 0)
    head = text[: min(ends, default=len(text))]
    return _LINE.finditer(head) if b" ind" in head or b"\tind" in head or b"show" in head else ()


def listed_variables(text: bytes) -> list[int]:
    """Return the numbers after such a line's keyword, with any 0. Other words may follow the closing 0."""
    found = _VARIABLES.fullmatch(text)
    if not found:
        raise ValueError("a projection is positive variables and a closing 0")
    variables = list(map(int, found[1].split()))
    if max(variables, default=0) > MAX_VARIABLES:
        raise ValueError(f"a projected variable passes the limit of {MAX_VARIABLES:,}")
    return variables
