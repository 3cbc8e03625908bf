"""Reading the PB Competition's OPB: linear constraints, with or without an objective."""

import re
from array import array
from functools import partial

import numpy as np

from portfolio.common.errors import InputError, Unsupported
from portfolio.formula.findings import Findings, shown, widened
from portfolio.formula.formula import Formula
from portfolio.formula.linear import AT_LEAST, AT_MOST, MOST_DIGITS, STRICTLY, Linear, SoftClauses, comparing
from portfolio.formula.model import Notation
from portfolio.formula.scanner import NARROW, digits_at, is_space
from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Longs, Record, entry, inline, kernel
from worker.structures.literals import MAX_VARIABLES, as_literals

_COUNTS = re.compile(rb"\*\s*#variable=\s*(\d{1,18})\s+#constraint=\s*(\d{1,18})\s")
_NEWLINE, _RETURN, _QUOTE, _STAR, _PLUS, _MINUS, _COLON, _SEMICOLON = 10, 13, 34, 42, 43, 45, 58, 59
_LESS, _EQUAL, _GREATER, _X, _TILDE = 60, 61, 62, 120, 126
_MIN, _MAX = 0x6D696E3A, 0x6D61783A  # the bytes of the keywords
_OBJECTIVE = 0  # in the place of a relation
_OTHER_NAME = MAX_VARIABLES + 1  # in the place of a number


class _Parser(Record):
    """The state between two words, so that a statement may span any pieces of the text."""

    signed: Ints  # the numbers of all terms
    coefficients: Longs
    ends: Longs  # of each statement's terms
    relations: Bytes
    bounds: Longs
    names: Longs  # where each name that is not like x1 starts and ends in this piece
    wide: Longs  # the same for numbers that are too large
    wide_count: int
    line: int
    line_start: int  # the terms before this line
    after_return: bool
    in_comment: bool
    is_open: bool  # a statement has begun
    first_line: int  # of that statement
    objectives: int
    in_objective: bool
    maximises: bool
    sign: int  # of the term or the bound that is being read; 0 if none has come
    coefficient: int  # -1 if none has come
    is_negated: bool
    follows_name: bool
    relation: int  # 0 if none has come
    is_whole: bool  # the constraint has its bound, and only its semicolon is missing


@inline
def _is_in_term(parser: _Parser) -> bool:
    return parser.sign != 0 or parser.coefficient >= 0 or parser.is_negated


@inline
def _take_coefficient(parser: _Parser) -> int:
    coefficient = (parser.sign or 1) * (parser.coefficient if parser.coefficient >= 0 else 1)
    parser.sign, parser.coefficient, parser.is_negated = 0, -1, False
    return coefficient


@inline
def _end_statement(parser: _Parser, end: int, bound: int) -> None:
    parser.ends.push(end)
    parser.relations.push(parser.relation)
    parser.bounds.push(bound)
    parser.relation, parser.in_objective, parser.follows_name = _OBJECTIVE, False, False


@inline
def _is_letter(byte: int) -> bool:
    return 97 <= byte | 32 <= 122 or byte == 95


@inline
def _goes_on_name(byte: int) -> bool:
    """Names are VeriPB's: letters, digits, brackets, braces, carets and hyphens."""
    return _is_letter(byte) or 48 <= byte <= 57 or byte in (91, 93, 94, 123, 125, _MINUS)


@kernel
def _read_name(parser: _Parser, text: ByteSpan, start: int) -> int:
    number, end = digits_at(text, start + 1)
    is_numbered = text[start] == _X and number > 0 and text[start + 1] != 48
    if not is_numbered or (_goes_on_name(text[end]) and text[end] != _MINUS):
        number, end, is_quoted = _OTHER_NAME, start + 1, text[start] == _QUOTE
        while end < text.size - 1 and (text[end] not in (_QUOTE, _NEWLINE) if is_quoted else _goes_on_name(text[end])):
            end += 1
        if (is_quoted and text[end] != _QUOTE) or (start > 0 and 48 <= text[start - 1] <= 57):
            return start
        end += is_quoted
        parser.names.push(start)
        parser.names.push(end)
    elif number > MAX_VARIABLES or not 48 <= text[end - 1] <= 57:
        return start
    if parser.follows_name or parser.relation or text[end] == _COLON:
        return start
    parser.signed.push(-number if parser.is_negated else number)
    parser.coefficients.push(_take_coefficient(parser))
    parser.follows_name = True
    return end


