"""One worker's side of sharing: its export store, its import store and its heuristic.

Each step is about one kernel call. After a slice of search the interpreter runs on cold caches,
so its cost, not the work on the clauses, sets how short a round can be.
"""

import threading
import time
from collections import deque

from sharing.batch import Batch
from sharing.buffers import find_starts, sort_into, subtract_into
from sharing.selection import admit
from sharing.store import ClauseStore, add_buffer, longest_if_full, take_shortest
from worker.core.state import Solver
from worker.engine import Worker
from worker.jit import Ints, IntSpan, Record, entry
from worker.structures.literals import clause_list

_STORED_ROUNDS = 2


class _Stores(Record):
    exports: ClauseStore
    imports: ClauseStore
    offered_size: int
    was_full: bool  # the export store, at some time in this round
    starts: Ints
    buffer: Ints


@entry
def _collect(stores: _Stores, solver: Solver) -> None:
    """The worker offers only clauses that have a chance: up to the longest in the store when that was last full."""
    outbox, starts, buffer = solver.exchange.outbox, stores.starts, stores.buffer
    if outbox.size:
        starts.resize(outbox.size)
        starts.resize(find_starts(outbox.span(), starts.span()))
        buffer.resize(outbox.size)
        buffer.resize(sort_into(outbox.span(), starts.span(), buffer.span()))
        outbox.clear()
        add_buffer(stores.exports, buffer.span())
        longest = longest_if_full(stores.exports, stores.offered_size)
        if longest:
            stores.offered_size, stores.was_full = longest, True
    solver.exchange.export_size = stores.offered_size


@entry
def _take(stores: _Stores, solver: Solver) -> int:
    """After a round in which the store was never full, the worker may offer one literal more."""
    stores.offered_size = min(stores.offered_size + (not stores.was_full), solver.options.export_size)
    stores.was_full = False
    return take_shortest(stores.exports, solver.options.beta, stores.buffer)


@entry
def _deliver(stores: _Stores, clauses: IntSpan, own: IntSpan) -> None:
    stores.buffer.resize(clauses.size)
    stores.buffer.resize(subtract_into(clauses, own, stores.buffer.span()))
    add_buffer(stores.imports, stores.buffer.span())


class Port:
    """`collect` and `import_waiting` belong to the worker's thread; any thread may `take` and `deliver`."""

    def __init__(self, worker: Worker, heuristic: str, round_limit: int) -> None:
        self._worker, self._solver, self._heuristic = worker, worker.solver, heuristic
        self._stores = stores = _Stores()
        stores.exports.capacity = _STORED_ROUNDS * worker.options.beta
        stores.imports.capacity = _STORED_ROUNDS * round_limit
        stores.offered_size = worker.solver.exchange.export_size = worker.options.export_size
        self._own_units, self._taken = stores.exports.units, stores.buffer
        self._waiting, self._inbox = stores.imports.clauses, worker.solver.exchange.inbox
        self._waiting_units: set[int] = set()
        self._sent: deque[IntSpan] = deque()  # this worker's clauses in the rounds still under way
        self._lock = threading.Lock()
        self._export_epoch = self._import_epoch = 0
        self.exported, self.seconds = 0, 0.0

    def collect(self) -> None:
        """Move what the worker has learnt into the export store."""
        started, log = time.thread_time(), self._worker.log
        with self._lock:
            _collect(self._stores, self._solver)
            self._export_epoch = log.epoch if log else 0
        self.seconds += time.thread_time() - started

    def take(self) -> Batch:
        """This worker's part of the next round."""
        with self._lock:
            self.exported += _take(self._stores, self._solver) + self._own_units.size
            units, clauses = frozenset(self._own_units.take().tolist()), self._taken.take()
            self._sent.append(clauses)
            return Batch(units, clauses, epoch=self._export_epoch)

    def deliver(self, result: Batch) -> None:
        """The result of the oldest round under way."""
        with self._lock:
            _deliver(self._stores, result.clauses, self._sent.popleft())
            self._waiting_units |= result.units
            self._import_epoch = max(self._import_epoch, result.epoch)

    def import_waiting(self) -> None:
        """Hand the worker all units and its share of the clauses, unless it is still behind."""
        if not (self._waiting_units or self._waiting.size) or self._inbox.size:
            return
        started = time.thread_time()
        with self._lock:
            units, clauses, epoch = self._waiting_units, self._waiting.take(), self._import_epoch
            self._waiting_units = set()
        if units or self._worker.log:
            self._worker.offer(clause_list([unit] for unit in sorted(units)), epoch)
        admit(self._solver, self._heuristic, clauses)
        self.seconds += time.thread_time() - started
