"""One worker's side of sharing: its export store, its import store and its heuristic.

Each step is about one kernel call. After a slice of search the interpreter runs on cold caches,
so its cost, not the work on the clauses, sets how short a round can be.
"""

import math
import threading
import time
from collections import deque

import numpy as np

from sharing.batch import Batch
from sharing.buffers import EMPTY, sort_into, subtract_into
from sharing.import_samples import ImportSamples
from sharing.notes import NO_NOTES, NO_VOUCHERS, lbds_in, note_outbox, notes_of, tags_of, vouchers_for
from sharing.selection import Scorer, admit
from sharing.store import ClauseStore, add_buffer, longest_if_full, take_shortest
from worker.core.state import SolverState
from worker.engine.proof_log import NO_KEYS, ProofLog
from worker.engine.worker import Worker
from worker.jit import Ints, IntSpan, Longs, LongSpan, Record, entry, kernel
from worker.search.transfers import rename_clauses
from worker.structures.literals import count_clauses, fact_clauses, listed_clause, unit_clauses, variable_of

_STORED_ROUNDS = 2
_STALE_ROUNDS = 32  # a clause that no round had room for in so many is given up


class _Stores(Record):
    exports: ClauseStore
    imports: ClauseStore
    offered_size: int
    was_full: bool  # the export store, at some time in this round
    lbds: Longs  # notes on the clauses that wait for export
    starts: Ints
    buffer: Ints


@kernel
def _list_shared(starts: Ints, outbox: IntSpan, shared_variables: int, origins: IntSpan) -> None:
    """List the clauses without a variable of the worker's own, and give those the shared numbers."""
    starts.clear()
    start = 0
    while start < outbox.size:
        literals, largest = listed_clause(outbox, start), 0
        for literal in literals:
            largest = max(largest, literal)
        if variable_of(largest) < shared_variables:
            starts.push(start)
            if origins.size:
                rename_clauses(outbox[start : start + 1 + literals.size], origins)
        start += 1 + literals.size


@entry
def _collect(stores: _Stores, solver: SolverState, shared_variables: int, origins: IntSpan) -> None:
    """The worker offers only clauses that have a chance: up to the longest in the store when that was last full."""
    outbox, starts, buffer = solver.sharing.outbox, stores.starts, stores.buffer
    if outbox.size:
        _list_shared(starts, outbox.span(), shared_variables, origins)
        note_outbox(solver, stores.lbds)
        buffer.resize(outbox.size)
        buffer.resize(sort_into(outbox.span(), starts.span(), buffer.span()))
        outbox.clear()
        add_buffer(stores.exports, buffer.span())
        longest = longest_if_full(stores.exports, stores.offered_size)
        if longest:
            stores.offered_size, stores.was_full = longest, True
    solver.sharing.export_size = stores.offered_size


@entry
def _take(stores: _Stores, solver: SolverState, limit: int) -> int:
    """After a round in which the store was never full, the worker may offer one literal more."""
    stores.offered_size = min(stores.offered_size + (not stores.was_full), solver.options.export_size)
    stores.was_full = False
    return take_shortest(stores.exports, limit, stores.buffer)


@entry
def _deliver(stores: _Stores, clauses: IntSpan, own: IntSpan) -> int:
    """Returns how many clauses the store had no room for."""
    stores.buffer.resize(clauses.size)
    stores.buffer.resize(subtract_into(clauses, own, stores.buffer.span()))
    count = count_clauses(stores.imports.clauses.span()) + count_clauses(stores.buffer.span())
    add_buffer(stores.imports, stores.buffer.span())
    return count - count_clauses(stores.imports.clauses.span())


@entry
def _rename_imports(solver: SolverState, clauses: IntSpan, numbers: IntSpan) -> int:
    """Give the clauses the worker's own numbers, in place. Returns the words left."""
    count = count_clauses(clauses)
    words = rename_clauses(clauses, numbers)
    solver.counters.dropped_eliminated += count - count_clauses(clauses[0:words])
    return words


