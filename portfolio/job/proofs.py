"""Joining the writers' parts into one DRAT proof, after the preprocessing steps that the file starts with.

Parts are laid out epoch by epoch (see `ProofLog`), and end with the part that holds the empty clause.
The root works out every segment's place, so pieces can be written as they arrive, in any order.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator

from portfolio.job.messages import ProofPiece, ProofRequest, Report
from worker.proof_log import ProofLog

PIECE_BYTES = 1 << 20


def lay_out(reports: Iterable[Report], winner: int, start: int) -> tuple[dict[int, ProofRequest], int]:
    """What each rank must send, and the proof's length."""
    segments = []
    for report in reports:
        for writer, ends in report.proof_parts:
            begins = [0, *(end for _, end in ends)]
            for (epoch, end), begin in zip(ends, begins, strict=False):
                segments.append((epoch, writer != winner, writer, report.rank, begin, end))
    last = max(segment[:2] for segment in segments if segment[2] == winner)
    copies = defaultdict(list)
    for epoch, other, writer, rank, begin, end in sorted(segments):
        if (epoch, other) <= last and begin < end:
            copies[rank].append((writer, begin, end, start))
            start += end - begin
    return {rank: ProofRequest(wanted) for rank, wanted in copies.items()}, start


def pieces(request: ProofRequest, logs: dict[int, ProofLog]) -> Iterator[ProofPiece]:
    for writer, begin, end, offset in request.copies:
        for position in range(begin, end, PIECE_BYTES):
            size = min(PIECE_BYTES, end - position)
            data = os.pread(logs[writer].file.fileno(), size, position)
            if len(data) < size:
                raise OSError(0, "a part of it is shorter than it was written")
            yield ProofPiece(offset + position - begin, data)
