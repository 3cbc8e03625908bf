"""Reading the PB Competition's OPB: linear constraints, with or without an objective."""

import re
from collections.abc import Iterable, Iterator

from portfolio.formula.cardinality import AtMost
from portfolio.formula.ending import Findings
from portfolio.formula.formula import Formula
from portfolio.formula.soft import SoftClauses
from worker.structures.literals import MAX_VARIABLES, clause_list, from_dimacs

_COUNTS = re.compile(rb"\*\s*#variable=\s*(\d{1,18})\s+#constraint=\s*(\d{1,18})")
_TERM = re.compile(rb"([-+]?)\s*(\d{0,4000})\s*\*?\s*(~?)x(\d{1,18})")
_TERMS = rb"((?:\s*(?:[-+]\s*)?(?:\d{1,4000}\s*\*?\s*)?~?x\d{1,18})*+)\s*"
_CONSTRAINT = re.compile(_TERMS + rb"([<>]=?|==?)\s*([-+]?\d{1,4000})\s*")
_OBJECTIVE = re.compile(rb"\s*(min|max)\s*:" + _TERMS)
_WHOLE = re.compile(rb"[<>=]\s*[-+]?\d+\s*$")
_PRODUCT = re.compile(rb"x\d+\s*\*?\s*~?x\d")


def _statements(lines: Iterable[bytes], counts: list[int]) -> Iterator[tuple[bytes, int, bool]]:
    """Yield each with its first line, and whether a semicolon ends it. Where that is missing, a line's end may do."""
    held, first = list[bytes](), 0
    for number, line in enumerate(map(bytes.strip, lines), 1):
        if not counts and (found := _COUNTS.match(line)):
            counts += int(found[1]), int(found[2]), number
        if not line or line.startswith(b"*"):
            continue
        if held and (
            _WHOLE.search(held[-1][-4100:])
            or (_OBJECTIVE.match(held[0]) and re.search(rb"[<>=]", line.partition(b";")[0]))
        ):
            yield b" ".join(held), first, True
            held = []
        *ended, rest = line.split(b";")
        for text in ended:
            yield b" ".join([*held, text]), first if held else number, True
            held = []
        if rest.strip() and not rest.lstrip().startswith(b"*"):
            held, first = [*held, rest], first if held else number
    if held:
        yield b" ".join(held), first, False


def _terms(text: bytes) -> list[tuple[int, int]]:
    return [
        (int(sign + (digits or b"1")), -int(name) if negation else int(name))
        for sign, digits, negation, name in _TERM.findall(text)
    ]


def _fault_of(text: bytes) -> str:
    if re.match(rb"\s*(soft\s*:|\[)", text):
        return "soft constraints (WBO) are not supported"
    if _PRODUCT.search(text):
        return "products of literals are not supported, only linear constraints"
    if re.search(rb"\d[.,]\d", text):
        return "a coefficient must be a whole number; multiply the line by a power of ten"
    return (
        f"expected terms such as `+2 x1`, a relation and a bound, found {text.strip()[:40].decode(errors='replace')!r}"
    )


def read_opb(lines: Iterable[bytes], findings: Findings, ends_line: bool) -> Formula:
    """`ends_line` says whether the file's last line is whole."""
    counts, atmosts, soft, count, largest = list[int](), list[AtMost](), None, 0, 0
    for text, line, is_ended in _statements(lines, counts):
        objective, constraint = _OBJECTIVE.fullmatch(text), _CONSTRAINT.fullmatch(text)
        if not text.strip():
            continue
        if _PRODUCT.search(text) or not (constraint or (objective and not soft)):
            raise findings.error("there is a second objective" if objective and soft else _fault_of(text), line)
        terms = _terms(constraint[1] if constraint else text.partition(b":")[2])
        largest = max(largest, max((abs(literal) for _, literal in terms), default=0))
        if largest > MAX_VARIABLES or not all(literal for _, literal in terms):
            raise findings.error(f"variables run from x1 to the limit of x{MAX_VARIABLES}", line)
        if not is_ended and not ends_line:
            findings.doubt("the file stops inside its last line, so it may be cut off", line)
        if constraint:
            atmosts += AtMost.comparing(terms, constraint[2].decode(), int(constraint[3]))
            count += 1
        elif objective and objective[1] == b"max":
            raise findings.error("`max:` is not supported; negate the coefficients and write `min:`", line)
        else:
            soft = SoftClauses.of_terms(terms)
    variables, declared, line = counts or (largest, count, 1)
    if count < declared:
        findings.doubt(
            f"the header declares {declared:,} constraints, but the file has {count:,}, so it may be cut off", line
        )
    if variables > MAX_VARIABLES:
        raise findings.error(f"the header passes the limit of {MAX_VARIABLES:,} variables", line)
    is_clause = [not own.weights and own.bound == len(own.literals) - 1 for own in atmosts]
    clauses = clause_list(
        (from_dimacs(-literal) for literal in own.literals) for own, so in zip(atmosts, is_clause, strict=True) if so
    )
    rest = [own for own, so in zip(atmosts, is_clause, strict=True) if not so]
    return Formula(
        max(variables, largest), clauses, len(atmosts), findings.warnings, atmosts=rest, soft=soft, kind="opb"
    )
