"""The Python side of one writer's trace: its epochs, its way into a store, and its check as the run goes.

Under a check, no clause leaves a writer before its checker has *vouched* for it, by giving out its salted key.
The receiver's checker takes a clause as given only with such a key (Schreiber, "Trusted Scalable SAT Solving with
on-the-fly LRAT Checking"). So whatever is shared, saved or answered has been checked.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from worker.data.problem import Problem, no_items
from worker.jit import IntSpan, LongSpan
from worker.search.transfers import ClauseText, log_clauses, write_clauses
from worker.structures.literals import fact_clauses
from worker.structures.proof import ADDED, DELETED, GIVEN, VOUCHERS, Proof

if TYPE_CHECKING:
    from worker.checking.checker import Checker

NO_KEYS: LongSpan = np.empty(0, np.int64)


class TraceSink(Protocol):
    """Keeps a trace."""

    def write(self, epoch: int, lines: IntSpan, starts_over: bool = False) -> None:
        """With `starts_over`, the writer has first dropped all its clauses."""

    def seal(self, last_name: int) -> None:
        """Make all that was written so far readable."""


class Vouched(NamedTuple):
    """A clause list on its way from one writer to another."""

    clauses: IntSpan = no_items()
    voucher: int = 0


def voucher_of(keys: LongSpan) -> int:
    return int(keys.sum()) % VOUCHERS


def trace_of(clauses: IntSpan, names: IntSpan, kind: int = GIVEN) -> IntSpan:
    proof = Proof().update({"active": True})
    proof.names.assign(names)
    log_clauses(proof, clauses, kind)
    return proof.lines.detach()


def dimacs_lines(clauses: IntSpan) -> bytes:
    write_clauses(text := ClauseText(), clauses)
    return text.text.span().tobytes()


class ProofLog:
    """One writer's part of a proof. It belongs to that writer's thread.

    A writer that takes in clauses first moves to an epoch above that of their senders. So all parts together,
    epoch by epoch, have every clause after those that it rests on.
    """

    def __init__(self, epoch: int, sink: TraceSink | None = None, checker: "Checker | None" = None) -> None:
        self.epoch = epoch
        self.sink = sink
        self.checker = checker
        self.writer = "", 0  # its kind and its number
        self.is_finished = False
        self.lists_formula = True  # unless the trace is only measured
        self.raise_if_cancelled: Callable[[], None] = lambda: None  # during a long check
        self.before_flush: Callable[[], None] = lambda: None  # appends what the lines that wait rest on
        self._proof = Proof()
        self._last_name = 0

    def connect(self, proof: Proof, names: IntSpan) -> None:
        """From now on this record writes the part. `names` are its variables' numbers in the proof."""
        self._leave_record()
        self._proof = proof.update({"active": True})
        proof.names.assign(names)

    def _leave_record(self) -> None:
        self.flush()
        self._last_name = max(self._last_name, int(self._proof.names.span().max(initial=0)))

    def add(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, ADDED)

    def delete(self, clauses: IntSpan) -> None:
        log_clauses(self._proof, clauses, DELETED)

    def flush(self) -> None:
        if self._proof.lines.size:
            self.before_flush()
            self.append(self._proof.lines.take())

    def append(self, lines: IntSpan, are_vouched: bool = False) -> None:
        """Check and keep lines, ahead of any that the record still holds."""
        for _ in self.checker.pieces(lines, are_vouched) if self.checker else ():
            self.raise_if_cancelled()
        if self.sink:
            self.sink.write(self.epoch, lines)

    def _lines_of(self, clauses: IntSpan, names: IntSpan | None, kind: int = GIVEN) -> IntSpan:
        self.flush()
        if names is not None:
            return trace_of(clauses, names, kind)
        log_clauses(self._proof, clauses, kind)
        return self._proof.lines.detach()

    def give(self, clauses: IntSpan, vouchers: Collection[int] | None) -> None:
        """Say that the writer rests on these clauses. None stands for a caller that answers for them itself."""
        if len(clauses) and self.lists_formula:
            lines = self._lines_of(clauses, None)
            self.append(lines, vouchers is None or not self.checker or voucher_of(self.checker.keys(lines)) in vouchers)

    def give_problem(self, problem: Problem) -> None:
        self.give(problem.clauses, problem.vouchers)
        self.give(fact_clauses(problem.facts), problem.vouchers)

    def vouch(self, clauses: IntSpan, names: IntSpan | None = None) -> LongSpan:
        """Return the keys of clauses that the part holds, or that its checker remembers."""
        return self.checker.vouch(self._lines_of(clauses, names)) if self.checker else NO_KEYS

    def vouched(self, clauses: IntSpan, names: IntSpan | None = None) -> Vouched:
        return Vouched(clauses, voucher_of(self.vouch(clauses, names)))

    def keys_in(self, vouched: Vouched) -> LongSpan:
        """Return the keys of its clauses, or none if its voucher is not theirs."""
        keys = self.checker.keys(self._lines_of(vouched.clauses, None)) if self.checker else NO_KEYS
        return keys if voucher_of(keys) == vouched.voucher else NO_KEYS

    def expect(self, keys: LongSpan, replaces: bool) -> None:
        """Let the writer import the clauses with these keys. With `replaces`, it has imported all earlier ones."""
        if self.checker:
            self.flush()
            self.checker.expect(keys, replaces)

    def derive(self, clauses: IntSpan, names: IntSpan | None = None) -> None:
        """Add lemmas, and check them now. `names` replace those of the record."""
        self.append(self._lines_of(clauses, names, ADDED))

    def conclude(self, failed: IntSpan, names: IntSpan | None = None) -> bool:
        """Derive the clause of the failed assumptions, which may be none. Returns whether it has been checked."""
        self.derive(np.concatenate([[len(failed)], failed ^ 1]).astype(np.int32), names)
        return self.checker is not None

    def advance_past(self, epoch: int) -> None:
        if epoch >= self.epoch:
            self.flush()
            self.epoch = epoch + 1

    def start_over(self) -> None:
        """The writer has dropped all its clauses. It may be given its own again."""
        self.flush()
        self.epoch += 1
        self.is_finished = False
        if self.checker:
            self.checker.start_over()
        if self.sink:
            self.sink.write(self.epoch, no_items(), starts_over=True)

    def seal(self) -> None:
        self._leave_record()
        if self.sink:
            self.sink.seal(self._last_name)

    def finish(self) -> None:
        """Seal it, and let go of its solver's memory."""
        self.seal()
        self._proof, self.is_finished, self.before_flush = Proof(), True, lambda: None
