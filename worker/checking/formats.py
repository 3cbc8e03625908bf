"""Telling the formats of proofs apart, by which grammar their first steps follow."""

import re
from enum import Enum
from itertools import islice, pairwise
from typing import NamedTuple

HEAD_BYTES = 1 << 16  # of steps, that are enough to tell
_VOTING_LINES = 100  # so that one damaged line does not decide
_COMMENTS = re.compile(rb"(?>(?:\s*(?:[cs]|o[ \t]+[A-Za-z])[^\r\n\0]*[\r\n])*)\s*")
_LINE = re.compile(rb"^[ \t]*([^cso\s].*)$", re.MULTILINE)
_TEXT_DRAT = re.compile(rb"\s*(?:(?:d\s+)?(?:-?[1-9]\d*\s+)*0(?:\s++|$))+(?:c.*)?")
_TEXT_LRAT = re.compile(rb"(\d+)\s+(?:(d)\s+(?:[1-9]\d*\s+)*0|(?:(?:-?[1-9]\d*\s+)*0\s*){2})\s*(?:c.*)?")
_TEXT_FRAT = re.compile(rb"[oaf][ \t]+\d+[ \t][-\d \tl]*0[ \t]*(?:[\r\n]|$)")
_BINARY_DRAT = re.compile(rb"(?:[ad][^\0]*\0)*")
_BINARY_LRAT_STEP = re.compile(rb"d[^\0]*\0|a([\x80-\xff]*[\x01-\x7f])([^\0]*)\0([^\0]*)\0")
_BINARY_LRAT = re.compile(rb"(?:%s)*" % _BINARY_LRAT_STEP.pattern)
_NO_TEXT = re.compile(rb"[^\0\t\r\n -~]")
_BINARY_DELETIONS = re.compile(rb"(?:d[^\0]*\0)*")


class Kind(Enum):
    DRAT = "drat"
    LRAT = "lrat"
    FRAT = "frat"


class ProofFormat(NamedTuple):
    kind: Kind
    is_binary: bool

    def __str__(self) -> str:
        return f"{'binary ' * self.is_binary}{self.kind.name}"


def _end_of(pattern: re.Pattern[bytes], data: bytes, start: int = 0) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start


def start_of_steps(head: bytes) -> int:
    """Return where the comments end that a solver has printed before its proof."""
    return _end_of(_COMMENTS, head)


def is_enough(head: bytes) -> bool:
    """Return whether these first bytes tell the format. Binary deletions look the same in both."""
    start = _end_of(_BINARY_DELETIONS, head, start_of_steps(head))
    return len(head) - start > HEAD_BYTES and any(head.find(end, start) >= 0 for end in (b"\0", b"\n", b"\r", b" 0 "))


def is_binary(steps: bytes) -> bool:
    return steps[:1] in (b"a", b"d", b"o") and b"\0" in steps


def _binary_kind(steps: bytes, clauses: int) -> Kind:
    """The grammar that reads further wins. Where both read all, LRAT has rising ids and ends in the empty clause."""
    if steps.startswith(b"o"):
        return Kind.FRAT
    end, ids, literals = 0, [clauses], b"?"
    while step := _BINARY_LRAT_STEP.match(steps, end):
        if step[1]:
            code = sum((byte & 127) << 7 * place for place, byte in enumerate(step[1]))
            ids, literals = [*ids[-_VOTING_LINES:], code // 2 if code % 2 == 0 else 0], step[2]
            literals += b"?" * step[3].startswith(b"a")  # as a hint that is negative, which no empty clause has
        end = step.end()
    drat_end = _end_of(_BINARY_DRAT, steps)
    has_ids = all(first < second for first, second in pairwise(ids))
    if drat_end < steps.rfind(b"\0"):  # it is no DRAT, or is damaged
        return Kind.LRAT if end > drat_end and (has_ids or end > steps.rfind(b"\0")) else Kind.DRAT
    return Kind.LRAT if end == drat_end and has_ids and not literals else Kind.DRAT


def _text_kind(steps: bytes, clauses: int) -> Kind:
    """Each line votes. One that fits both grammars is LRAT if it starts with an id beyond those of the formula."""
    if _TEXT_FRAT.match(steps):
        return Kind.FRAT
    votes = 0
    for line in islice(_LINE.finditer(steps.replace(b"\r", b"\n")), _VOTING_LINES):
        lrat = _TEXT_LRAT.fullmatch(line[1])
        if lrat and (lrat[2] or int(lrat[1][:20]) > clauses):
            votes += 1
        elif not lrat and _TEXT_DRAT.fullmatch(line[1]):
            votes -= 1
    return Kind.LRAT if votes > 0 else Kind.DRAT


def format_of(head: bytes, clauses: int) -> ProofFormat:
    """Return the format of a proof that starts so, of a formula with so many clauses."""
    steps = head[start_of_steps(head) :]
    if is_binary(steps):
        return ProofFormat(_binary_kind(steps, clauses), True)
    return ProofFormat(_text_kind(steps, clauses), False)


def starts_like_proof(head: bytes) -> bool:
    """Return whether a file that starts so is some proof, and not a user's other data."""
    steps = head[start_of_steps(head) : HEAD_BYTES]
    if is_binary(steps):
        unread = steps[max(_end_of(_BINARY_DRAT, steps), _end_of(_BINARY_LRAT, steps)) :]
        has_numbers = bool(_NO_TEXT.search(steps)) or steps.endswith(b"a\0")
        return has_numbers and len(unread) < len(steps) and unread.count(b"\0") <= (len(head) >= HEAD_BYTES)
    lines = steps.splitlines()[: -1 if len(head) >= HEAD_BYTES else None][:_VOTING_LINES]
    fitting = [
        bool(_TEXT_DRAT.fullmatch(line) or _TEXT_LRAT.fullmatch(line))
        for line in lines
        if line[:2] not in (b"c ", b"s ", b"")
    ]
    return bool(fitting) and all(fitting)
