"""Reading DIMACS CNF: whatever has one sensible meaning is read, and what shows damage is refused."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from portfolio.common.errors import InputError
from portfolio.formula.cardinality import AtMost
from portfolio.formula.formula import Cut, Formula, mark_literals
from portfolio.formula.scanner import Scanner, scan
from portfolio.formula.streams import CHUNK_BYTES, Input, display_name, text_chunks
from worker.data.problem import no_items
from worker.structures.literals import MAX_VARIABLES, to_dimacs

HOW_TO_OPTIMISE = "to optimise, run PySAT's RC2 on this solver, as docs/recipes.md shows"
MAX_WORDS = 2**31 - 1  # literals and clauses together
_REST_OF_LINE = re.compile(rb"[^\r\n]*")
# What editors and word processors put in place of a space or a minus, or add unseen.
_LOOKALIKES = {
    **dict.fromkeys((b"\xef\xbb\xbf", b"\xe2\x80\x8b", b"\xc2\xa0", b"\xe2\x80\xaf", b"\xe2\x80\x89"), b" "),
    **dict.fromkeys((b"\xe2\x88\x92", b"\xe2\x80\x93"), b"-"),
}
_PROJECTION = re.compile(rb"(?<![^\r\n])[ \t]*c[ \t]+(?:ind|p[ \t]+show)((?:[ \t]+\d+)*+)[ \t]*(?![^\r\n])")
_COMPARISON = re.compile(rb"([<>])=\s*(-?\d{1,18})\s*(?:[cC].*)?")
_EXTENSIONS = {
    "a": "quantifiers (QDIMACS), and assumptions without 'p inccnf', are not supported",
    "e": "quantifiers (QDIMACS) are not supported",
    "h": f"this is a hard clause of a MaxSAT (wcnf) file, which is not supported; {HOW_TO_OPTIMISE}",
}


def _projection_lines(text: bytes) -> Iterable[re.Match[bytes]]:
    """The pattern is slow, so it gets only the text up to the last line with the last letter of a keyword."""
    last_line = _REST_OF_LINE.match(text, max(text.rfind(b"d"), text.rfind(b"w"), 0))
    assert last_line is not None
    head = text[: last_line.end()]
    return _PROJECTION.finditer(head) if b" ind" in head or b"\tind" in head or b"show" in head else ()


def _whole_words(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut at line ends, or at a space in a very long line. The last piece ends its line."""
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        cut = max(text.rfind(b"\n"), text.rfind(b"\r")) + 1
        if not cut and len(text) > CHUNK_BYTES:
            cut = max(text.rfind(b" "), text.rfind(b"\t")) + 1 or len(text)
        yield text[:cut]
        rest = text[cut:]
    yield rest.rstrip(b"\x1a") + b"\n"  # DOS ends a file with Ctrl-Z


