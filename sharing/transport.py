"""How ranks reach each other: over MPI, or within one process. No call blocks."""

import pickle
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

_MOST_BYTES = 1 << 30  # of one MPI message, since MPI-3 counts them in 31 bits; a longer one goes in parts
_MORE_FOLLOWS = 1  # the tag of such a part
_MOST_UNDER_WAY = 16 << 20  # bytes of bulk to one rank, so that no file or formula has to fit into memory twice


class Neighbours(Protocol):
    """The part of a transport that one job has."""

    rank: int
    size: int

    def send(self, rank: int, message: object) -> None:
        """Messages from one rank to another keep their order."""

    def backlog(self, rank: int) -> int:
        """Bytes sent to a rank that it has not yet taken."""


class Transport(Neighbours, Protocol):
    def receive(self) -> list[Any]:
        """What has arrived."""

    def is_busy(self) -> bool:
        """Is a large message under way, which only moves while both ends poll?"""

    def close(self, seconds: float) -> bool:
        """All ranks call this. It discards what is still under way; returns whether all took part in time."""


class BulkSender:
    """Sends long series of messages, each rank's in order and as fast as that rank takes them."""

    def __init__(self, neighbours: Neighbours) -> None:
        self._neighbours = neighbours
        self.waiting: dict[int, deque[Iterator[object]]] = defaultdict(deque)  # by rank

    def add(self, rank: int, messages: Iterable[object]) -> None:
        self.waiting[rank].append(iter(messages))

    def step(self) -> None:
        for rank, waiting in list(self.waiting.items()):
            while waiting and self._neighbours.backlog(rank) < _MOST_UNDER_WAY:
                if (message := next(waiting[0], None)) is None:
                    waiting.popleft()
                else:
                    self._neighbours.send(rank, message)
            if not waiting:
                del self.waiting[rank]


class InProcessTransport:
    """Messages are pickled here too, so that ranks share no object and their traffic can be counted."""

    def __init__(self, rank: int = 0, mailboxes: list[deque[bytes]] | None = None) -> None:
        self._mailboxes = mailboxes or [deque()]
        self.rank, self.size, self.bytes_sent = rank, len(self._mailboxes), 0

    @classmethod
    def connected(cls, size: int) -> list["InProcessTransport"]:
        mailboxes: list[deque[bytes]] = [deque() for _ in range(size)]
        return [cls(rank, mailboxes) for rank in range(size)]

    def send(self, rank: int, message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.bytes_sent += len(data)
        self._mailboxes[rank].append(data)

    def receive(self) -> list[Any]:
        mailbox = self._mailboxes[self.rank]
        return [pickle.loads(mailbox.popleft()) for _ in range(len(mailbox))]

    def backlog(self, rank: int) -> int:
        return sum(map(len, self._mailboxes[rank].copy()))

    def is_busy(self) -> bool:
        return False

    def close(self, seconds: float) -> bool:
        return True


class MpiTransport:
    """Synchronous sends, so a finished send is a received message. Only one thread may use it."""

    _LARGE = 1 << 19
    _POLL_SECONDS = 0.001

    def __init__(self, communicator: Any) -> None:
        from mpi4py import MPI  # importing it starts MPI, which the caller has already done

        self._communicator, self._status = communicator.Dup(), MPI.Status()
        self.rank, self.size = communicator.Get_rank(), communicator.Get_size()
        self._sends: list[tuple[Any, int, memoryview]] = []
        self._receives: dict[int, deque[tuple[Any, bytearray, int]]] = defaultdict(deque)
        self._parts: dict[int, list[bytearray]] = defaultdict(list)  # by sender: of a message that is not whole yet
        self._large_until = 0.0

    def send(self, rank: int, message: object) -> None:
        data = memoryview(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
        for start in range(0, len(data), _MOST_BYTES):
            part, tag = data[start : start + _MOST_BYTES], _MORE_FOLLOWS * (start + _MOST_BYTES < len(data))
            self._sends.append((self._communicator.Issend(part, rank, tag), rank, part))
        self._note_size(len(data))

    def _note_size(self, size: int) -> None:
        if size > self._LARGE:
            self._large_until = time.monotonic() + 1  # bounded, since the other end may be paused

    def receive(self) -> list[Any]:
        for _ in range(2):  # a probe that finds nothing lets the library fetch what the next one finds
            while probed := self._communicator.Improbe(status=self._status):
                data = bytearray(self._status.Get_count())
                self._receives[self._status.Get_source()].append((probed.Irecv(data), data, self._status.Get_tag()))
                self._note_size(len(data))
        messages = []
        for source, waiting in list(self._receives.items()):
            while waiting and waiting[0][0].Test():
                _, data, tag = waiting.popleft()
                if tag == _MORE_FOLLOWS:
                    self._parts[source].append(data)
                else:
                    messages.append(
                        pickle.loads(b"".join([*self._parts.pop(source), data]) if source in self._parts else data)
                    )
            if not waiting:
                del self._receives[source]
        self._sends = [send for send in self._sends if not send[0].Test()]
        return messages

    def backlog(self, rank: int) -> int:
        return sum(len(data) for _, receiver, data in self._sends if receiver == rank)

    def is_busy(self) -> bool:
        return bool(self._sends or self._receives) and time.monotonic() < self._large_until

    def close(self, seconds: float) -> bool:
        """Hoefler, Siebert and Lumsdaine's non-blocking consensus: a barrier entered once one's sends are received."""
        deadline, barrier = time.monotonic() + seconds, None
        while time.monotonic() < deadline:
            self.receive()
            if barrier is None:
                barrier = None if self._sends else self._communicator.Ibarrier()
            elif barrier.Test() and not self._receives:
                self._communicator.Free()
                return True
            time.sleep(self._POLL_SECONDS)
        _UNFINISHED.append(self)
        return False


_UNFINISHED: list[MpiTransport] = []  # MPI may still read and write their buffers
