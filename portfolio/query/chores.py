"""Slow work on a thread of its own, so that a rank's main thread goes on minding messages, limits and signals."""

import threading
from collections.abc import Callable

from portfolio.query.messages import ROOT, Post, failure


class Cancelled(Exception):
    """Ends a chore in silence."""


class Chore:
    """Whatever it raises is sent to the root as a failure."""

    def __init__(self, name: str, work: Callable[[], object], rank: int, post: Post) -> None:
        self.name = name
        self.done = False
        self._thread = threading.Thread(target=self._main, args=(work, rank, post), name=name, daemon=True)
        self._thread.start()

    def _main(self, work: Callable[[], object], rank: int, post: Post) -> None:
        try:
            work()
        except Cancelled:
            pass
        except Exception as error:
            post(ROOT, failure(rank, error)._replace(chore=self.name))
        post(rank, ChoreEnded(self))

    def join(self, seconds: float | None = None) -> None:
        self._thread.join(seconds)


class ChoreEnded:
    """Goes through the queue, so that the root sees a chore's failure before it sees its end."""

    def __init__(self, chore: Chore) -> None:
        self.chore = chore
