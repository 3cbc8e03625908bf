"""Judging what is odd about a file, above all whether it is whole, and whether its header agrees with it."""

import unicodedata
from decimal import Decimal

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.formula import mark_literals
from portfolio.formula.linear import MOST_DIGITS, exact
from portfolio.formula.scanner import NARROW, Scanner
from worker.jit import IntSpan, LongSpan
from worker.jit.memory import Array


class Findings:
    """Turns what is odd about one file into warnings or errors."""

    def __init__(self, name: str, is_relaxed: bool = False) -> None:
        self.name = name
        self.warnings: list[str] = []
        self._is_relaxed = is_relaxed

    def error(self, cause: str, line: int) -> InputError:
        return InputError(f"{self.name}: line {line}: {cause}")

    def warn(self, cause: str, line: int) -> None:
        """The file is odd, but has one sensible meaning."""
        self.warnings.append(str(self.error(cause, line)))

    def doubt(self, cause: str, line: int) -> None:
        """The answer would rest on a guess, unless the user vouches for the file."""
        if not self._is_relaxed:
            raise self.error(f"{cause}; --relaxed reads it as it is", line)
        self.warn(cause, line)

    def hold_count(self, declared: int, found: int, what: str, line: int) -> None:
        """Hold a header's count of clauses or constraints against the file."""
        mismatch = f"the header declares {declared:,} {what}, but the file has {found:,}"
        if found < declared:
            self.doubt(f"{mismatch}, so it may be cut off", line)
        elif found > declared:
            self.warn(mismatch, line)

    def hold_variables(self, declared: int, largest: int, line: int) -> None:
        if largest > declared:
            self.warn(f"the header declares {declared:,} variables, but {largest:,} occurs", line)

    def wide_number(self, word: bytes, what: str, line: int) -> int:
        """Read a number that is too much for a kernel."""
        try:
            number = Decimal(word.decode())
            if number.adjusted() >= MOST_DIGITS:
                raise self.error(f"{what} passes the limit of {MOST_DIGITS:,} digits", line)
            if number == int(number):
                return int(number)
        except (ArithmeticError, UnicodeError):
            pass
        raise self.error(f"{what} must be a whole number; multiply all by a power of ten", line)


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
    is_open = size > 0 or scanner.has_weight
    closed, inner_open = scanner.count + is_open, scanner.open_lines - is_open
    one_per_line = closed != expected and expected in (scanner.lines_with_numbers, closed + inner_open)
    if inner_open and (one_per_line or (not scanner.count and expected != 1)):
        raise findings.error("the clause lacks its closing 0", scanner.first_open_line)
    if not is_open:
        scanner.clauses.size -= 1
        return
    if expected is not None and closed < expected:
        findings.doubt(f"the file ends inside clause {closed:,} of {expected:,}, so it may be cut off", line)
    elif line == unended_line or inner_open or not size:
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


def widened(numbers: LongSpan, wide: list[int]) -> Array:
    """Return a kernel's numbers as exact ones, with the wide ones in the places that it has kept for them."""
    if not wide:
        return exact(numbers)
    places, result = np.flatnonzero(np.abs(numbers) >= NARROW), numbers.astype(object)
    result[places] = np.array(wide, object)[np.abs(numbers[places]) - NARROW] * np.sign(numbers[places])
    return exact(result)


def shown(word: bytes) -> str:
    """Quote a word for a message. A character that looks like another, or like none, is named."""
    text = word[:160].decode(errors="replace")[:40]
    odd = next((letter for letter in text if not letter.isascii()), "")
    return f"{text!r}, with the character {unicodedata.name(odd, ascii(odd))}" if odd else repr(text)