class _Reader:
    def __init__(self, name: str, strict: bool) -> None:
        self.name, self.strict, self.scanner = name, strict, Scanner()
        self.scanner.line = 1
        self.scanner.clauses.push(0)
        self.header_line = 0
        self.declared: tuple[int, int] | None = None
        self.trailer: tuple[int, int] | None = None  # the line of SATLIB's `%`, and the clauses before it
        self.warnings: list[str] = []
        self.xors: list[list[int]] = []
        self.atmosts: list[AtMost] = []
        self.projection: list[int] | None = None
        self._open_comment = b""
        self.given = Cut(0, 0, [], 0)  # the latest query that has been taken
        self.queries: list[Cut] | None = None

    def error(self, cause: str, line: int = 0) -> InputError:
        return InputError(f"{self.name}: line {line or self.scanner.line}: {cause}")

    def warn(self, cause: str, line: int) -> None:
        if self.strict:
            raise self.error(f"{cause} (refused by --strict)", line)
        self.warnings.append(str(self.error(cause, line)))

    def feed(self, text: bytes) -> None:
        if not text.isascii():
            for lookalike, plain in _LOOKALIKES.items():
                text = text.replace(lookalike, plain)
        self._read_projection(self._open_comment + text)
        array, position = np.frombuffer(text, np.int8), 0
        while (position := scan(self.scanner, array, position)) < len(text):
            rest = _REST_OF_LINE.match(text, position)
            assert rest is not None
            letter = rest.group()[:1].lower()
            if letter == b"x" and self._is_between_clauses():
                self.xors.append(self._read_listed(rest.group()[1:], "an XOR"))
            elif letter == b"k" and self.queries is None and self._is_between_clauses():
                self._read_at_least(rest.group()[1:])
            elif self.queries is None and (comparison := _COMPARISON.fullmatch(rest.group())):
                self._read_comparison(comparison[1] == b"<", int(comparison[2]))
            elif letter == b"a" and self.queries is not None:
                self._read_query(self.queries, rest.group()[1:])
            else:
                self._read_word(rest.group()[:200].decode(errors="replace").split() or [repr(text[position:][:1])])
            position, self.scanner.after_return = rest.end(), False
        if self.scanner.clauses.size > MAX_WORDS:
            raise self.error(f"the formula passes the limit of {MAX_WORDS:,} literals and clauses")

    def _read_projection(self, text: bytes) -> None:
        """A very long line comes in pieces."""
        self._open_comment = b""
        for found in _projection_lines(text):
            variables = [int(word[:20]) for word in found[1].split()]
            if max(variables, default=0) > MAX_VARIABLES:
                line = self.scanner.line + text.count(b"\n", 0, found.start())
                raise self.error(f"a projected variable passes the limit of {MAX_VARIABLES:,}", line)
            self.projection = self.projection or []
            self.projection += filter(None, variables)
            self._open_comment = b"c ind " if found.end() == len(text) else b""

    def _is_between_clauses(self) -> bool:
        return self.scanner.clauses.size == self.scanner.open_at + 1

    def _read_listed(self, text: bytes, what: str) -> list[int]:
        """The literals of a line that starts with a letter and ends with 0."""
        words = re.split(rb"[cC]", text)[0].decode(errors="replace").split()
        for word in words[:-1]:
            if not re.fullmatch(r"[-+]?0*[1-9][0-9]{0,9}", word) or abs(int(word)) > MAX_VARIABLES:
                raise self.error(f"expected a literal of {what}, found {word[:40]!r}")
        if words[-1:] != ["0"]:
            raise self.error(f"{what} must end on its line, with a 0")
        numbers = list(map(int, words[:-1]))
        self.scanner.largest = max(self.scanner.largest, *map(abs, numbers), 0)
        return numbers

    def _read_at_least(self, text: bytes) -> None:
        """A line of KNF has a bound, and then the literals."""
        found = re.fullmatch(rb"\s*(-?\d{1,18})\s(.*)", text)
        if not found:
            raise self.error("expected 'k BOUND LITERALS 0'")
        literals = self._read_listed(found[2], "a cardinality constraint")
        self.atmosts.append(AtMost([-literal for literal in literals], len(literals) - int(found[1])))

    def _read_comparison(self, is_at_most: bool, bound: int) -> None:
        """In PySAT's CNF+, the literals stand before it, where the scanner has taken them for an open clause."""
        scanner = self.scanner
        literals = list(map(to_dimacs, scanner.clauses.part(scanner.open_at + 1, scanner.clauses.size).tolist()))
        scanner.clauses.size, scanner.line_has_numbers = scanner.open_at + 1, False
        negated = AtMost([-literal for literal in literals], len(literals) - bound)
        self.atmosts.append(AtMost(literals, bound) if is_at_most else negated)

    def take_queries(self) -> Formula:
        """Returns the queries that have come since the last call, with the clauses and XORs that they add."""
        assert self.queries
        cuts, given, last = self.queries.copy(), self.given, self.queries[-1]
        self.queries.clear()
        queries = [cut._replace(words=cut.words - given.words, xors=cut.xors - given.xors) for cut in cuts]
        clauses, self.given = self.scanner.clauses.part(given.words, last.words).copy(), last
        return Formula(last.variables, clauses, 0, [], self.xors[given.xors : last.xors], queries)

    def _read_query(self, queries: list[Cut], text: bytes) -> None:
        if not self._is_between_clauses():
            raise self.error("the clause before this query lacks its closing 0")
        assumptions = self._read_listed(text, "a query")
        queries.append(Cut(self.scanner.open_at, self.scanner.largest, assumptions, len(self.xors)))

    def _read_word(self, words: list[str]) -> None:
        word, starts_line = words[0], not self.scanner.line_has_numbers
        if starts_line and word in ("p", "P"):
            self._read_header(words)
        elif word == "%":
            self.trailer = self.trailer or (self.scanner.line, self.scanner.clauses.size - 1)
        elif word in ("c", "C"):  # a comment inside a clause that spans lines
            pass
        elif re.fullmatch(r"[-+]?0*[1-9][0-9]*", word) and abs(int(word)) > MAX_VARIABLES:
            raise self.error(f"variable {word[:40]} passes the limit of {MAX_VARIABLES:,}")
        elif starts_line and word[0] in _EXTENSIONS and re.fullmatch(r".(-?\d+)?", word):
            raise self.error(_EXTENSIONS[word[0]])
        else:
            hint = "; this looks like a web page" if word.startswith("<") else ""
            raise self.error(f"expected a literal, found {word[:40]!r}{hint}")

    def _read_header(self, words: list[str]) -> None:
        if self.header_line or self.scanner.clauses.size > 1 or self.xors or self.atmosts:
            raise self.error(
                "a header after " + (f"that of line {self.header_line}" if self.header_line else "clauses")
            )
        kind, counts = "".join(words[1:2]).lower(), words[2 : words.index("c") if "c" in words else None]
        if kind == "wcnf":
            raise self.error(f"this is a weighted MaxSAT (wcnf) file, which is not supported; {HOW_TO_OPTIMISE}")
        if (
            kind not in ("cnf", "inccnf", "knf", "cnf+")
            or len(counts) not in (0, 2)
            or not all(re.fullmatch("[0-9]+", count) for count in counts)
        ):
            raise self.error(f"expected 'p cnf VARIABLES CLAUSES', found {' '.join(words)[:60]!r}")
        self.header_line = self.scanner.line
        if kind == "inccnf":  # writers that give counts mean different things by them
            self.queries = [] if self.queries is None else self.queries
        elif counts:
            self.declared = int(counts[0]), int(counts[1])
            if self.declared[0] > MAX_VARIABLES or self.declared[1] > MAX_WORDS:
                raise self.error(
                    f"the header passes the limit of {MAX_VARIABLES:,} variables and {MAX_WORDS:,} clauses"
                )

    def _cut_trailer(self) -> None:
        """SATLIB ends its files with `%` and `0`."""
        scanner = self.scanner
        if self.trailer:
            line, end = self.trailer
            if scanner.clauses.span()[end:].any() or (end and scanner.open_at < end):
                raise self.error("'%' ends the formula, but clauses go on after it", line)
            zeros = scanner.open_at - end
            scanner.count -= zeros
            scanner.lines_with_numbers -= zeros
            scanner.empty_clauses.size -= 2 * zeros
            scanner.clauses.size, scanner.open_at = end + 1, end

    def _close_last_clause(self) -> None:
        scanner, expected = self.scanner, self.declared[1] if self.declared else None
        size = scanner.clauses.size - scanner.open_at - 1
        closed, inner_open = scanner.count + (size > 0), scanner.open_lines - (size > 0)
        one_per_line = closed != expected and expected in (scanner.lines_with_numbers, closed + inner_open)
        if inner_open and (one_per_line or (not scanner.count and expected != 1)):
            raise self.error("the clause lacks its closing 0", scanner.first_open_line)
        if not size:
            scanner.clauses.size -= 1
            return
        if expected is not None and closed < expected:
            cause = f"the file ends inside clause {closed:,} of {expected:,}; it may be cut off"
            raise self.error(cause, scanner.last_number_line)
        self.warn("the last clause lacks its closing 0; the file may be cut off", scanner.last_number_line)
        scanner.clauses[scanner.open_at], scanner.count = size, closed

    def _without_stray_zeros(self, clauses: np.ndarray) -> np.ndarray:
        """A lone 0 is an empty clause, unless the header's count shows that it is none."""
        indices, lines = self.scanner.empty_clauses.span().reshape(-1, 2).T
        count, expected = self.scanner.count, self.declared[1] if self.declared else None
        if not len(indices) or count == expected:
            return clauses
        stray = np.full(len(indices), expected is not None)
        if expected is not None and count - len(indices) != expected:
            stray = indices >= expected
        if not stray.all():
            self.warn("a lone 0 is read as an empty clause, which no model satisfies", int(lines[~stray][0]))
        if not stray.any():
            return clauses
        self.warn("a lone 0 beyond the header's count is ignored", int(lines[stray][0]))
        is_literal = np.zeros(len(clauses), np.int8)
        mark_literals(clauses, is_literal)
        self.scanner.count -= int(stray.sum())
        return np.delete(clauses, np.flatnonzero(is_literal == 0)[indices[stray]])

    def finish(self) -> Formula:
        projection = self.projection and list(dict.fromkeys(self.projection))
        return replace(self._finish_clauses(), atmosts=self.atmosts, projection=projection)

    def _finish_clauses(self) -> Formula:
        scanner, constraints = self.scanner, len(self.xors) + len(self.atmosts)
        self._cut_trailer()
        if not self.header_line and scanner.clauses.size == 1 and not constraints:
            raise InputError(f"{self.name}: the file is empty: it has no header and no clause")
        if self.declared:  # the header counts those too
            scanner.count += constraints
            scanner.lines_with_numbers += constraints
        self._close_last_clause()
        clauses = self._without_stray_zeros(scanner.clauses.detach())
        if self.queries is not None:
            if not self.queries or (self.queries[-1].words, self.queries[-1].xors) < (len(clauses), len(self.xors)):
                self.warn("the last clauses have no query after them", scanner.last_number_line or self.header_line)
            queries = self.queries or [Cut(len(clauses), scanner.largest, [], len(self.xors))]
            return Formula(scanner.largest, clauses, scanner.count + len(self.xors), self.warnings, self.xors, queries)
        if self.declared is None:
            scanner.count += constraints
            if not scanner.count:
                raise self.error("the file is empty after a header without counts", self.header_line)
            self.warn(
                "the header has no counts" if self.header_line else "there is no 'p cnf' header", self.header_line or 1
            )
            return Formula(scanner.largest, clauses, scanner.count, self.warnings, self.xors)
        variables, expected = self.declared
        if scanner.largest > variables:
            self.warn(f"the header declares {variables:,} variables, but {scanner.largest:,} occurs", self.header_line)
        if scanner.count != expected:
            hint = "; it may be cut off" if scanner.count < expected else ""
            self.warn(
                f"the header declares {expected:,} clauses, but the file has {scanner.count:,}{hint}", self.header_line
            )
        return Formula(max(variables, scanner.largest), clauses, scanner.count, self.warnings, self.xors)


