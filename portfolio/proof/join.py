"""Joining the writers' parts into one DRAT proof.

Parts are merged epoch by epoch (see `ProofLog`), and end with the part that holds the empty clause.
Each rank merges its own writers and the root merges the ranks, a piece at a time. So memory does
not grow with the proof, and the output may be a pipe or a compressor.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from itertools import count, takewhile
from operator import itemgetter
from queue import SimpleQueue
from typing import NamedTuple

from portfolio.query.messages import Writer
from portfolio.query.tasks import Cancelled, Channel
from portfolio.settings import Settings
from sharing.holders import Holders
from worker.engine.proof_log import DROPS, HOLDS, PLACES_PER_EPOCH, WINNER_LINES, ProofLog, Segment, place_of
from worker.structures.paging import scratch_file

_PIECE_BYTES = 1 << 19  # the root holds two pieces of each rank
_JOINS = count()


class ProofRequest(NamedTuple):
    """Asks a rank for its next piece."""

    winner: Writer | None  # None for a checkpoint, whose proof has no end yet
    last_epoch: int
    join: int = 0  # tells the pieces of one join from those of an earlier one that was given up


class ProofPiece(NamedTuple):
    rank: int
    join: int
    segments: list[Segment]  # none after the rank's last
    last_name: int


def new_proof_log(settings: Settings, folder: str | None, epoch: int, shared: bool) -> ProofLog | None:
    """A run that resumes from a checkpoint rests on the input clauses as another worker would."""
    if not settings.logs_proof:
        return None
    shared = (shared or settings.checkpoint is not None) and not settings.logs_traces
    return ProofLog(
        scratch_file(folder), scratch_file(folder), settings.binary_proof, shared, epoch, settings.logs_traces
    )


def merged_segments(logs: Mapping[Writer, ProofLog], request: ProofRequest) -> Iterator[Segment]:
    """The merge is stable, so segments that were cut in the middle of a line stay together."""
    last = place_of(request.last_epoch, WINNER_LINES if request.winner else DROPS)
    parts = [log.segments(_PIECE_BYTES, writer == request.winner) for writer, log in logs.items()]
    return takewhile(lambda segment: segment[0] <= last, heapq.merge(*parts, key=itemgetter(0)))


def _last_name(logs: Mapping[Writer, ProofLog]) -> int:
    return max((log.last_name for log in logs.values()), default=0)


class ProofSource:
    """A rank's side of one join."""

    def __init__(self, rank: int, logs: Mapping[Writer, ProofLog], request: ProofRequest) -> None:
        self._join = request.join
        self._rank = rank
        self._logs = logs
        self._segments = merged_segments(logs, request)

    def next_piece(self) -> ProofPiece:
        taken, room = [], _PIECE_BYTES
        while room > 0 and (segment := next(self._segments, None)):
            taken.append(segment)
            room -= len(segment[1])
        return ProofPiece(self._rank, self._join, taken, _last_name(self._logs))


class ProofJoin:
    """The root's side. `lines` runs on a thread of its own, and the main thread feeds it."""

    def __init__(self, request: ProofRequest, own: Mapping[Writer, ProofLog], ranks: range, channel: Channel) -> None:
        self._request = request._replace(join=next(_JOINS))
        self._own = own
        self._post = channel.post
        self._pieces: dict[int, SimpleQueue[ProofPiece | None]] = {rank: channel.runtime.new_queue() for rank in ranks}
        self.unfinished = set(ranks)
        self.last_name = _last_name(own)

    def receive(self, piece: ProofPiece) -> None:
        if piece.join == self._request.join:
            self.last_name = max(self.last_name, piece.last_name)
            self._pieces[piece.rank].put(piece)
            if not piece.segments:
                self.unfinished.discard(piece.rank)

    def cancel(self) -> None:
        self.unfinished = set()
        for queue in self._pieces.values():
            queue.put(None)

    def _segments_of(self, rank: int) -> Iterator[Segment]:
        while piece := self._pieces[rank].get():
            if not piece.segments:
                return
            self._post(rank, self._request)
            yield from piece.segments
        raise Cancelled

    def lines(self, more: Iterable[Segment] = ()) -> Iterator[bytes]:
        for rank in self._pieces:
            self._post(rank, self._request)
        streams = [merged_segments(self._own, self._request), *map(self._segments_of, self._pieces), more]
        holders = Holders()
        for place, data in heapq.merge(*streams, key=itemgetter(0)):
            kind = place % PLACES_PER_EPOCH
            if kind == HOLDS:
                holders.hold(data)
            else:
                yield holders.drop(data) if kind == DROPS else data
