"""Reading DIMACS CNF and its relatives: whatever has one sensible meaning is read, and what shows damage is refused."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.findings import Findings, close_last_clause, cut_trailer, shown, without_stray_zeros
from portfolio.formula.formula import Formula, Queries, comment_lines, listed_variables
from portfolio.formula.linear import MOST_DIGITS, RELATIONS, LinearList
from portfolio.formula.scanner import Scanner, scan
from portfolio.formula.streams import CHUNK_BYTES
from worker.structures.literals import MAX_VARIABLES, to_dimacs

MAX_WORDS = 2**31 - 1  # literals and clauses together
_REST_OF_LINE = re.compile(rb"[^\r\n]*")
_LITERAL = re.compile(rb"[-+]?0*[1-9][0-9]{0,9}")
_COMPARISON = re.compile(rb"([<>]?)=\s*(-?\d{1,18})(\s+0)?\s*(?:[cC].*)?")
_WEIGHTED = "this is a line of weighted MaxSAT, in a file that is read as plain CNF; give --format wcnf"
_WEIGHTED_TERM = re.compile(rb"([-+]?\d+)\*([-+]?[1-9]\d{0,8})")
_WEIGHTED_LINE = re.compile(rb"w((?:\s+%s)+)\s*([<>]?=)\s*(-?\d+)(\s+0)?\s*" % _WEIGHTED_TERM.pattern)
_EXTENSIONS = {
    "a": "quantifiers (QDIMACS), and assumptions without 'p inccnf', are not supported",
    "e": "`e` lines, which are quantifiers in QDIMACS and an extension of KNF, are not supported",
    "g": "`g` lines, the guarded cardinality constraints of KNF, are not supported",
    "h": _WEIGHTED,
    "w": "a `w` line is read only as CNF+ has it, such as `w 2*1 3*-2 <= 4`, and not as the weight of a literal",
}


class DimacsReader:
    """Reads one file: the scanner takes numbers and comments, and this class every line that is something else."""

    kinds: tuple[str, ...] = ("cnf", "pcnf", "inccnf", "knf", "cnf+")  # that a header may name

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.scanner = Scanner()
        self.scanner.line = 1
        self.scanner.clauses.push(0)
        self.header: list[str] = []
        self.header_line = 0
        self.declared: tuple[int, int] | None = None
        self.trailer: tuple[int, int] | None = None  # the line of SATLIB's `%`, and the words before it
        self.xors: list[list[int]] = []
        self.linear = LinearList()
        self.projection: list[int] | None = None
        self.projection_fault = ""
        self._unended_line = 0  # the last line, if the file stops inside it
        self._taken_words = self._taken_xors = 0
        self._withdrawn: list[int] = []

    def error(self, cause: str) -> InputError:
        return self.findings.error(cause, self.scanner.line)

    def feed(self, text: bytes) -> None:
        scanner, position = self.scanner, 0
        if text and not text.endswith((b"\n", b"\r", b" 0 ")) and (len(text) < CHUNK_BYTES or b" " in text):
            self._unended_line, text = scanner.line, text + b"\n"
        for found in comment_lines(text):
            self._read_projection(found[1], lambda: scanner.line + text.count(b"\n", 0, found.start()))  # noqa: B023
        array = np.frombuffer(text, np.int8)
        while (position := scan(scanner, array, position)) < len(text):
            rest = _REST_OF_LINE.match(text, position)
            assert rest is not None
            position, scanner.after_return = position + self._read_rest(rest.group()), False
        if scanner.clauses.size > MAX_WORDS:
            raise self.error(f"the formula passes the limit of {MAX_WORDS:,} literals and clauses")

    @property
    def _is_between_clauses(self) -> bool:
        return self.scanner.clauses.size == self.scanner.open_at + 1

    def _read_rest(self, rest: bytes) -> int:
        """Read on in a line where the scanner has stopped. Returns how many bytes of it are done."""
        letter, is_incremental = rest[:1].lower(), self.scanner.reads_queries
        if letter == b"x" and self._is_between_clauses:
            self.xors.append(self._read_listed(rest[1:], "an XOR"))
            self.scanner.xors += 1
        elif letter == b"k" and not is_incremental and self._is_between_clauses:
            self._read_at_least(rest[1:])
        elif not is_incremental and self._is_between_clauses and (weighted := _WEIGHTED_LINE.fullmatch(rest)):
            self._read_weighted(weighted)
        elif not is_incremental and (comparison := _COMPARISON.fullmatch(rest)):
            self._read_comparison(comparison[1], int(comparison[2]), bool(comparison[3]))
        elif letter == b"a" and is_incremental:
            self._read_listed(rest[1:], "a query")
            raise self.error("the clause before this query lacks its closing 0")
        elif rest.strip() == b"i" and is_incremental and self._is_between_clauses:
            self._withdrawn.append(self.scanner.cuts.size // 3 - 1)
        elif rest.startswith(b"vp") and self._is_between_clauses:
            self._read_projection(rest[2:], lambda: self.scanner.line)
        else:
            self._read_word(rest)
        return len(rest)

    def _read_projection(self, text: bytes, line: Callable[[], int]) -> None:
        try:
            variables = listed_variables(text)
            if self._unended_line and variables[-1:] != [0]:
                raise ValueError("the projection lacks its closing 0, so the file may be cut off")
        except ValueError as error:
            self.projection_fault = self.projection_fault or str(self.findings.error(str(error), line()))
            return
        self.projection = self.projection or []
        self.projection += filter(None, variables)

    def _read_listed(self, text: bytes, what: str) -> list[int]:
        """Return the literals of a line that starts with a letter and ends with 0."""
        words = re.split(rb"[cC]", text, maxsplit=1)[0].split()
        for word in words[:-1]:
            if not _LITERAL.fullmatch(word) or abs(int(word)) > MAX_VARIABLES:
                raise self.error(f"expected a literal of {what}, found {shown(word)}")
        if words[-1:] != [b"0"]:
            raise self.error(f"{what} must end on its line, with a 0")
        numbers = list(map(int, words[:-1]))
        self.scanner.largest = max(self.scanner.largest, max(map(abs, numbers), default=0))
        return numbers

    def _read_at_least(self, text: bytes) -> None:
        """Read a line of KNF, which has a bound and then the literals."""
        found = re.fullmatch(rb"\s*(-?\d{1,18})\s(.*)", text)
        if not found:
            raise self.error("expected 'k BOUND LITERALS 0'")
        self.linear.add_at_least(self._read_listed(found[2], "a cardinality constraint"), int(found[1]))

    def _read_weighted(self, found: re.Match[bytes]) -> None:
        words, literals = zip(*_WEIGHTED_TERM.findall(found[1]), strict=True)
        *weights, bound = (
            self.findings.wide_number(word, "a number", self.scanner.line) for word in (*words, found[5])
        )
        numbers = list(map(int, literals))
        self.scanner.largest = max(self.scanner.largest, *map(abs, numbers))
        if self.scanner.largest > MAX_VARIABLES:
            raise self.error(f"a variable passes the limit of {MAX_VARIABLES:,}")
        if self.scanner.line == self._unended_line and not found[6]:
            self.findings.doubt("the file stops right after a bound, which may be cut off", self.scanner.line)
        self.linear.add(numbers, weights, RELATIONS[found[4].decode()], bound)
        if found[4] == b"=":  # the header counts an equation once
            self.scanner.count -= 1
            self.scanner.lines_with_numbers -= 1

    def _read_comparison(self, relation: bytes, bound: int, is_closed: bool) -> None:
        """Read the end of a line of CNF+. The scanner has taken the literals before it for an open clause."""
        scanner = self.scanner
        literals = list(map(to_dimacs, scanner.clauses.part(scanner.open_at + 1, scanner.clauses.size).tolist()))
        scanner.clauses.size, scanner.line_has_numbers = scanner.open_at + 1, False
        if scanner.line == self._unended_line and not is_closed and 0 < 10 * bound <= len(literals):
            self.findings.doubt("the file stops right after a bound, which may be cut off", scanner.line)
        if relation != b">":
            self.linear.add_count(literals, bound)
        if relation != b"<":
            self.linear.add_at_least(literals, bound)
        if not relation:  # the header counts an equation once
            scanner.count -= 1
            scanner.lines_with_numbers -= 1

    def _read_word(self, rest: bytes) -> None:
        first, starts_line = rest.split(None, 1)[0], not self.scanner.line_has_numbers
        word = first[:200].decode(errors="replace")
        if starts_line and word in ("p", "P"):
            self._read_header(rest)
        elif word == "%" and not self.scanner.reads_weights:
            self.trailer = self.trailer or (self.scanner.line, self.scanner.clauses.size - 1)
        elif word in ("c", "C"):  # a comment inside a clause that spans lines
            pass
        elif re.fullmatch(r"[-+]?0*[1-9][0-9]*", word) and abs(int(word)) > MAX_VARIABLES:
            raise self.error(f"variable {word[:40]} passes the limit of {MAX_VARIABLES:,}")
        elif word == "h" and self.scanner.has_weight:
            raise self.error("the clause before this one lacks its closing 0")
        elif starts_line and word[0] in _EXTENSIONS and re.fullmatch(r".(-?\d+)?", word):
            raise self.error(_EXTENSIONS[word[0]])
        else:
            hint = "; this looks like a web page" if re.match(r"<[!?A-Za-z]", word) else ""
            raise self.error(f"expected a literal, found {shown(first)}{hint}")

    def _read_header(self, line: bytes) -> None:
        """Read the `p` line. It may stand twice before the clauses, and a third count is that of a projection."""
        words = [word.decode(errors="replace") for word in line[: 2 * MOST_DIGITS].lower().split()]
        words = words[: words.index("c") if "c" in words else None]
        if (self.header and words != self.header) or self.scanner.clauses.size > 1 or self.xors or self.linear.count:
            raise self.error("a header after " + (f"that of line {self.header_line}" if self.header else "clauses"))
        kind, counts = "".join(words[1:2]), words[2:]
        if kind.startswith("wcnf") and kind not in self.kinds:
            raise self.error(_WEIGHTED)
        is_known = kind in self.kinds and len(counts) in (0, 2, 3)
        if not is_known or not all(re.fullmatch("[0-9]{1,30}", count) for count in counts[:2]):
            raise self.error(f"expected 'p {self.kinds[0]} VARIABLES CLAUSES', found {shown(line)}")
        self.header, self.header_line = words, self.scanner.line
        if kind == "inccnf":  # writers that give counts mean different things by them
            self.scanner.reads_queries = True
        elif counts:
            self.declared = int(counts[0]), int(counts[1])
            if self.declared[0] > MAX_VARIABLES or self.declared[1] > MAX_WORDS:
                raise self.error(
                    f"the header passes the limit of {MAX_VARIABLES:,} variables and {MAX_WORDS:,} clauses"
                )

    def take_part(self, end: int) -> Formula:
        """Return what has come of an incremental file since the last call, with its clauses up to that word."""
        scanner = self.scanner
        cuts = scanner.cuts.take().reshape(-1, 3) - (self._taken_words, 0, self._taken_xors)
        clauses, xors = scanner.clauses.part(self._taken_words, end).copy(), self.xors[self._taken_xors :]
        self._taken_words, self._taken_xors = end, len(self.xors)
        queries, self._withdrawn = Queries(scanner.assumptions.take(), cuts, self._withdrawn), []
        return Formula(scanner.largest, clauses, scanner.count + len(self.xors), self.findings.warnings, xors, queries)

    @property
    def is_empty(self) -> bool:
        """Whether it has read no count, no clause and no query."""
        scanner = self.scanner
        has_lines = scanner.clauses.size > 1 or scanner.has_weight or self.xors or self.linear.count
        return not has_lines and self.declared is None and not scanner.reads_queries

    def _refuse_empty(self) -> None:
        raise InputError(f"{self.findings.name}: the file is empty: it has no header with counts, and no clause")

    def finish(self) -> Formula:
        scanner, constraints = self.scanner, len(self.xors) + self.linear.count
        if self.trailer:
            cut_trailer(scanner, self.findings, *self.trailer)
        if self.is_empty:
            self._refuse_empty()
        expected = self.declared[1] if self.declared else None
        counted = constraints if self.declared else 0  # a header counts those too
        scanner.count += counted
        scanner.lines_with_numbers += counted
        close_last_clause(scanner, self.findings, expected, self._unended_line)
        if scanner.reads_queries:
            self._warn_of_late_clauses()
            return self.take_part(scanner.clauses.size)
        clauses = without_stray_zeros(scanner, self.findings, scanner.clauses.detach(), expected)
        scanner.count += constraints - counted
        formula = Formula(self._checked_variables(), clauses, scanner.count, self.findings.warnings, self.xors)
        projection = self.projection and list(dict.fromkeys(self.projection))
        return replace(
            formula, linear=self.linear.whole(), projection=projection, projection_fault=self.projection_fault
        )

    def _warn_of_late_clauses(self) -> None:
        scanner = self.scanner
        if self.header and (scanner.queried_words, scanner.queried_xors) != (scanner.clauses.size, scanner.xors):
            self.findings.warn(
                "the last clauses have no query after them", scanner.last_number_line or scanner.line - 1
            )

    def _checked_variables(self) -> int:
        """Hold the header's counts against the file, and return the number of variables."""
        scanner, findings, line = self.scanner, self.findings, self.header_line or 1
        if self.declared:
            findings.hold_variables(self.declared[0], scanner.largest, line)
            findings.hold_count(self.declared[1], scanner.count, "clauses", line)
        elif self.header or not scanner.reads_weights:
            findings.warn("the header has no counts" if self.header else "there is no 'p cnf' header", line)
        return max(self.declared[0] if self.declared else 0, scanner.largest)
