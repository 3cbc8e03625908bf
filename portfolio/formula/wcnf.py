"""Reading WCNF: DIMACS with a weight or `h` before each clause, as the MaxSAT Evaluations and PySAT have it."""

import math
import re
from dataclasses import replace

import numpy as np

from portfolio.formula.dimacs import DimacsReader
from portfolio.formula.findings import Findings, shown, widened
from portfolio.formula.formula import Formula
from portfolio.formula.linear import SoftClauses, exact
from portfolio.formula.model import Notation
from portfolio.formula.scanner import HARD, NARROW
from sharing.buffers import starts_of

COUNTING_COMMENT = re.compile(rb'(?<![^\r\n])c[ \t]+"n(hards|softs)":[ \t]*(\d{1,18})')
_NUMBER = re.compile(rb"[-+]?[.,]?\d[^\s]*")


class WcnfReader(DimacsReader):
    """Without a top, every clause with a weight is soft. Under `p cnf`, every clause is soft and weighs 1."""

    kinds: tuple[str, ...] = ("wcnf", "wcnf+")

    def __init__(self, findings: Findings, takes_plain: bool) -> None:
        super().__init__(findings)
        self.kinds += ("cnf",) * takes_plain
        self.scanner.reads_weights = True
        self._top: float = math.inf
        self._wide: list[int] = []
        self._counts: dict[bytes, int] = {}  # that the comments before the clauses give

    def feed(self, text: bytes) -> None:
        if self.is_empty:
            self._counts |= {found[1]: int(found[2]) for found in COUNTING_COMMENT.finditer(text)}
        super().feed(text)

    def _read_header(self, line: bytes) -> None:
        super()._read_header(line)
        self.scanner.reads_weights = self.header[1] != "cnf"
        if self.scanner.reads_weights and self.header[4:]:
            self._top = self.findings.wide_number(self.header[4].encode(), "the top", self.scanner.line)
        if self._top <= 0:
            raise self.error("the top must be positive, or it cannot tell hard clauses from soft ones")

    def _read_rest(self, rest: bytes) -> int:
        scanner, word = self.scanner, rest.split(None, 1)[0]
        if scanner.has_weight and rest.startswith((b"<", b">", b"=", b"w")):
            weight, scanner.has_weight = scanner.weights.pop(), False
            if weight != HARD and (weight if weight < NARROW else self._wide.pop()) < self._top:
                raise self.error("a cardinality or linear constraint must be hard")
            scanner.line_has_numbers = False
            return super()._read_rest(rest)
        if scanner.has_weight or not scanner.reads_weights or word in (b"p", b"P"):
            self._read_word(rest)
            return len(rest)
        if not _NUMBER.fullmatch(word):
            raise self.error(f"expected a weight or `h`, found {shown(word)}")
        if (weight := self.findings.wide_number(word, "a weight", scanner.line)) < 0:
            raise self.error("a weight is negative; give its size to the opposite literal of a unit")
        scanner.weights.push(NARROW + len(self._wide))
        self._wide.append(weight)
        scanner.has_weight = scanner.line_has_numbers = True
        return len(word)

    def _refuse_empty(self) -> None:
        if sum(self._counts.values()) or len(self._counts) < 2:
            self.findings.doubt("the file is empty, or cut off before its first clause", self.scanner.line - 1 or 1)

    def finish(self) -> Formula:
        formula = super().finish()
        sizes = formula.clauses[starts_of(formula.clauses)]
        weights = widened(self.scanner.weights.detach(), self._wide) if self.scanner.reads_weights else exact(sizes**0)
        is_hard = (weights == HARD) | (weights >= self._top)
        hard_count = int(is_hard.sum()) + len(formula.linear)
        if self._counts and not self.declared and self.scanner.count:
            for name, found in (b"hards", hard_count), (b"softs", int((~is_hard).sum())):
                self.findings.hold_count(self._counts.get(name, found), found, f"{name[:-1].decode()} clauses", 1)
        is_hard_word = np.repeat(is_hard, sizes + 1)
        soft = SoftClauses(exact(weights[~is_hard]), formula.clauses[~is_hard_word])
        clauses = formula.clauses[is_hard_word]
        return replace(formula, clauses=clauses, count=hard_count, soft=soft, notation=Notation("wcnf"))
