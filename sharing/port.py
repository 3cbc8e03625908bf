"""One worker's side of sharing: its export store, its import store and its heuristic.

Each step is about one kernel call. After a slice of search the interpreter runs on cold caches,
so its cost, not the work on the clauses, sets how short a round can be.
"""

import math
import threading
import time
from collections import deque
from typing import NamedTuple

import numpy as np

from sharing.batch import Batch, combine
from sharing.buffers import EMPTY, sort_into, subtract_into
from sharing.import_samples import ImportSamples
from sharing.notes import NO_NOTES, NO_VOUCHERS, fingerprints_of, lbds_in, note_outbox, notes_of, vouchers_for
from sharing.selection import Scorer, admit
from sharing.store import ClauseStore, add_buffer, longest_if_full, take_shortest
from worker.config.options import Options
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
def _take(stores: _Stores, limit: int, longest: int) -> int:
    """After a round in which the store was never full, the worker may offer one literal more."""
    stores.offered_size = min(stores.offered_size + (not stores.was_full), longest)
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


def _vouchers_of(solver: Worker, log: ProofLog, tag: int) -> LongSpan:
    outbox = solver.solver.sharing.outbox.span()
    assert log.checker
    shared, origins = outbox.copy(), solver.problem.numbering.origins
    if origins is not None:  # it does not matter by what a clause with one of the solver's own variables is found
        rename_clauses(shared, np.pad(origins, (0, solver.solver.variables - len(origins))))
    vouchers = np.stack([fingerprints_of(shared), log.vouch(outbox) ^ tag], axis=1)
    log.checker.remember_from_now()
    return vouchers


class Certain(NamedTuple):
    """Clauses in the shared numbering that no heuristic judges."""

    clauses: IntSpan = EMPTY
    epoch: int = 0  # by which the proof holds them
    keys: LongSpan = NO_KEYS

    def joined(self, other: "Certain") -> "Certain":
        clauses, keys = np.concatenate([self.clauses, other.clauses]), np.concatenate([self.keys, other.keys])
        return Certain(clauses, max(self.epoch, other.epoch), keys)

    def offer_to(self, solver: Worker, tags: tuple[int, ...]) -> None:
        """A key counts only if it is marked with one of the tags of the solver's form."""
        solver.offer(
            solver.from_shared(self.clauses.copy()), self.epoch, np.concatenate([self.keys ^ tag for tag in tags])
        )


class Arrivals(NamedTuple):
    """What the rounds have brought a worker since it last looked."""

    clauses: IntSpan
    lbds: LongSpan
    keys: LongSpan  # of those clauses
    certain: Certain  # the units and the facts
    facts: list[IntSpan]


