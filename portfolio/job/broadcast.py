"""Passing messages down the tree in order, and in bounded pieces, so that none nears MPI's limit of 2 GB.

The parts of all messages make one numbered series. A rank keeps those of the latest query, and sends them all to any
rank that becomes its child. It takes a part only if that is its next, so it does not matter who sends what twice.
"""

import os
import pickle
from collections import deque
from typing import NamedTuple

import numpy as np

from portfolio.query.messages import Envelope, QueryId
from sharing.transport import BulkSender
from worker.structures.paging import LARGE_BYTES, forget_name, host_array, page_out

PIECE_BYTES = 1 << 22


class Header(NamedTuple):
    """A pickled message without its arrays. Their pieces follow."""

    place: int  # in the series
    query: QueryId
    skeleton: bytes
    lengths: tuple[int, ...]
    name: str  # under which the ranks of a host share its large arrays

    def array_name(self, number: int) -> str:
        return f"{self.name}-{number}"


class Piece(NamedTuple):
    place: int
    array: int
    start: int
    data: np.ndarray


class Broadcast:
    """One rank's side of it."""

    def __init__(self, sender: BulkSender, job: int) -> None:
        self._sender = sender
        self._children: tuple[int, ...] = ()
        self._header = Header(0, QueryId(job, 0), b"", (), "")
        self._arrays: list[np.ndarray] = []
        self._missing_bytes = 0
        self._kept: list[Envelope] = []
        self._next = 0
        self.arrived: deque[Envelope] = deque()  # whole messages, for this rank

    def serve(self, children: tuple[int, ...]) -> None:
        for child in set(children).difference(self._children):
            self._sender.add(child, self._kept.copy())
        self._children = children

    def send(self, query: QueryId, message: object) -> None:
        """Call this on the root, which gets the message too."""
        self.arrived.append(Envelope(query, message))
        buffers: list[pickle.PickleBuffer] = []
        skeleton = pickle.dumps(message, 5, buffer_callback=buffers.append)
        arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
        self._pass_on(Header(self._next, query, skeleton, tuple(map(len, arrays)), os.urandom(16).hex()))
        for number, array in enumerate(arrays):
            for start in range(0, len(array), PIECE_BYTES):
                self._pass_on(Piece(self._next, number, start, array[start : start + PIECE_BYTES]))

    def on_header(self, header: Header) -> None:
        if header.place == self._next:
            self._arrays = [host_array(header.array_name(number), size) for number, size in enumerate(header.lengths)]
            self._missing_bytes = sum(header.lengths)
            self._pass_on(header)
            self._unpack_if_whole()

    def on_piece(self, piece: Piece) -> None:
        if piece.place == self._next:
            data = self._arrays[piece.array][piece.start : piece.start + len(piece.data)]
            data[:] = piece.data
            self._missing_bytes -= len(data)
            self._pass_on(piece._replace(data=data))
            self._unpack_if_whole()

    def _unpack_if_whole(self) -> None:
        if not self._missing_bytes:
            message = pickle.loads(self._header.skeleton, buffers=[array.data for array in self._arrays])
            self.arrived.append(Envelope(self._header.query, message))
            self.close()

    def close(self) -> None:
        """Leaves no file behind. A rank that has not mapped an array of a few pieces by now gets a copy of its own."""
        for number, array in enumerate(self._arrays):
            if len(array) >= LARGE_BYTES:
                page_out(array)
                forget_name(self._header.array_name(number))
        self._arrays = []

    def _pass_on(self, part: Header | Piece) -> None:
        if isinstance(part, Header):
            self._kept = self._kept if part.query == self._header.query else []
            self._header = part
        self._kept.append(envelope := Envelope(self._header.query, part))
        self._next += 1
        for child in self._children:
            self._sender.add(child, [envelope])