def _arriving(reader: _Reader, texts: Iterator[bytes]) -> Iterator[Formula]:
    """The last part has no query, and only the warnings about the file's end."""
    for text in texts:
        reader.feed(text)
        if reader.queries:
            yield reader.take_queries()
    reader.queries = [reader.given]
    yield Formula(0, no_items(), 0, reader.finish().warnings, queries=[])


def read_dimacs(
    source: Input, strict: bool = False, checkpoint: Callable[[], None] = lambda: None, is_live: bool = False
) -> Formula:
    """`checkpoint` is called between pieces and may raise. From a live source, queries are given out as they come."""
    reader, texts = _Reader(display_name(source), strict), _whole_words(text_chunks(source))
    for text in texts:
        checkpoint()
        reader.feed(text)
        if is_live and reader.queries:
            return replace(reader.take_queries(), arriving=_arriving(reader, texts))
    return reader.finish()


def read_cubes(path: str) -> list[list[int]]:
    """Read the `a` lines of a file, as march writes them. It needs no header, and any clauses in it are passed over."""
    reader = _Reader(path, strict=False)
    reader.queries = cuts = list[Cut]()
    for text in _whole_words(text_chunks(path)):
        reader.feed(text)
    if not cuts:
        raise InputError(f"{path}: there is no cube; each is a line such as 'a 1 -2 0'")
    return [cut.assumptions for cut in cuts]
