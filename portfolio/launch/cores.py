"""Turns at the cores, for a process with more workers than it has cores.

Left to the system, a worker is often put off its core while it holds the interpreter's lock. The main thread then waits
for all other workers' turns at each of its steps, and so takes seconds to notice a limit or a signal.
"""

import threading
from collections import deque


class Cores:
    """Lets so many threads in at once, in the order of their coming."""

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
