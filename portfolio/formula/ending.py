"""Judging a DIMACS file at its end: whether it is whole, and whether its header agrees with it."""

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.formula import mark_literals
from portfolio.formula.scanner import Scanner
from portfolio.settings import Strictness
from worker.jit import IntSpan


class Findings:
    """Turns what is odd about one file into warnings or errors, as the user's strictness has it."""

    def __init__(self, name: str, strictness: Strictness) -> None:
        self.name = name
        self.warnings: list[str] = []
        self._strictness = strictness

    def error(self, cause: str, line: int) -> InputError:
        return InputError(f"{self.name}: line {line}: {cause}")

    def warn(self, cause: str, line: int) -> None:
        """The file is odd, but has one sensible meaning."""
        if self._strictness == Strictness.STRICT:
            raise self.error(f"{cause} (refused by --strict)", line)
        self.warnings.append(str(self.error(cause, line)))

    def doubt(self, cause: str, line: int) -> None:
        """The answer would rest on a guess, unless the user vouches for the file."""
        if self._strictness != Strictness.RELAXED:
            raise self.error(f"{cause}; --relaxed reads it as it is", line)
        self.warn(cause, line)


def cut_trailer(scanner: Scanner, findings: Findings, line: int, end: int) -> None:
    """Drop what follows SATLIB's `%`, which stands in that line, after so many words. Only zeros may follow it."""
    if scanner.clauses.span()[end:].any() or (end and scanner.open_at < end):
        raise findings.error("'%' ends the formula, but clauses go on after it", line)
    zeros = scanner.open_at - end
    scanner.count -= zeros
    scanner.lines_with_numbers -= zeros
    scanner.empty_clauses.size -= 2 * zeros
    scanner.clauses.size, scanner.open_at = end + 1, end


def close_last_clause(scanner: Scanner, findings: Findings, expected: int | None, unended_line: int) -> None:
    """A last clause without its 0 is whole only if its line is ended, and no other clause spans lines."""
    size, line = scanner.clauses.size - scanner.open_at - 1, scanner.last_number_line
    closed, inner_open = scanner.count + (size > 0), scanner.open_lines - (size > 0)
    one_per_line = closed != expected and expected in (scanner.lines_with_numbers, closed + inner_open)
    if inner_open and (one_per_line or (not scanner.count and expected != 1)):
        raise findings.error("the clause lacks its closing 0", scanner.first_open_line)
    if not size:
        scanner.clauses.size -= 1
        return
    if expected is not None and closed < expected:
        findings.doubt(f"the file ends inside clause {closed:,} of {expected:,}, so it may be cut off", line)
    elif line == unended_line or inner_open:
        findings.doubt("the last clause lacks its closing 0, so the file may be cut off", line)
    else:
        findings.warn("the last clause lacks its closing 0", line)
    scanner.clauses[scanner.open_at], scanner.count = size, closed


def without_stray_zeros(scanner: Scanner, findings: Findings, clauses: IntSpan, expected: int | None) -> IntSpan:
    """A lone 0 is an empty clause if the header counts it, and is none at the end of a file that has its clauses."""
    indices, lines = scanner.empty_clauses.span().reshape(-1, 2).T
    if not len(indices) or scanner.count == expected:
        return clauses
    if expected is None or scanner.count < expected:
        findings.doubt("a lone 0 may be an empty clause or a slip, and no header's count tells which", int(lines[0]))
        return clauses
    is_literal = np.zeros(len(clauses), np.int8)
    mark_literals(clauses, is_literal)
    end = len(clauses) - int(is_literal[::-1].argmax()) if is_literal.any() else 0
    trailing = len(clauses) - end
    stray = min(trailing, scanner.count - expected)
    if trailing < len(indices) and scanner.count - stray != expected:
        cause = "a lone 0 beyond the header's count may be an empty clause or a slip; delete it, or count it"
        raise findings.error(cause, int(lines[0]))
    findings.warn("a lone 0 beyond the header's count is ignored", int(lines[-stray]))
    scanner.count -= stray
    return clauses[: len(clauses) - stray]
