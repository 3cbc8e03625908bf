"""Reading DIMACS CNF: whatever has one sensible meaning is read, and what shows damage is refused."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from portfolio.common.compression import without_compression
from portfolio.common.errors import InputError
from portfolio.formula.cardinality import AtMost
from portfolio.formula.ending import Findings, close_last_clause, cut_trailer, without_stray_zeros
from portfolio.formula.formula import Formula, Queries
from portfolio.formula.opb import read_opb
from portfolio.formula.projection import comment_lines, listed_variables
from portfolio.formula.scanner import Scanner, scan
from portfolio.formula.streams import CHUNK_BYTES, Input, display_name, text_chunks
from portfolio.formula.wcnf import read_wcnf
from portfolio.settings import Strictness
from worker.jit import IntSpan
from worker.structures.literals import MAX_VARIABLES, to_dimacs

MAX_WORDS = 2**31 - 1  # literals and clauses together
_REST_OF_LINE = re.compile(rb"[^\r\n]*")
_LETTER_FIRST = re.compile(rb"\s*[A-Za-z]")
_LITERAL = re.compile(rb"[-+]?0*[1-9][0-9]{0,9}")
_COMPARISON = re.compile(rb"([<>]?)=\s*(-?\d{1,18})(\s+0)?\s*(?:[cC].*)?")
_WEIGHTED = "this is a line of weighted MaxSAT, after others that were read as plain CNF; give --format wcnf"
_WCNF = re.compile(rb"^[ \t]*(?:[pP][ \t]+(?i:wcnf)|h[ \t])", re.MULTILINE)
_OPB = re.compile(rb"\s*(?:\*|m(?:in|ax)\s*:|soft\s*:|[-+]?\s*\d+\s*~?x\d)")
_HEADER = re.compile(rb"^[ \t]*[pP][ \t]+(?!(?i:wcnf))", re.MULTILINE)
_CONTENT = re.compile(rb"(?:^|[\r\n])[ \t]*[^cC\s][^\r\n]*[\r\n]")
_WEIGHTED_TERM = re.compile(rb"([-+]?\d{1,4000})\*([-+]?[1-9]\d{0,8})")
_WEIGHTED_LINE = re.compile(rb"w((?:\s+%s)+)\s*([<>]?=)\s*(-?\d{1,4000})(\s+0)?\s*" % _WEIGHTED_TERM.pattern)
_EXTENSIONS = {
    "a": "quantifiers (QDIMACS), and assumptions without 'p inccnf', are not supported",
    "e": "`e` lines, which are quantifiers in QDIMACS and an extension of KNF, are not supported",
    "g": "`g` lines, the guarded cardinality constraints of KNF, are not supported",
    "h": _WEIGHTED,
    "w": "a `w` line is read only as CNF+ has it, such as `w 2*1 3*-2 <= 4`, and not as the weight of a literal",
}


def _shown(word: bytes) -> str:
    """Quote a word for a message. A character that looks like another, or like none, is named."""
    text = word[:160].decode(errors="replace")[:40]
    odd = next((letter for letter in text if not letter.isascii()), "")
    return f"{text!r}, with the character {unicodedata.name(odd, ascii(odd))}" if odd else repr(text)


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut the text at line ends, or between the clauses of a very long line. Only the last piece may end elsewhere."""
    held = bytearray()
    for chunk in chunks:
        cut = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
        if not cut and len(held) > CHUNK_BYTES and not _LETTER_FIRST.match(held) and b" 0 " in chunk:
            cut = chunk.rfind(b" 0 ") + 3
        elif not cut and len(chunk) >= CHUNK_BYTES and len(chunk.split(None, 1)) == 1:
            cut = len(chunk)  # no word is so long, and a file that is no text must not fill the memory
        if cut:
            yield bytes(held) + chunk[:cut]
            held.clear()
        held += chunk[cut:]
    yield bytes(held).rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z


