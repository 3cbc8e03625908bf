"""Slow work on a thread of its own, so that a rank's main thread goes on minding messages, limits and signals."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from portfolio.launch.runtime import Runtime
from portfolio.query.messages import ROOT, Post, failure


class Cancelled(Exception):
    """Ends a background task in silence."""


class Channel(NamedTuple):
    """What a part of one query needs to act: its rank, the way to send messages, and the machine."""

    rank: int
    post: Post
    runtime: Runtime


class BackgroundTask:
    """Whatever the work raises is sent to the root as a failure."""

    def __init__(self, name: str, work: Callable[[], object], channel: Channel, is_brief: bool = False) -> None:
        """Brief work waits for no message. Where no thread can be started, it is done at once."""
        self.name = name
        self.done = False
        self._channel = channel
        self.is_running = True  # unlike `done`, any thread sees this change at once
        try:
            channel.runtime.start_thread(name, lambda: self._main(work))
        except MemoryError as error:
            self._main(work if is_brief else partial(_raise, error))

    def _main(self, work: Callable[[], object]) -> None:
        rank, post, _ = self._channel
        try:
            work()
        except Cancelled:
            pass
        except Exception as error:
            post(ROOT, failure(rank, error)._replace(task=self.name))
        self.is_running = False
        post(rank, TaskEnded(self))


def _raise(error: Exception) -> None:
    raise error


class TaskEnded(NamedTuple):
    """This goes through the queue, so that the root sees a task's failure before it sees its end."""

    task: BackgroundTask
