"""The worker of an incremental solver's own thread. It keeps the clauses as given, and checks every model.

An exception can leave a worker in any state: an allocation may fail inside a kernel, and a signal handler may raise
between two. Such a worker is never used again as it is. The next call rebuilds it from the clauses as given.
"""

import weakref
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

import numpy as np

from worker.data.problem import FOREVER, REFUTED, UNKNOWN, UNSAT, Cardinality, no_items
from worker.data.revision import Increment
from worker.engine.proof_log import ProofLog, trace_of, voucher_of
from worker.engine.worker import Worker
from worker.jit import ByteSpan, IntSpan, bound
from worker.search.incremental.additions import prefer_phases
from worker.search.incremental.calls import (
    WRONG_MODEL,
    Calls,
    call,
    conclude,
    propagate_literals,
    read_listed,
    read_numbers,
    take_model,
)
from worker.structures.literals import clause_list, from_dimacs, split_clauses, unit_clauses

__all__ = ["WRONG_MODEL", "IncrementalWorker"]

# Each decision takes a pass over the matrix of XORs, and over its columns.
_EASY_COLUMNS = 4096  # a few microseconds
_EASY_MATRIX_BITS = 1 << 22  # the same, for half a megabyte
_HARD_MATRIX_BITS = 1 << 28  # 32 MB; with more, clauses alone do better
_HARD_CONFLICTS = 1000  # of one call, after which Gauss-Jordan elimination is worth its cost
_XORS_PER_SLICE = 128


class _Salvage(NamedTuple):
    """What the user has said or may still ask for, taken from a damaged worker."""

    clauses: IntSpan
    xors: IntSpan
    signed: IntSpan
    core: IntSpan
    phases: IntSpan
    numbers: dict[str, Any]


def _as_span(numbers: array) -> IntSpan:
    return np.array(numbers, np.int32)


