"""A worker's orders, and its mailbox. It carries them out in order, between two slices, and acknowledges each."""

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

from portfolio.launch.runtime import Inbox, Runtime
from portfolio.query.messages import Post, SearchLimits
from portfolio.tactics.searcher import WorkerQuery
from portfolio.team.link import RoundResult


class Revise(NamedTuple):
    """Turn to this query. A worker that has retired comes back with it."""

    query: WorkerQuery


class Solve(NamedTuple):
    """Search until there is an answer, a limit is reached, or a `Halt` comes. Only then is it acknowledged."""

    limits: SearchLimits


class TakeRound(NamedTuple):
    """Brings a worker in lockstep the result of its oldest round."""

    result: RoundResult


class Save(NamedTuple):
    """Send the root the worker's state, for a checkpoint."""


class Seal(NamedTuple):
    """Seal the worker's parts of the proof through this epoch, and go on in a later one."""

    epoch: int


class Shed(NamedTuple):
    """Drop half the learnt clauses, for good."""


class Retire(NamedTuple):
    """Give all memory back."""


class Halt(NamedTuple):
    """End the search, and finish the proof parts."""

    must_save: bool


Order = Revise | Solve | TakeRound | Save | Seal | Shed | Retire | Halt


class Acknowledged(NamedTuple):
    """A worker sends this to its own rank."""

    worker: int
    order: int  # its number


class NumberedOrder(NamedTuple):
    """An order, with the number under which it is acknowledged."""

    number: int
    order: Order
    post: Post  # for whatever the worker has to say about the order's query


def _after_gate(gate: Inbox[None] | None, serve: Callable[[], None]) -> None:
    if gate:
        gate.get()
    serve()


class Mailbox:
    """The rank's main thread puts orders in, and the worker's own thread takes them out."""

    def __init__(self, name: str, runtime: Runtime) -> None:
        self._name = name
        self._runtime = runtime
        self._orders: deque[NumberedOrder] = deque()
        self._numbers = count()
        self._lock = threading.Lock()
        self._is_served = False
        self._gate: Inbox[None] | None = None
        self.unacknowledged: set[int] = set()  # only the main thread uses this

    def put(self, order: Order, post: Post) -> int:
        """Returns the order's number."""
        numbered = NumberedOrder(next(self._numbers), order, post)
        self.unacknowledged.add(numbered.number)
        self._orders.append(numbered)
        return numbered.number

    def ensure_thread(self, serve: Callable[[], None]) -> None:
        """Start a thread on `serve`, unless one is at it. After a `MemoryError`, the caller must serve."""
        with self._lock:
            is_needed, self._is_served = not self._is_served, True
        if is_needed:
            self._runtime.start_thread(self._name, partial(_after_gate, self._gate, serve))

    def hold(self) -> None:
        """Have a thread that starts from now on wait for `release`."""
        self._gate = self._runtime.new_queue()

    def release(self) -> None:
        if gate := self._gate:
            self._gate = None
            gate.put(None)

    def take(self) -> NumberedOrder | None:
        return self._orders.popleft() if self._orders else None

    def holds(self, *kinds: type) -> bool:
        return any(isinstance(numbered.order, kinds) for numbered in self._orders.copy())

    def leave_if_empty(self) -> bool:
        """Returns whether the serving thread must end. Any later order then gets a new one."""
        with self._lock:
            self._is_served = bool(self._orders)
            return not self._is_served

    @property
    def is_served(self) -> bool:
        return self._is_served