class Port:
    """Serves all solvers of one worker. Any thread may `take` and `deliver`; all else is for the worker's own."""

    def __init__(self, options: Options, scorer: Scorer, round_limit: int, carries_lbds: bool = False) -> None:
        """With a `round_limit` of 0, it shares nothing."""
        self.samples: ImportSamples | None = None
        self.exported = self.overflow = 0  # clauses
        self.seconds = 0.0
        self._options, self._scorer, self._carries_lbds = options, scorer, carries_lbds
        self._longest = options.export_size if round_limit else 0
        self._stores = stores = _Stores().update({"offered_size": self._longest})
        stores.exports.capacity = _STORED_ROUNDS * options.beta
        stores.imports.capacity = _STORED_ROUNDS * round_limit
        self._own_units, self._taken = stores.exports.units, stores.buffer
        self._waiting, self._unsent = stores.imports.clauses, stores.exports.clauses
        self._sent: deque[IntSpan] = deque()  # this worker's clauses in the rounds still under way
        self._lock = threading.Lock()
        self._rounds = 0
        self.turn_to(0)

    def turn_to(self, query: int) -> None:
        """Forget all that waits. From now on, it throws away whatever the rounds bring of other queries."""
        with self._lock:
            self._query = query
            for waiting in self._own_units, self._unsent, self._waiting:
                waiting.clear()
            self._own_facts, self._fact_keys = list[IntSpan](), list[LongSpan]()
            self._export_epoch = 0
            self._vouchers = NO_VOUCHERS  # of all that waits for export, but for the facts
            self._waiting_lbds = NO_NOTES
            self._results: list[Batch] = []  # without their clauses

    def serve(self, solver: Worker) -> None:
        solver.solver.sharing.update({"export_size": self._stores.offered_size, "notes_lbds": self._carries_lbds})
        if self._longest and solver.log and (checker := solver.log.checker) and not checker.part.remembers:
            checker.remember_from_now()

    def collect(self, solver: Worker, tag: int = 0) -> None:
        """Move what a solver has learnt into the export store. `tag` is that of its form."""
        if not self._longest:
            return
        started, log, numbering = time.thread_time(), solver.log, solver.problem.numbering
        vouchers = _vouchers_of(solver, log, tag) if log and log.checker else NO_VOUCHERS
        with self._lock:
            if len(vouchers):
                self._vouchers = np.concatenate([self._vouchers, vouchers])
            origins = EMPTY if numbering.origins is None else numbering.origins
            _collect(self._stores, solver.solver, numbering.shared_variables, origins)
            self._export_epoch = max(self._export_epoch, log.epoch) if log else self._export_epoch
        self.seconds += time.thread_time() - started

    def _with_vouchers(self, batch: Batch) -> Batch:
        known, self._vouchers = self._vouchers, vouchers_for(self._unsent.span(), self._vouchers)
        keys, self._fact_keys = [*self._fact_keys, vouchers_for(unit_clauses(batch.units), known)[:, 1]], []
        return batch._replace(vouchers=vouchers_for(batch.clauses, known), lasting_keys=np.concatenate(keys))

    def add_facts(self, facts: IntSpan, epoch: int, keys: LongSpan) -> None:
        """Export a specialist's facts. They pass no filter and no limit."""
        with self._lock:
            self._own_facts.append(facts)
            self._fact_keys += [keys] if len(keys) else []
            self._export_epoch = max(self._export_epoch, epoch)

    def take(self, pace: float = 1.0) -> Batch:
        """Return this worker's part of the next round."""
        with self._lock:
            limit = math.ceil(pace * self._options.beta)
            self.exported += _take(self._stores, limit, self._longest) + self._own_units.size
            units, clauses, facts = self._own_units.take(), self._taken.take(), tuple(self._own_facts)
            batch = Batch(units, clauses, 1, self._export_epoch, self._query, facts, pace)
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
        """Take the result of the oldest round under way."""
        with self._lock:
            own = self._sent.popleft()
            if result.query == self._query:
                self.overflow += _deliver(self._stores, result.clauses, own)
                if self._carries_lbds:
                    known = np.concatenate([self._waiting_lbds, result.lbds])
                    self._waiting_lbds = notes_of(self._waiting.span(), known)
                if len(result.units) or result.facts or result.epoch:
                    self._results.append(result._replace(clauses=EMPTY))

    def arrivals(self) -> Arrivals | None:
        if not self._results and not self._waiting.size:
            return None
        with self._lock:
            clauses, lbds, results, self._results = self._waiting.take(), self._waiting_lbds, self._results, []
        if not results:
            return Arrivals(clauses, lbds, NO_KEYS, Certain(), [])
        total = combine(results)
        lasting = np.concatenate([unit_clauses(total.units), *map(fact_clauses, total.facts)])
        certain = Certain(lasting, total.epoch, total.lasting_keys)
        return Arrivals(clauses, lbds, total.vouchers[:, 1], certain, list(total.facts))

    def admit(self, solver: Worker, arrivals: Arrivals, takes_samples: bool = True) -> None:
        """Hand a solver the share of the clauses that the heuristic chooses."""
        started, state, clauses = time.thread_time(), solver.solver, arrivals.clauses
        clauses = clauses[: _rename_imports(state, clauses, solver.problem.numbering.numbers)]
        if self._carries_lbds:
            state.sharing.waiting_lbds.assign(lbds_in(notes_of(solver.to_shared(clauses.copy()), arrivals.lbds)))
        admitted = admit(state, self._scorer, clauses)
        if self.samples and takes_samples:
            self.samples.take(state, clauses, admitted)
        self.seconds += time.thread_time() - started