class IncrementalWorker:
    """`numbers` are signed, as in DIMACS: clauses that each end in 0, and then the literals of the call itself."""

    def __init__(self, worker: Worker, log: ProofLog | None = None) -> None:
        """With a log that checks, call `confirm` after each call."""
        worker.extend(Increment(), log)
        self.log = log
        self._checked_words = 0  # of the clauses as given, that the checker has
        self.worker = worker
        self._calls = Calls()
        self._salvage: _Salvage | None = None
        self._first = no_items()
        self._encoded_xors: list[list[int]] = []  # that it has only as clauses
        self._encoded_variables: set[int] = set()
        self.cardinalities: list[Cardinality] = []  # that its clauses encode
        self._set_up()

    def _set_up(self) -> None:
        calls, owner = self._calls, weakref.proxy(self)  # a cycle would delay freeing the memory
        self._records = calls, self.worker.solver, self.worker.methods
        self.share_from_start()
        self._is_damaged = False
        self._quick_call = bound(call, lambda error: owner._fail(error), *self._records)
        self._slow_call = lambda address, count: owner._mend() or owner.call(address, count)
        self.call = self._quick_call  # takes the address and the count of the numbers; returns a status
        self._signed = calls.model.signed.tolist
        self._core = calls.core.tolist
        self.implied = calls.implied.tolist

    def share_from_start(self) -> None:
        """Have the next increment hold everything, for helpers that know nothing yet."""
        self._phases = [self._preferred()]
        self._shared_words = self._shared_xor_words = self._shared_units = self._shared_cardinalities = 0

    def __getstate__(self) -> dict[str, Any]:
        """`copy.deepcopy` gives an independent caller, with all that this one has learnt."""
        self._mend()
        kept = (
            "worker",
            "log",
            "_checked_words",
            "_calls",
            "_salvage",
            "_first",
            "_encoded_xors",
            "_encoded_variables",
            "cardinalities",
        )
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._set_up()

    @property
    def is_damaged(self) -> bool:
        return self._is_damaged

    def mark_damaged(self) -> None:
        self._is_damaged = True
        self.call = self._slow_call

    def _fail(self, error: Exception) -> NoReturn:
        self.mark_damaged()
        self._calls.ticks = 0  # the next call stops at once, and so is given its own limits
        raise error

    def _preferred(self) -> IntSpan:
        signs = self.worker.solver.phases.preferred.span()
        variables = np.flatnonzero(signs)
        return (2 * variables + (signs[variables] < 0)).astype(np.int32)

    def _mend(self) -> None:
        """If this fails too, the salvage stays for the next attempt."""
        if not self._is_damaged:
            return
        calls = self._calls
        if not self._salvage:
            clauses = calls.model.clauses.part(0, calls.accepted_up_to).copy()
            answer = calls.model.signed.span().copy(), calls.core.span().copy()
            self._salvage = _Salvage(
                clauses, calls.model.xors.span().copy(), *answer, self._preferred(), calls.numbers()
            )
        salvage = self._salvage
        calls.erase()
        self.worker.start_afresh()
        if self.log:
            self.log.start_over()
        self.worker.extend(Increment(), self.log)
        self._checked_words = 0
        read_listed(*self._records, len(salvage.signed), salvage.clauses)
        self.worker.add_xors(salvage.xors)
        calls.model.xors.assign(salvage.xors)
        prefer_phases(self.worker.solver, salvage.phases)
        self.worker.decide_first(self._first)
        calls.model.signed.assign(salvage.signed)  # every clause is still open, so the checker trusts none of these
        calls.model.values.assign(np.sign(salvage.signed))
        calls.core.assign(salvage.core)
        calls.update(salvage.numbers | {"given_up_to": len(salvage.clauses)})
        self._shared_units = 0
        self._salvage, self._is_damaged, self.call = None, False, self._quick_call

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Every change to the worker, other than `call`, happens inside this."""
        self._mend()
        self.mark_damaged()
        yield
        self._calls.accepted_up_to = self._calls.given_up_to
        self._is_damaged, self.call = False, self._quick_call

    def model(self) -> list[int]:
        """Variables that came after the latest model are not part of it."""
        if self._salvage:
            return self._salvage.signed[: self._salvage.numbers["model_size"]].tolist()
        signed = self._signed()
        del signed[self._calls.model_size :]
        return signed

    def core(self) -> list[int]:
        return self._salvage.core.tolist() if self._salvage else self._core()

    @property
    def variables(self) -> int:
        return self._calls.model.signed.size

    @property
    def clauses(self) -> int:
        return self._calls.model.starts.size

    @property
    def words(self) -> int:
        """The size of all clauses as a clause list."""
        return self._calls.model.clauses.size

    @property
    def started_at(self) -> int:
        return self._calls.started_at

    def limit_calls(self, ticks: int, conflict_limit: int) -> None:
        """A call also stops where the worker has more to do than search."""
        self._mend()
        self._calls.ticks = ticks
        self._calls.conflict_limit = min(conflict_limit, self.worker.next_inprocessing())

    def add_numbers(self, numbers: array) -> None:
        with self.changing():
            read_numbers(*self._records, _as_span(numbers))

    def add_listed(self, variables: int, clauses: IntSpan) -> None:
        with self.changing():
            read_listed(*self._records, variables, clauses)

    def add_xor(self, numbers: array) -> None:
        """An odd number of the call's own literals must be true."""
        with self.changing():
            read_numbers(*self._records, _as_span(numbers))
            self._add_to_matrix(clause_list([self._calls.literals.tolist()]))

    def _add_to_matrix(self, xors: IntSpan) -> None:
        known = self._calls.model.xors
        self.worker.add_xors(xors)
        known.resize(known.size + len(xors))  # this comes last, so an XOR counts as given whole or not at all
        known.span()[-len(xors) :] = xors

    def _matrix_bits(self, more_rows: int, more_columns: int) -> int:
        matrix = self.worker.methods.xors
        return (matrix.pivots.size + more_rows) * (matrix.variables.size + more_columns)

    def has_room_for_xor(self, literals: int) -> bool:
        """Return whether the matrix stays so small with this XOR that an easy call stays easy."""
        columns = min(self.worker.methods.xors.variables.size + literals, max(self.variables, literals))
        return not self.log and columns <= _EASY_COLUMNS and self._matrix_bits(1, literals) <= _EASY_MATRIX_BITS

    def note_encoded_xor(self, numbers: list[int]) -> None:
        """It has been given the clauses of this XOR, or will be before the next call."""
        self._encoded_xors.append(list(map(from_dimacs, numbers)))
        self._encoded_variables.update(map(abs, numbers))

    @property
    def has_xors_to_engage(self) -> bool:
        """Whether the matrix has some XORs, which keeps the specialists away, and room for all the others."""
        rows = len(self._encoded_xors)
        is_in_use = self._calls.model.xors.size > 0
        return rows > 0 and is_in_use and self._matrix_bits(rows, len(self._encoded_variables)) <= _HARD_MATRIX_BITS

    def _engage_xors(self) -> None:
        """Put the next few into the matrix. The search waits until all are there."""
        self._add_to_matrix(clause_list(self._encoded_xors[-_XORS_PER_SLICE:]))
        del self._encoded_xors[-_XORS_PER_SLICE:]
        self._encoded_variables.clear()

    def prefer(self, numbers: array) -> None:
        with self.changing():
            read_numbers(*self._records, _as_span(numbers))
            self._phases.append(self._calls.literals.take())
            prefer_phases(self.worker.solver, self._phases[-1])
            if sum(map(len, self._phases)) > 2 * self.variables:  # the latest word on each variable is enough
                self._phases = [self._preferred()]

    def decide_first(self, numbers: array) -> None:
        with self.changing():
            read_numbers(*self._records, _as_span(numbers))
            self._first = self._calls.literals.take()
            self.worker.decide_first(self._first)

    def propagate(self, numbers: array, save_phases: bool) -> bool:
        with self.changing():
            read_numbers(*self._records, _as_span(numbers))
            return propagate_literals(self._calls, self.worker.solver, save_phases)

    def search(self, ticks: int, conflict_limit: int) -> int:
        """Go on with the latest call for one slice."""
        with self.changing():
            self._give_to_checker()
            conflicts = self.worker.counters.conflicts - self._calls.conflicts_before
            if conflicts >= _HARD_CONFLICTS and self.has_xors_to_engage:
                self._engage_xors()
                return UNKNOWN
            return conclude(self._calls, self.worker.solver, self.worker.run(ticks, conflict_limit))

    def _give_to_checker(self) -> None:
        """The kernel of a call logs lemmas that rest on its new clauses, so those go ahead of the lines that wait."""
        if self.log:
            clauses = self._calls.model.clauses
            self.log.append(trace_of(clauses.part(self._checked_words, clauses.size), no_items()), are_vouched=True)
            self._checked_words = clauses.size

    def confirm(self, status: int) -> None:
        """Check all lemmas so far, and after a refutation the clause of its core."""
        with self.changing():
            assert self.log
            self._give_to_checker()
            self.log.flush()
            if self.log.checker and self.log.checker.part.remembers:
                self.log.checker.remember_from_now()
            if status in (UNSAT, REFUTED):
                self.log.conclude(np.array(list(map(from_dimacs, self._core())), np.int32))

    def take_model(self, values: ByteSpan) -> int:
        with self.changing():
            return take_model(self._calls, self.worker.solver, values)

    def take_core(self, numbers: list[int]) -> None:
        self._calls.core.assign(numbers)

    @property
    def assumptions(self) -> IntSpan:
        """Those of the latest call."""
        return self._calls.literals.span().copy()

    def increment(self) -> Increment:
        """All that is new since the last increment, with the units that this worker has found."""
        solver, clauses = self.worker.solver, self._calls.model.clauses
        units = solver.trail.part(self._shared_units, solver.published)
        new = np.concatenate([clauses.part(self._shared_words, clauses.size), unit_clauses(units)])
        xors = self._calls.model.xors.span()[self._shared_xor_words :].copy()
        cardinalities = tuple(self.cardinalities[self._shared_cardinalities :])
        phases, voucher = np.concatenate([no_items(), *self._phases]), 0
        if self.log and self.log.checker:
            self._give_to_checker()
            self.log.vouch(unit_clauses(units))
            voucher = voucher_of(self.log.checker.keys(trace_of(new, no_items())))
        increment = Increment(self.variables, new, phases, xors, cardinalities, voucher, self._first)
        self._shared_xor_words += len(xors)
        self._shared_cardinalities += len(cardinalities)
        self._shared_words, self._shared_units, self._phases = clauses.size, solver.published, []
        return increment

    def as_given(self) -> tuple[IntSpan, IntSpan]:
        """Return its clauses and its XORs, without a copy."""
        return self._calls.model.clauses.span(), self._calls.model.xors.span()

    def learnt_clauses(self) -> list[tuple[int, ...]]:
        """The solver does not tell its learnt binary clauses from the given ones, so the given ones are taken out."""
        self._mend()
        self._give_to_checker()
        given = {frozenset(clause) for clause in split_clauses(self._calls.model.clauses.span()) if len(clause) <= 2}
        is_refuted = self.worker.is_refuted  # inprocessing may then have taken the lists of binary clauses apart
        binaries = [()] if is_refuted else map(tuple, self.worker.saved_state().binaries.tolist())
        held = dict.fromkeys([*split_clauses(self.worker.best_clauses(FOREVER)), *binaries])
        return [clause for clause in held if frozenset(clause) not in given]

    def stop_exporting(self) -> None:
        """Until a port next collects, nobody would empty the outbox."""
        self.worker.solver.sharing.export_size = 0
        self.worker.solver.sharing.outbox.clear()
        self.worker.solver.sharing.outbox_lbds.clear()
