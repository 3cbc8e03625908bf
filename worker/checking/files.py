"""Checking a whole proof from its file, whichever solver has written it."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np

from worker.checking import lrat
from worker.checking.backward import Part, apply_lines, start_from_conflict, undo_lines
from worker.checking.formats import Kind, ProofFormat, is_enough, start_of_steps
from worker.checking.tokens import MOST_NAME, Tokens, list_numbers, read_binary, read_text, trace_steps
from worker.jit import IntSpan, LongSpan
from worker.structures.proof import ADDED, GIVEN
from worker.structures.proof_files import read_part, write_all

_PIECE_WORDS = 1 << 18
_WORD_BYTES = 4
_SHOWN_LITERALS = 40
_FAULTS = {
    lrat.BAD_ID: "its id is not positive, or is in use",
    lrat.BAD_LITERAL: "it holds a number that is no literal",
    lrat.UNKNOWN_HINT: "its hint {} names no clause",
    lrat.NO_UNIT: "its hint {} is neither a unit nor falsified",
    lrat.NO_CONFLICT: "its hints lead to no conflict",
    lrat.BAD_DELETION: "a deletion after it lacks its own id, or names a negative one",
    lrat.NOT_RAT: "it has no hints for the RAT candidate {}",
}


class ProofFault(Exception):
    """The proof does not refute the formula."""


def numbers_of(clauses: IntSpan, names: IntSpan) -> LongSpan:
    """Return a clause list as in DIMACS. Without `names`, its variables are the user's."""
    list_numbers(clauses, names, numbers := np.empty(len(clauses), np.int64))
    return numbers


def read_head(chunks: Iterator[bytes]) -> bytes:
    """Take so many bytes as tell a proof's format. Looking again only when they have doubled keeps that linear."""
    head, looked_at = bytearray(), 0
    for chunk in chunks:
        head += chunk
        if len(head) >= 2 * looked_at:
            looked_at = len(head)
            if is_enough(bytes(head)):
                break
    return bytes(head)


class ProofFile:
    """A proof of a known format, which is read a piece at a time."""

    def __init__(self, head: bytes, rest: Iterable[bytes], form: ProofFormat) -> None:
        self.is_binary, self.is_lrat = form.is_binary, form.kind == Kind.LRAT
        self._chunks = chain([head[start_of_steps(head) :] if self.is_binary else head], rest)

    def read_into(self, tokens: Tokens) -> Iterator[None]:
        """Yields whenever there are more numbers. The caller takes out those that it has used."""
        rest, offset, lines = b"", 0, 1
        for chunk in chain(self._chunks, [] if self.is_binary else [b"\n"]):
            data = rest + chunk
            cut = 1 + (data.rfind(b"\0") if self.is_binary else max(map(data.rfind, (b"\n", b"\r", b" "))))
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


def trace_of_drat(formula: LongSpan, proof: ProofFile) -> Iterator[IntSpan]:
    """Yield the formula and the proof as the lines of one trace."""
    tokens = Tokens()
    trace_steps(tokens, formula, GIVEN)
    yield tokens.words.take()
    for _ in proof.read_into(tokens):
        used = trace_steps(tokens, tokens.values.span(), ADDED)
        if tokens.is_too_large:
            raise OverflowError(f"a variable passes the limit of {MOST_NAME:,}")
        if tokens.is_bad:
            raise ProofFault("a step has a `d` after its start")
        yield tokens.words.take()
        tokens.values.assign(tokens.values.span()[used:].copy())


def check_drat(formula: LongSpan, proof: ProofFile, scratch: BinaryIO, salt: int) -> None:
    part, end, length = Part(), 0, _PIECE_WORDS
    part.base.salt = salt
    for lines in trace_of_drat(formula, proof):
        used = apply_lines(part, lines)
        write_all(scratch, lines[:used].data.cast("B"))
        end += used
    if not part.has_conflict:
        raise ProofFault("the proof ends without a conflict")
    start_from_conflict(part)
    while end and not part.has_failed:
        begin = max(end - length, 0)
        left = begin + undo_lines(
            part, np.frombuffer(read_part(scratch, _WORD_BYTES * begin, _WORD_BYTES * end), np.int32)
        )
        end, length = left, _PIECE_WORDS if left < end else 2 * length
    if part.has_failed:
        literals, names = part.base.clause.span()[:_SHOWN_LITERALS], part.base.names.originals.span()
        clause = " ".join(map(str, [*(names[literals >> 1] * (1 - 2 * (literals & 1))).tolist(), 0]))
        raise ProofFault(
            f"step {part.line - np.count_nonzero(formula == 0)}: the clause {clause} is neither RUP nor RAT"
        )
