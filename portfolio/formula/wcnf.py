"""Reading WCNF, in the MaxSAT Evaluation's format of 2022 and in the older one with a header."""

import math
import re
from collections.abc import Iterable

import numpy as np

from portfolio.formula.ending import Findings
from portfolio.formula.formula import Formula
from portfolio.formula.soft import SoftClauses
from worker.jit import IntSpan, LongSpan
from worker.structures.literals import MAX_VARIABLES

_HEADER = re.compile(rb"p\s+wcnf(?:\s+(\d{1,18})\s+(\d{1,18})(?:\s+(\d{1,4000}))?)?\s*(?:c.*)?", re.IGNORECASE)
_CLAUSE = re.compile(rb"(h|[-+]?\d{1,4000})((?:\s+[-+]?[1-9]\d{0,8})*+\s+0)\s*(?:c.*)?")
_DECIMAL = re.compile(rb"[-+]?(?:\d*[.,]\d+|\d+[.e]\S*)\s")


def _fault_of(line: bytes) -> str:
    if _DECIMAL.match(line):
        return "a weight must be a whole number; multiply all weights by a power of ten"
    if _CLAUSE.fullmatch(line + b" 0"):
        return "the clause lacks its closing 0, so the file may be cut off"
    return f"expected a weight or `h`, literals and 0, found {line[:40].decode(errors='replace')!r}"


def _as_clause_list(numbers: LongSpan) -> IntSpan:
    """Each clause ends in 0."""
    ends = np.flatnonzero(numbers == 0)
    words = np.roll(2 * np.abs(numbers) - 2 + (numbers < 0), 1)
    sizes = np.diff(ends, prepend=-1) - 1
    words[ends - sizes] = sizes
    return words.astype(np.int32)


def read_wcnf(lines: Iterable[bytes], findings: Findings) -> Formula:
    """Without a top, every clause with a weight is soft. Weight 0 is free, and never hard."""
    soft, hard, top, header, header_line = SoftClauses(), list[bytes](), math.inf, None, 0
    for number, line in enumerate(map(bytes.strip, lines), 1):
        if found := _CLAUSE.fullmatch(line):
            weight = math.inf if found[1] == b"h" else int(found[1])
            if weight < 0:
                raise findings.error("a weight is negative; give its size to the opposite literal of a unit", number)
            if weight >= top and weight:
                hard.append(found[2])
            else:
                soft.weights.append(int(weight))
                soft.clauses.append(list(map(int, found[2].split()[:-1])))
        elif not line or line[:1] in b"cC":
            pass
        elif not header and not hard and not soft.clauses and (header := _HEADER.fullmatch(line)):
            top, header_line = int(header[3]) if header[3] else math.inf, number
        else:
            raise findings.error(_fault_of(line), number)
    numbers, count = np.fromstring(b" ".join(hard), np.int64, sep=" "), len(hard) + len(soft.clauses)
    clauses, largest = _as_clause_list(numbers), max(int(np.abs(numbers).max(initial=0)), soft.variables)
    variables, declared = (int(header[1]), int(header[2])) if header and header[1] else (largest, count)
    if max(variables, largest) > MAX_VARIABLES:
        raise findings.error(f"a variable passes the limit of {MAX_VARIABLES:,}", header_line or 1)
    if largest > variables:
        findings.warn(f"the header declares {variables:,} variables, but {largest:,} occurs", header_line)
    mismatch = f"the header declares {declared:,} clauses, but the file has {count:,}"
    if count < declared:
        findings.doubt(f"{mismatch}, so it may be cut off", header_line)
    elif count > declared:
        findings.warn(mismatch, header_line)
    return Formula(max(variables, largest), clauses, len(hard), findings.warnings, soft=soft, kind="wcnf")