@kernel
def _read_number(parser: _Parser, text: ByteSpan, start: int) -> int:
    number, end = digits_at(text, start)
    if parser.coefficient >= 0 or parser.is_negated or 48 <= text[end] <= 57:
        return start
    if number == NARROW:
        parser.wide.push(start)
        parser.wide.push(end)
        number, parser.wide_count = NARROW + parser.wide_count, parser.wide_count + 1
    parser.coefficient, parser.follows_name = number, False
    if parser.relation:
        _end_statement(parser, parser.signed.size, _take_coefficient(parser))
        parser.is_whole = True
    return end


@kernel
def _read_relation(parser: _Parser, text: ByteSpan, start: int) -> int:
    """An objective that lacks its semicolon has ended before the line of the first relation."""
    if parser.relation or _is_in_term(parser) or (parser.in_objective and parser.first_line == parser.line):
        return start
    if parser.in_objective:
        _end_statement(parser, parser.line_start, 0)
    has_equals = text[start + 1] == _EQUAL
    sides = AT_MOST * (text[start] != _GREATER) + AT_LEAST * (text[start] != _LESS)
    parser.relation = sides + STRICTLY * (text[start] != _EQUAL and not has_equals)
    return start + 1 + has_equals


@kernel
def _read_objective(parser: _Parser, text: ByteSpan, start: int) -> int:
    keyword, end = 0, start
    while end < text.size and end < start + 9 and keyword & 255 != _COLON:
        keyword, end = keyword if is_space(text[end]) else keyword << 8 | text[end], end + 1
    if keyword not in (_MIN, _MAX) or parser.objectives:
        return start
    parser.objectives, parser.in_objective, parser.maximises = 1, True, keyword == _MAX
    return end


@kernel
def _read_word(parser: _Parser, text: ByteSpan, start: int) -> int:
    """Returns its end, or its start if it does not fit there."""
    byte = text[start]
    if byte == _SEMICOLON:
        if parser.in_objective and not _is_in_term(parser):
            _end_statement(parser, parser.signed.size, 0)
        elif parser.is_open and not parser.is_whole:
            return start
        parser.is_open = parser.is_whole = False
        return start + 1
    if parser.is_whole:
        return start
    if not parser.is_open:
        parser.is_open, parser.first_line = True, parser.line
        end = _read_objective(parser, text, start)
        if end > start:
            return end
    if byte in (_PLUS, _MINUS) and not _is_in_term(parser):
        parser.sign, parser.follows_name = 1 if byte == _PLUS else -1, False
    elif byte == _TILDE and not parser.is_negated and not parser.relation:
        parser.is_negated = True
    elif byte in (_LESS, _EQUAL, _GREATER):
        return _read_relation(parser, text, start)
    elif 48 <= byte <= 57:
        return _read_number(parser, text, start)
    elif _is_letter(byte) or byte == _QUOTE:
        return _read_name(parser, text, start)
    elif byte != _STAR or parser.coefficient < 0:
        return start
    return start + 1


@entry
def _parse(parser: _Parser, text: ByteSpan) -> int:
    """Read a piece that ends in white space. Returns its size, or the start of a word that does not fit."""
    position, starts_line = 0, parser.line_start == parser.signed.size
    while position < text.size:
        byte, end = text[position], position + 1
        if byte in (_NEWLINE, _RETURN):
            parser.line += byte == _RETURN or not parser.after_return
            parser.line_start, parser.in_comment, starts_line = parser.signed.size, False, True
            parser.is_open, parser.is_whole = parser.is_open and not parser.is_whole, False
        elif parser.in_comment or is_space(byte):
            pass
        elif byte == _STAR and (starts_line or not parser.is_open):
            parser.in_comment = True
        else:
            end, starts_line = _read_word(parser, text, position), False
            if end == position:
                return position
        parser.after_return, position = byte == _RETURN, end
    return position


