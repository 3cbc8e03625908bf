"""Proofs as other solvers write them: telling their formats apart, and checking them."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from worker.checking import lrat
from worker.checking.containers import Table
from worker.checking.part import NO_EPOCH, BadLemma, PartChecker
from worker.checking.tokens import Tokens, list_numbers, read_binary, read_text, trace_steps
from worker.jit import IntSpan, LongSpan
from worker.structures.proof_files import write_all
from worker.structures.trace import ADDED, GIVEN

_NOT_TEXT = re.compile(rb"[^\t-\r -~]")
_COMMENTS = re.compile(rb"(?:\s*[cs][^\r\n]*[\r\n])*+")
_BINARY_DELETIONS = re.compile(rb"(?:d[^\0]*\0)*+")
_BINARY_STEPS = re.compile(rb"(?:[ad][^\0]*\0){0,8}")
_FIRST_STEP = re.compile(rb"\s*(?:-?\d+\s+d|(?:-?[1-9]\d*\s+)++0[ \t]+[-\d][- \t\d]*(?<=[ \t])0\s|\d+ .*0 0\s)")
_HEAD_BYTES = 1 << 16
_FAULTS = {
    lrat.BAD_ID: "its id is not positive, or is in use",
    lrat.BAD_LITERAL: "it holds a number that is no literal",
    lrat.UNKNOWN_HINT: "its hint {} names no clause",
    lrat.NO_UNIT: "its hint {} is neither a unit nor falsified",
    lrat.NO_CONFLICT: "its hints lead to no conflict",
    lrat.NOT_RAT: "it has no hints for the RAT candidate {}",
}


class ProofFault(Exception):
    """The proof does not refute the formula."""


def new_salt() -> int:
    """It goes into the keys of clauses, so that no formula can be made for two of them to collide."""
    return int.from_bytes(os.urandom(7))


def numbers_of(clauses: IntSpan, names: IntSpan) -> LongSpan:
    """Returns a clause list as in DIMACS."""
    list_numbers(clauses, names, numbers := np.empty(len(clauses), np.int64))
    return numbers


def _end_of(pattern: re.Pattern[bytes], data: bytes, start: int = 0) -> int:
    found = pattern.match(data, start)
    return found.end() if found else start


class ProofFile:
    """Its content decides what it is. A deletion of binary LRAT looks like one of DRAT, so a later step must tell."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks, head, start = iter(chunks), b"", 0
        for chunk in self._chunks:
            head += chunk
            start = _end_of(_BINARY_DELETIONS if b"\0" in head else _COMMENTS, head, start)
            if len(head) - start > _HEAD_BYTES and (b"\0" in head[start:] or b"\n" in head[start:]):
                break
        self.head = head
        self.is_binary = head[:1] in (b"a", b"d") and (head[:1] == b"a" or bool(_NOT_TEXT.search(head[:_HEAD_BYTES])))
        if self.is_binary:
            end = _end_of(_BINARY_STEPS, head, start)
            self.is_lrat = head[end : end + 1] not in (b"a", b"d", b"")
        else:
            self.is_lrat = bool(_FIRST_STEP.match(head + b"\n", _end_of(_COMMENTS, head)))

    def as_drat(self, is_binary: bool) -> "ProofFile":
        self.is_binary, self.is_lrat = is_binary, False
        return self

    def read_into(self, tokens: Tokens) -> Iterator[None]:
        """Yields whenever there are more numbers. The caller takes out those that it has used."""
        rest, offset, lines = b"", 0, 1
        for chunk in chain([self.head], self._chunks, [] if self.is_binary else [b"\n"]):
            data = rest + chunk
            cut = 1 + (data.rfind(b"\0") if self.is_binary else max(data.rfind(b"\n"), data.rfind(b" ")))
            piece, rest = np.frombuffer(data, np.int8, cut), data[cut:]
            end = read_binary(tokens, piece, self.is_lrat) if self.is_binary else read_text(tokens, piece)
            is_bad, tokens.is_bad = tokens.is_bad, False
            lines += 0 if self.is_binary else data.count(b"\n", 0, end)
            yield
            if is_bad:
                where = f"byte {offset + end + 1:,}" if self.is_binary else f"line {lines:,}"
                raise ProofFault(f"{where}: expected a step of a proof, found {data[end : end + 20].split()[:1]}")
            offset += cut


def check_lrat(formula: LongSpan, proof: ProofFile) -> None:
    checker, tokens, used = lrat.LratChecker(), Tokens(), np.zeros(1, np.int64)
    lrat.give_formula(checker, formula)
    for _ in proof.read_into(tokens):
        verdict = lrat.check_steps(checker, tokens.values.span(), used)
        if verdict == lrat.REFUTED:
            return
        if verdict != lrat.GOING_ON:
            raise ProofFault(f"step {checker.step_id}: {_FAULTS[verdict].format(checker.hint)}")
        tokens.values.assign(tokens.values.span()[used[0] :].copy())
    raise ProofFault("the proof ends without the empty clause")


def trace_of_drat(formula: LongSpan, proof: ProofFile, scratch: BinaryIO, salt: int) -> PartChecker:
    """Write the formula and the proof into the scratch file, as one part with one epoch."""
    tokens = Tokens()
    trace_steps(tokens, formula, GIVEN)
    for _ in proof.read_into(tokens):
        used = trace_steps(tokens, tokens.values.span(), ADDED)
        if tokens.is_bad:
            raise ProofFault("a step holds a number that is no literal, or a `d` after its start")
        write_all(scratch, tokens.words.take().data.cast("B"))
        tokens.values.assign(tokens.values.span()[used:].copy())
    return PartChecker(scratch, [(0, scratch.tell())], salt)


def check_drat(formula: LongSpan, proof: ProofFile, scratch: BinaryIO, salt: int) -> None:
    part, nothing = trace_of_drat(formula, proof, scratch, salt), Table()
    if part.go_forward(lambda: None) == NO_EPOCH:
        raise ProofFault("the proof ends without a conflict")
    try:
        while part.epoch != NO_EPOCH:
            part.go_back(0, nothing)
    except BadLemma as error:
        raise ProofFault(f"step {error.line - np.count_nonzero(formula == 0)}: {error}") from None
