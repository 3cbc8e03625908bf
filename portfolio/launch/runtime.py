"""All that a job takes from the machine: the clock, threads, queues, memory and the compiler.

Nothing else in a job reads a clock or starts a thread. So a simulation that replaces this class runs the real job.
"""

import math
import resource
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from queue import Empty
from typing import Any, Generic, Protocol, TypeVar

from portfolio.common.errors import NO_THREAD, NoThread, is_lack_of_threads
from portfolio.common.settings import WorkerPlan
from portfolio.launch.resources import Resources, own_resources, resident_memory
from worker.engine.worker import PACKAGES as WORKER_PACKAGES
from worker.engine.worker import Worker
from worker.jit import cache
from worker.jit.memory import return_free_memory
from worker.jit.native import require_room

Item = TypeVar("Item")
PACKAGES = [*WORKER_PACKAGES, "worker.specialists", "sharing", "portfolio.formula"]
_USUAL_STACK_BYTES = 8 << 20
_THREAD_START_BYTES = 2 << 20  # beside the stack; the interpreter takes its memory a megabyte at a time

Clock = Callable[[], float]


class ProcessorTurns:
    """Lets so many threads at the processors at once, in the order of their coming.

    Left to the system, a worker is often put off its core while it holds the interpreter's lock. The main thread then
    waits for all other workers' turns at each of its steps, and so takes seconds to notice a limit or a signal.
    """

    def __init__(self, count: int) -> None:
        self._free = count
        self._lock = threading.Lock()
        self._waiting: deque[threading.Lock] = deque()

    def __enter__(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            (turn := threading.Lock()).acquire()
            self._waiting.append(turn)
        turn.acquire()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().release()
            else:
                self._free += 1


class Inbox(Generic[Item]):
    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._bell = threading.Lock()  # releasing it wakes the reader, who may find that it has taken the item already

    def put(self, item: Item) -> None:
        """Any thread or signal handler may call this."""
        self._items.append(item)
        with suppress(RuntimeError):  # the reader has not yet heard the last ring
            self._bell.release()

    def get(self, timeout: float = math.inf) -> Item:
        """Raises `Empty` if nothing has come within so many seconds."""
        deadline = time.monotonic() + timeout
        while not self._items:
            left = deadline - time.monotonic()
            if left <= 0:
                raise Empty
            self._bell.acquire(timeout=min(left, threading.TIMEOUT_MAX))
        return self._items.popleft()


class Joinable(Protocol):
    def join(self, timeout: float | None = None) -> None: ...


def _require_room_for_thread() -> None:
    """A thread that gets its stack and nothing more dies before it has started, and `start` then waits for ever."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        stack = max(resource.getrlimit(resource.RLIMIT_STACK)[0], _USUAL_STACK_BYTES)
        require_room(stack + _THREAD_START_BYTES)


class Runtime:
    """Gives a job its clock, threads, queues and memory, so that a simulation can stand in for all of them."""

    def now(self) -> float:
        return time.monotonic()

    def processor_seconds(self) -> float:
        """The processor time that the calling thread has used."""
        return time.thread_time()

    @cached_property
    def cores(self) -> AbstractContextManager[None]:
        """A worker holds this for each slice. One more than the cores get in, since some wait for the interpreter."""
        return ProcessorTurns(len(self.resources().cores) + 1)

    def new_queue(self) -> Inbox[Any]:
        return Inbox()

    def start_thread(self, name: str, work: Callable[[], None]) -> Joinable:
        """Raises `MemoryError` if the system has no room for another thread."""
        _require_room_for_thread()
        thread = threading.Thread(target=work, name=name, daemon=True)
        try:
            thread.start()
        except RuntimeError as error:
            if not is_lack_of_threads(error):
                raise
            require_room(max(resource.getrlimit(resource.RLIMIT_STACK)[0], _USUAL_STACK_BYTES))
            raise NoThread(NO_THREAD) from None
        return thread

    def new_worker(self, role: WorkerPlan) -> Worker:
        return Worker(role.options, role.seed, role.sampling, role.snapshots)

    def resources(self) -> Resources:
        return own_resources()

    def resident_memory(self) -> tuple[int, int]:
        return resident_memory()

    def return_free_memory(self) -> None:
        return_free_memory()

    def compile(self) -> None:
        cache.build_all(PACKAGES)

    def is_known_to_be_compiled(self) -> bool:
        """This is quick, and may be false although the kernels are in the cache."""
        return all(map(cache.was_found, PACKAGES))

    def uncompiled_packages(self) -> int:
        return sum(not cache.is_cached(package) for package in PACKAGES)
