"""Joining the writers' parts into one DRAT proof.

Parts are merged epoch by epoch (see `ProofLog`), and end with the part that holds the empty clause.
Each rank merges its own writers and the root merges the ranks, a piece at a time. So memory does
not grow with the proof, and the output may be a pipe or a compressor.
"""

import heapq
from collections.abc import Iterator, Mapping
from itertools import takewhile
from operator import itemgetter
from queue import SimpleQueue
from typing import NamedTuple

from portfolio.files import PendingFile, scratch_file
from portfolio.query.chores import Cancelled
from portfolio.query.messages import Post, Writer
from portfolio.settings import Settings
from worker.proof_log import ProofLog

Segment = tuple[int, bytes]  # a place in the order of the proof, and lines
_PIECE_BYTES = 1 << 19  # the root holds two pieces of each rank


class ProofRequest(NamedTuple):
    """Asks a rank for its next piece."""

    winner: Writer
    last_epoch: int


class ProofPiece(NamedTuple):
    rank: int
    segments: list[Segment]  # none after the rank's last


def new_proof_log(settings: Settings, folder: str | None, epoch: int, shared: bool) -> ProofLog | None:
    return ProofLog(scratch_file(folder), settings.binary_proof, shared, epoch) if settings.proof else None


def _placed(log: ProofLog, is_winner: bool) -> Iterator[Segment]:
    """Within an epoch nobody rests on another, so the winner may come first, and the proof end with it."""
    for epoch, data in log.segments(_PIECE_BYTES):
        yield 2 * epoch + (not is_winner), data


def merged_segments(logs: Mapping[Writer, ProofLog], request: ProofRequest) -> Iterator[Segment]:
    """The merge is stable, so segments that were cut in the middle of a line stay together."""
    parts = [_placed(log, writer == request.winner) for writer, log in logs.items()]
    return takewhile(lambda segment: segment[0] <= 2 * request.last_epoch, heapq.merge(*parts, key=itemgetter(0)))


def next_piece(rank: int, segments: Iterator[Segment]) -> ProofPiece:
    taken, room = [], _PIECE_BYTES
    while room > 0 and (segment := next(segments, None)):
        taken.append(segment)
        room -= len(segment[1])
    return ProofPiece(rank, taken)


class ProofJoin:
    """The root's side. `write` runs on a thread of its own, and the main thread feeds it."""

    def __init__(self, request: ProofRequest, own: Mapping[Writer, ProofLog], ranks: range, post: Post) -> None:
        self._request = request
        self._own = own
        self._post = post
        self._pieces: dict[int, SimpleQueue[ProofPiece | None]] = {rank: SimpleQueue() for rank in ranks}
        self.unfinished = set(ranks)

    def receive(self, piece: ProofPiece) -> None:
        self._pieces[piece.rank].put(piece)
        if not piece.segments:
            self.unfinished.discard(piece.rank)

    def cancel(self) -> None:
        for queue in self._pieces.values():
            queue.put(None)

    def _segments_of(self, rank: int) -> Iterator[Segment]:
        while piece := self._pieces[rank].get():
            if not piece.segments:
                return
            self._post(rank, self._request)
            yield from piece.segments
        raise Cancelled

    def write(self, file: PendingFile) -> None:
        for rank in self._pieces:
            self._post(rank, self._request)
        streams = [merged_segments(self._own, self._request), *map(self._segments_of, self._pieces)]
        with file.writing(compress=True) as output:
            for _, data in heapq.merge(*streams, key=itemgetter(0)):
                output.write(data)