class _Reader:
    """Reads one file: the scanner takes numbers and comments, and this class every line that is something else."""

    def __init__(self, name: str, strictness: Strictness) -> None:
        self.findings = Findings(name, strictness)
        self.scanner = Scanner()
        self.scanner.line = 1
        self.scanner.clauses.push(0)
        self.header: list[str] = []
        self.header_line = 0
        self.declared: tuple[int, int] | None = None
        self.trailer: tuple[int, int] | None = None  # the line of SATLIB's `%`, and the words before it
        self.xors: list[list[int]] = []
        self.atmosts: list[AtMost] = []
        self.projection: list[int] | None = None
        self.projection_fault = ""
        self._unended_line = 0  # the last line, if the file stops inside it
        self._taken_words = self._taken_xors = 0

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
            self._read_line(rest.group())
            position, scanner.after_return = rest.end(), False
        if scanner.clauses.size > MAX_WORDS:
            raise self.error(f"the formula passes the limit of {MAX_WORDS:,} literals and clauses")

    @property
    def _is_between_clauses(self) -> bool:
        return self.scanner.clauses.size == self.scanner.open_at + 1

    def _read_line(self, rest: bytes) -> None:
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
        elif rest.startswith(b"vp") and self._is_between_clauses:
            self._read_projection(rest[2:], lambda: self.scanner.line)
        else:
            self._read_word(rest)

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
                raise self.error(f"expected a literal of {what}, found {_shown(word)}")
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
        self.atmosts.append(AtMost.at_least(self._read_listed(found[2], "a cardinality constraint"), int(found[1])))

    def _read_weighted(self, found: re.Match[bytes]) -> None:
        terms = [(int(weight), int(literal)) for weight, literal in _WEIGHTED_TERM.findall(found[1])]
        self.scanner.largest = max(self.scanner.largest, *(abs(literal) for _, literal in terms))
        if self.scanner.largest > MAX_VARIABLES:
            raise self.error(f"a variable passes the limit of {MAX_VARIABLES:,}")
        if self.scanner.line == self._unended_line and not found[6]:
            self.findings.doubt("the file stops right after a bound, which may be cut off", self.scanner.line)
        self.atmosts += AtMost.comparing(terms, found[4].decode(), int(found[5]))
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
            self.atmosts.append(AtMost(literals, bound))
        if relation != b"<":
            self.atmosts.append(AtMost.at_least(literals, bound))
        if not relation:  # the header counts an equation once
            scanner.count -= 1
            scanner.lines_with_numbers -= 1

    def _read_word(self, rest: bytes) -> None:
        first, starts_line = rest.split(None, 1)[0], not self.scanner.line_has_numbers
        word = first[:200].decode(errors="replace")
        if starts_line and word in ("p", "P"):
            self._read_header(rest)
        elif word == "%":
            self.trailer = self.trailer or (self.scanner.line, self.scanner.clauses.size - 1)
        elif word in ("c", "C"):  # a comment inside a clause that spans lines
            pass
        elif re.fullmatch(r"[-+]?0*[1-9][0-9]*", word) and abs(int(word)) > MAX_VARIABLES:
            raise self.error(f"variable {word[:40]} passes the limit of {MAX_VARIABLES:,}")
        elif starts_line and word[0] in _EXTENSIONS and re.fullmatch(r".(-?\d+)?", word):
            raise self.error(_EXTENSIONS[word[0]])
        else:
            hint = "; this looks like a web page" if re.match(r"<[!?A-Za-z]", word) else ""
            raise self.error(f"expected a literal, found {_shown(first)}{hint}")

    def _read_header(self, line: bytes) -> None:
        """Read the `p` line. It may stand twice before the clauses, and a third count is that of a projection."""
        words = [word.decode(errors="replace") for word in line[:200].lower().split()]
        words = words[: words.index("c") if "c" in words else None]
        if (self.header and words != self.header) or self.scanner.clauses.size > 1 or self.xors or self.atmosts:
            raise self.error("a header after " + (f"that of line {self.header_line}" if self.header else "clauses"))
        kind, counts = "".join(words[1:2]), words[2:]
        if kind == "wcnf":
            raise self.error(_WEIGHTED)
        is_known = kind in ("cnf", "pcnf", "inccnf", "knf", "cnf+") and len(counts) in (0, 2, 3)
        if not is_known or not all(re.fullmatch("[0-9]+", count) for count in counts):
            raise self.error(f"expected 'p cnf VARIABLES CLAUSES', found {_shown(line)}")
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
        queries = Queries(scanner.assumptions.take(), cuts)
        return Formula(scanner.largest, clauses, scanner.count + len(self.xors), self.findings.warnings, xors, queries)

    def finish(self) -> Formula:
        scanner, constraints = self.scanner, len(self.xors) + len(self.atmosts)
        if self.trailer:
            cut_trailer(scanner, self.findings, *self.trailer)
        if not self.header and scanner.clauses.size == 1 and not constraints and not scanner.cuts.size:
            raise InputError(f"{self.findings.name}: the file is empty: it has no header and no clause")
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
        return replace(formula, atmosts=self.atmosts, projection=projection, projection_fault=self.projection_fault)

    def _warn_of_late_clauses(self) -> None:
        scanner = self.scanner
        if self.header and (scanner.queried_words, scanner.queried_xors) != (scanner.clauses.size, scanner.xors):
            self.findings.warn(
                "the last clauses have no query after them", scanner.last_number_line or scanner.line - 1
            )

    def _checked_variables(self) -> int:
        """Hold the header's counts against the file, and return the number of variables."""
        scanner, findings, line = self.scanner, self.findings, self.header_line or 1
        if self.declared is None:
            if not scanner.count:
                raise findings.error("the file is empty after a header without counts", line)
            findings.warn("the header has no counts" if self.header else "there is no 'p cnf' header", line)
            return scanner.largest
        variables, expected = self.declared
        if scanner.largest > variables:
            findings.warn(f"the header declares {variables:,} variables, but {scanner.largest:,} occurs", line)
        mismatch = f"the header declares {expected:,} clauses, but the file has {scanner.count:,}"
        if scanner.count < expected:
            findings.doubt(f"{mismatch}, so it may be cut off", line)
        elif scanner.count > expected:
            findings.warn(mismatch, line)
        return max(variables, scanner.largest)


