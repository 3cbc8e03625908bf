"""Passing messages down the tree in order, and in bounded pieces, so that none nears MPI's limit of 2 GB."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from sharing.membership import children_of
from worker.structures.paging import LARGE_BYTES, forget_name, host_array, page_out

PIECE_BYTES = 1 << 22
_BYTES_UNDER_WAY = 4 * PIECE_BYTES  # to one child


class Header(NamedTuple):
    """A pickled message without its arrays. Their pieces follow."""

    skeleton: bytes
    lengths: tuple[int, ...]
    name: str  # under which the ranks of a host share its large arrays

    def array_name(self, number: int) -> str:
        return f"{self.name}-{number}"


class Piece(NamedTuple):
    array: int
    start: int
    data: np.ndarray


def _pieces(arrays: list[np.ndarray]) -> Iterator[Piece]:
    for number, array in enumerate(arrays):
        for start in range(0, len(array), PIECE_BYTES):
            yield Piece(number, start, array[start : start + PIECE_BYTES])


class Neighbours(Protocol):
    """The part of a transport that a job has."""

    rank: int
    size: int

    def send(self, rank: int, message: object) -> None: ...

    def backlog(self, rank: int) -> int: ...


class Broadcast:
    """One rank's side of it."""

    def __init__(self, transport: Neighbours, wrap: Callable[[object], object] = lambda part: part) -> None:
        """Each part is sent as `wrap` gives it."""
        self._wrap = wrap
        self._transport = transport
        children = children_of(transport.rank, transport.size)
        self._waiting: dict[int, deque[Header | Piece]] = {child: deque() for child in children}
        self._header = Header(b"", (), "")
        self._arrays: list[np.ndarray] = []
        self._missing_bytes = 0
        self.arrived: deque[Any] = deque()  # whole messages, for this rank

    def send(self, message: object) -> None:
        """On the root, which gets the message too."""
        self.arrived.append(message)
        if self._waiting:
            buffers: list[pickle.PickleBuffer] = []
            skeleton = pickle.dumps(message, 5, buffer_callback=buffers.append)
            arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
            self._pass_on(Header(skeleton, tuple(map(len, arrays)), os.urandom(16).hex()))
            for piece in _pieces(arrays):
                self._pass_on(piece)

    def on_header(self, header: Header) -> None:
        self._header = header
        self._arrays = [host_array(header.array_name(number), length) for number, length in enumerate(header.lengths)]
        self._missing_bytes = sum(header.lengths)
        self._pass_on(header)
        self._unpack_if_whole()

    def on_piece(self, piece: Piece) -> None:
        place = self._arrays[piece.array][piece.start : piece.start + len(piece.data)]
        place[:] = piece.data
        self._missing_bytes -= len(place)
        self._pass_on(piece._replace(data=place))
        self._unpack_if_whole()

    def _unpack_if_whole(self) -> None:
        if not self._missing_bytes:
            self.arrived.append(pickle.loads(self._header.skeleton, buffers=[array.data for array in self._arrays]))
            self.close()

    def close(self) -> None:
        """Leaves no file behind. A rank that has not mapped an array of a few pieces by now gets a copy of its own."""
        for number, array in enumerate(self._arrays):
            if len(array) >= LARGE_BYTES:
                page_out(array)
                forget_name(self._header.array_name(number))
        self._arrays = []

    def _pass_on(self, part: Header | Piece) -> None:
        for queue in self._waiting.values():
            queue.append(part)

    def forward(self) -> None:
        """Send on what the children have room for."""
        for child, queue in self._waiting.items():
            while queue and self._transport.backlog(child) < _BYTES_UNDER_WAY:
                self._transport.send(child, self._wrap(queue.popleft()))