class OpbReader:
    """Variables called x1, x2 and so on keep their numbers. Others follow those, in the order of their first use."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._parser = _Parser().update({"line": 1, "coefficient": -1})
        self._header: tuple[int, int, int] | None = None  # its counts and its line
        self._names: dict[bytes, int] = {}
        self._named = array("i")  # for each use of such a name, its index
        self._wide: list[int] = []

    def feed(self, text: bytes) -> None:
        parser, line = self._parser, self._parser.line
        if not self._header and not parser.ends.size and (found := _COUNTS.search(text)):
            self._header = int(found[1]), int(found[2]), line + text.count(b"\n", 0, found.start())
        piece = text if text[-1:].isspace() else text + b" "
        if (end := _parse(parser, np.frombuffer(piece, np.int8))) < len(piece):
            raise self._fault(text[:end], re.split(rb"[\r\n]", text[end : end + 80])[0])
        names, wide = (
            [text[a:b] for a, b in own.take().reshape(-1, 2).tolist()] for own in (parser.names, parser.wide)
        )
        self._named.extend(self._names.setdefault(name, len(self._names)) for name in names)
        for word in wide:
            place = text.find(word) if len(word) > MOST_DIGITS else 0
            self._wide.append(self.findings.wide_number(word, "a number", line + text.count(b"\n", 0, place)))

    def _fault(self, before: bytes, rest: bytes) -> InputError:
        parser, error = self._parser, partial(self.findings.error, line=self._parser.line)
        if re.match(rb"soft\s*:|\[\s*\d", rest):
            return Unsupported(str(error("soft constraints (WBO) are not supported")))
        if re.match(rb"m(in|ax)\s*:", rest):
            return error(
                "there is a second objective" if parser.objectives else "the line before this one is not whole"
            )
        if re.search(rb"\d[.,e]\d", before[-1:] + rest.split()[0]):
            return error("a coefficient must be a whole number; multiply the line by a power of ten")
        if parser.follows_name and not parser.relation and re.match(rb'(\*\s*)?~?[A-Za-z_"]', rest):
            return Unsupported(str(error("products of literals are not supported, only linear constraints")))
        if re.match(rb"x\d{9}", rest):
            return error(f"a variable passes the limit of x{MAX_VARIABLES}")
        return error(f"expected terms such as `+2 x1`, a relation and a bound, found {shown(rest)}")

    def _close_last_statement(self) -> None:
        parser, findings = self._parser, self.findings
        if parser.is_open and not parser.is_whole and (not parser.in_objective or _is_in_term(parser)):
            raise findings.error("the file stops inside a statement, so it may be cut off", parser.first_line)
        if parser.is_open:
            findings.doubt("the last statement lacks its `;`, so the file may be cut off", parser.first_line)
        if parser.in_objective:
            _end_statement(parser, parser.signed.size, 0)
        if not parser.ends.size and not self._header:
            findings.doubt("the file is empty, or cut off before its first statement", 1)

    def _numbers(self) -> tuple[IntSpan, int]:
        """Return the signed numbers of all terms, and the number of variables."""
        numbers, (declared, _, line) = self._parser.signed.detach(), self._header or (0, 0, 1)
        is_named = np.abs(numbers) == _OTHER_NAME
        numbered = int(np.abs(numbers[~is_named]).max(initial=0))
        numbers[is_named] = np.sign(numbers[is_named]) * (numbered + 1 + np.frombuffer(self._named, np.int32))
        if max(declared, largest := numbered + len(self._names)) > MAX_VARIABLES:
            raise self.findings.error(f"the file passes the limit of {MAX_VARIABLES:,} variables", line)
        if self._header:
            self.findings.hold_variables(declared, largest, line)
        return numbers, largest if self._names else max(declared, largest)

    def finish(self) -> Formula:
        self._close_last_statement()
        parser, (numbers, variables), soft = self._parser, self._numbers(), None
        weights, bounds = (widened(own.detach(), self._wide) for own in (parser.coefficients, parser.bounds))
        stated = Linear(np.append(0, parser.ends.span()), as_literals(numbers), weights, bounds)
        relations, sign = parser.relations.take(), -1 if parser.maximises else 1
        if self._header:
            self.findings.hold_count(self._header[1], int(np.count_nonzero(relations)), "constraints", self._header[2])
        if parser.objectives:
            objective = stated.select(np.flatnonzero(relations == _OBJECTIVE))
            soft = SoftClauses.of_terms(sign * objective.weights, objective.literals)
        clauses, linear = (constraints := comparing(stated, relations)).split_off_clauses()
        notation = Notation("opb", tuple(name.decode(errors="replace") for name in self._names), variables, sign)
        warnings = self.findings.warnings
        return Formula(variables, clauses, len(constraints), warnings, linear=linear, soft=soft, notation=notation)