def _arriving(reader: _Reader, texts: Iterator[bytes]) -> Iterator[Formula]:
    for text in texts:
        reader.feed(text)
        yield reader.take_part(reader.scanner.open_at)
    yield reader.finish()


def kind_of(head: bytes, name: str) -> str:
    """Return the format of a file that starts so. WCNF without a header or a hard clause is known only by its name."""
    head, name = head.replace(b"\r", b"\n"), without_compression(name).removesuffix(".txt")
    if _HEADER.search(head):
        return "cnf"
    if _OPB.match(head) or name.endswith((".opb", ".wbo")):
        return "opb"
    return "wcnf" if _WCNF.search(head) or name.endswith(".wcnf") else "cnf"


def _read_optimisation(kind: str, chunks: Iterator[bytes], findings: Findings, look: Callable[[], None]) -> Formula:
    text = b"".join(chunks).rstrip(b"\x1a")

    def lines() -> Iterator[bytes]:
        for line in text.splitlines():
            look()
            yield line

    if not text.strip() and kind == "opb":
        raise findings.error("the file is empty", 1)
    if not text.strip():  # the MaxSAT Evaluation gives such a file the cost 0
        findings.warn("the file is empty", 1)
    if kind == "wcnf":
        return read_wcnf(lines(), findings)
    return read_opb(lines(), findings, text.endswith((b"\n", b"\r")))


def read_dimacs(
    source: Input,
    strictness: Strictness = Strictness.USUAL,
    raise_if_cancelled: Callable[[], None] = lambda: None,
    is_live: bool = False,
    kind: str | None = None,
) -> Formula:
    """Read a formula. From a live source, the queries of an incremental one are given out as they come."""
    reader, chunks = _Reader(display_name(source), strictness), text_chunks(source)
    head = b""
    while (chunk := next(chunks, None)) is not None:  # a pipe's first bytes may be only comments
        head += chunk
        if len(head) > CHUNK_BYTES or _CONTENT.search(head):
            break
    if (kind := kind or kind_of(head, reader.findings.name)) != "cnf":
        return _read_optimisation(kind, chain([head], chunks), reader.findings, raise_if_cancelled)
    texts = _whole_lines(chain([head], chunks))
    for text in texts:
        raise_if_cancelled()
        reader.feed(text)
        if is_live and reader.scanner.cuts.size:
            return replace(reader.take_part(reader.scanner.open_at), arriving=_arriving(reader, texts))
    return reader.finish()


def read_cubes(path: str) -> IntSpan:
    """Read a file's cubes, as a clause list. They are its `a` lines, or all its lines if it is no formula."""
    reader = _Reader(path, Strictness.USUAL)
    reader.scanner.reads_queries = True
    for text in _whole_lines(text_chunks(path)):
        reader.feed(text)
    read = reader.finish()
    cubes = read.queries.assumptions if read.queries else read.clauses[: 0 if reader.header else None]
    if not len(cubes):
        raise InputError(f"{path}: there is no cube; each is a line such as 'a 1 -2 0'")
    return cubes