class Port:
    """`collect` and `import_waiting` belong to the worker's thread; any thread may `take` and `deliver`."""

    def __init__(self, worker: Worker, scorer: Scorer, round_limit: int, carries_lbds: bool = False) -> None:
        self.samples: ImportSamples | None = None
        self._carries_lbds = carries_lbds
        self._waiting_lbds = NO_NOTES
        self._scorer = scorer
        self._stores = stores = _Stores()
        stores.exports.capacity = _STORED_ROUNDS * worker.options.beta
        stores.imports.capacity = _STORED_ROUNDS * round_limit
        stores.offered_size = worker.options.export_size
        self.serve(worker)
        self._own_units, self._taken = stores.exports.units, stores.buffer
        self._waiting = stores.imports.clauses
        self._unsent = stores.exports.clauses
        self._waiting_units: list[IntSpan] = []
        self._own_facts: list[IntSpan] = []
        self._waiting_facts: list[IntSpan] = []
        self._sent: deque[IntSpan] = deque()  # this worker's clauses in the rounds still under way
        self._lock = threading.Lock()
        self._export_epoch = self._import_epoch = 0
        self._vouchers = NO_VOUCHERS  # of all that waits for export, but for the facts
        self._fact_keys: list[LongSpan] = []
        self._waiting_keys: list[LongSpan] = []
        self._rounds = 0
        self._is_closed = False
        self.exported, self.seconds = 0, 0.0

    def serve(self, worker: Worker) -> None:
        self._worker = worker
        self._solver = worker.solver
        self._inbox = worker.solver.sharing.inbox
        worker.solver.sharing.update({"export_size": self._stores.offered_size, "notes_lbds": self._carries_lbds})

    def close(self) -> None:
        """Its worker has retired. Rounds go on, and whatever they bring is thrown away."""
        self._is_closed = True

    def reopen(self) -> None:
        self._is_closed = False

    def collect(self) -> None:
        """Move what the worker has learnt into the export store."""
        started, log, numbering = time.thread_time(), self._worker.log, self._worker.problem.numbering
        vouchers = self._vouch(log) if log and log.checker else NO_VOUCHERS
        with self._lock:
            if len(vouchers):
                self._vouchers = np.concatenate([self._vouchers, vouchers])
            origins = EMPTY if numbering.origins is None else numbering.origins
            _collect(self._stores, self._solver, numbering.shared_variables, origins)
            self._export_epoch = log.epoch if log else 0
        self.seconds += time.thread_time() - started

    def _vouch(self, log: ProofLog) -> LongSpan:
        outbox = self._solver.sharing.outbox.span()
        assert log.checker
        shared, origins = outbox.copy(), self._worker.problem.numbering.origins
        if origins is not None:  # the tag of a clause with one of the worker's own variables does not matter
            rename_clauses(shared, np.pad(origins, (0, self._solver.variables - len(origins))))
        vouchers = np.stack([tags_of(shared), log.vouch(outbox)], axis=1)
        log.checker.remember_from_now()
        return vouchers

    def _with_vouchers(self, batch: Batch) -> Batch:
        known, self._vouchers = self._vouchers, vouchers_for(self._unsent.span(), self._vouchers)
        keys, self._fact_keys = [*self._fact_keys, vouchers_for(unit_clauses(batch.units), known)[:, 1]], []
        return batch._replace(vouchers=vouchers_for(batch.clauses, known), lasting_keys=np.concatenate(keys))

    def add_facts(self, facts: IntSpan, keys: LongSpan) -> None:
        """A specialist's. They pass no filter and no limit."""
        with self._lock:
            self._own_facts.append(facts)
            self._fact_keys += [keys] if len(keys) else []
            self._export_epoch = self._worker.log.epoch if self._worker.log else 0

    def take(self, pace: float = 1.0) -> Batch:
        """This worker's part of the next round."""
        with self._lock:
            limit = math.ceil(pace * self._worker.options.beta)
            self.exported += _take(self._stores, self._solver, limit) + self._own_units.size
            units, clauses, facts = self._own_units.take(), self._taken.take(), tuple(self._own_facts)
            batch = Batch(units, clauses, 1, self._export_epoch, facts=facts, pace=pace)
            if self._carries_lbds:
                known = self._stores.lbds.take()
                batch = batch._replace(lbds=notes_of(clauses, known))
                self._stores.lbds.assign(notes_of(self._unsent.span(), known))
            self._own_facts = []
            self._sent.append(clauses)
            self._rounds += 1
            if self._rounds % _STALE_ROUNDS == 0:
                self._unsent.clear()
            return self._with_vouchers(batch) if len(self._vouchers) or self._fact_keys else batch

    def deliver(self, result: Batch) -> None:
        """The result of the oldest round under way."""
        with self._lock:
            own = self._sent.popleft()
            if self._is_closed:
                return
            self._worker.counters.dropped_overflow += _deliver(self._stores, result.clauses, own)
            if self._carries_lbds:
                self._waiting_lbds = notes_of(self._waiting.span(), np.concatenate([self._waiting_lbds, result.lbds]))
            if len(result.units):
                self._waiting_units.append(result.units)
            self._waiting_facts += result.facts
            self._import_epoch = max(self._import_epoch, result.epoch)
            self._waiting_keys += [keys for keys in (result.vouchers[:, 1], result.lasting_keys) if len(keys)]

    def import_waiting(self) -> list[IntSpan]:
        """Hand the worker all units and facts and its share of the clauses, unless it is behind. Returns the facts."""
        worker = self._worker
        if not (self._waiting_units or self._waiting.size or self._waiting_facts) or self._inbox.size:
            return []
        started = time.thread_time()
        with self._lock:
            clauses, known, epoch = self._waiting.take(), self._waiting_lbds, self._import_epoch
            keys, self._waiting_keys = self._waiting_keys, []
            units, self._waiting_units = self._waiting_units, []
            facts, self._waiting_facts = self._waiting_facts, []
        if units or facts or worker.log:
            certain = [EMPTY, *map(unit_clauses, units), *map(fact_clauses, facts)]
            worker.offer(worker.from_shared(np.concatenate(certain)), epoch, np.concatenate([NO_KEYS, *keys]))
        clauses = clauses[: _rename_imports(self._solver, clauses, worker.problem.numbering.numbers)]
        if self._carries_lbds:
            self._solver.sharing.waiting_lbds.assign(lbds_in(notes_of(worker.to_shared(clauses.copy()), known)))
        admitted = admit(self._solver, self._scorer, clauses)
        if self.samples:
            self.samples.take(self._solver, clauses, admitted)
        self.seconds += time.thread_time() - started
        return facts
