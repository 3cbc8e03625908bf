"""One worker's side of sharing: its export store, its import store and its heuristic."""

import threading
import time
from collections import deque

import numpy as np

from sharing.batch import Batch
from sharing.buffers import make_buffer, starts_of, subtract
from sharing.selection import select
from sharing.store import ClauseStore
from worker.engine import Worker
from worker.jit import IntSpan

_STORED_ROUNDS = 2


class Port:
    """`collect` and `import_waiting` belong to the worker's thread; any thread may `take` and `deliver`."""

    def __init__(self, worker: Worker, heuristic: str, round_limit: int) -> None:
        self._worker, self._heuristic, self._exchange = worker, heuristic, worker.solver.exchange
        self._beta, self._longest = worker.options.beta, worker.options.export_size
        self._exports = ClauseStore(_STORED_ROUNDS * self._beta)
        self._imports = ClauseStore(_STORED_ROUNDS * round_limit)
        self._sent: deque[IntSpan] = deque()  # this worker's clauses in the rounds still under way
        self._lock = threading.Lock()
        self._export_epoch = self._import_epoch = 0
        self.exported, self.seconds = 0, 0.0
        self._exchange.export_size = self._offered_size = self._longest
        self._was_full = False

    def collect(self) -> None:
        """Move what the worker has learnt into the export store.

        The worker offers only clauses that have a chance: up to the longest in the store when that was
        last full, and one literal more for each round in which it was not.
        """
        started, exchange = time.thread_time(), self._exchange
        if exchange.outbox.size:
            buffer = make_buffer(exchange.outbox.take())
            with self._lock:
                self._exports.add(buffer)
                self._export_epoch = self._worker.log.epoch if self._worker.log else 0
                if longest := self._exports.longest_if_full(self._offered_size):
                    self._offered_size, self._was_full = longest, True
        exchange.export_size = self._offered_size
        self.seconds += time.thread_time() - started

    def take(self) -> Batch:
        """This worker's part of the next round."""
        with self._lock:
            units, clauses = self._exports.take(self._beta)
            self._offered_size, self._was_full = min(self._offered_size + (not self._was_full), self._longest), False
            self._sent.append(clauses)
            self.exported += len(units) + len(starts_of(clauses))
            return Batch(frozenset(units), clauses, epoch=self._export_epoch)

    def deliver(self, result: Batch) -> None:
        """The result of the oldest round under way."""
        with self._lock:
            self._imports.add(subtract(result.clauses, self._sent.popleft()))
            self._imports.units |= result.units
            self._import_epoch = max(self._import_epoch, result.epoch)

    def import_waiting(self) -> None:
        """Hand the worker all units and its share of the clauses, unless it is still behind."""
        if not (self._imports.units or len(self._imports.clauses)) or self._exchange.inbox.size:
            return
        started = time.thread_time()
        with self._lock:
            (units, clauses), epoch = self._imports.take(), self._import_epoch
        listed_units = np.array([word for unit in sorted(units) for word in (1, unit)], np.int32)
        self._worker.offer(np.concatenate([listed_units, select(self._worker.solver, self._heuristic, clauses)]), epoch)
        self.seconds += time.thread_time() - started
