"""A queue with one reader, whose waits end on time.

The standard library has none that suits. Before Python 3.13, `SimpleQueue.get` waits for ever if its time runs out
before it has begun to wait, as it can on a busy core. `Queue.put` can deadlock in a signal handler.
"""

import math
import threading
import time
from collections import deque
from contextlib import suppress
from queue import Empty
from typing import Generic, TypeVar

Item = TypeVar("Item")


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
