"""One writer's file in a store: compressed segments, each of which holds blocks of lines with their epochs."""

import os
import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from portfolio.common.files import zstd
from portfolio.query.messages import StoredPart
from worker.checking.packing import Packing, pack_lines, unpack_lines
from worker.data.problem import OwnedNames
from worker.jit import IntSpan
from worker.structures.proof_files import BadStep, ProofFileError

_SEGMENT_BYTES = 1 << 20  # before compression; most deletions then lie in one segment with their lemma, and repeat it
_LEVEL = 1  # of zstd: the next ones take twice the time for a twentieth fewer bytes
_LENGTH = struct.Struct("<Q")  # of a segment
_BLOCK = struct.Struct("<QQ")  # twice its epoch, plus one if its writer starts over; its length
_NO_OWNER = 2**31


class Block(NamedTuple):
    epoch: int
    starts_over: bool
    lines: IntSpan
    share: float  # of its part, that lies before its segment's end


def packed(data: Any) -> bytes:
    parameter = zstd().CompressionParameter
    return zstd().compress(data, options={parameter.compression_level: _LEVEL, parameter.checksum_flag: 1})


def append_to(path: str, data: bytes, is_durable: bool = False) -> None:
    try:
        with open(path, "ab") as file:
            file.write(data)
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
    except OSError as error:
        raise ProofFileError(error.errno, error.strerror) from None


class PartWriter:
    """Packs a trace into segments, and hands each to `deliver`, with whether it ends in a seal."""

    def __init__(self, name: str, owned: OwnedNames, deliver: Callable[[bytes, bool], None]) -> None:
        self.sealed = StoredPart(name, 0, owned)  # any thread may read these two
        self.length = 0
        self._deliver = deliver
        self._packing = Packing().update({"last_common": owned.last_common if owned.own_stride else _NO_OWNER})
        self._blocks = bytearray()
        self._mark = 0  # the first number of the open block's head

    def write(self, epoch: int, lines: IntSpan, starts_over: bool = False) -> None:
        if starts_over or epoch != self._mark >> 1:
            self._close_block()
            self._mark = 2 * epoch + starts_over
        pack_lines(self._packing, lines)
        if len(self._blocks) + self._packing.data.size >= _SEGMENT_BYTES:
            self._close_segment(is_sealed=False)

    def _close_block(self) -> None:
        data = self._packing.data
        if data.size or self._mark & 1:
            self._blocks += _BLOCK.pack(self._mark, data.size) + data.span().tobytes()
            self._mark &= ~1
            data.release()

    def _close_segment(self, is_sealed: bool) -> None:
        self._close_block()
        segment = b""
        if self._blocks:
            data = packed(self._blocks)
            segment, self._blocks = _LENGTH.pack(len(data)) + data, bytearray()
        if segment or self.length > self.sealed.length:
            self._deliver(segment, is_sealed)
            self.length += len(segment)

    def seal(self, last_name: int) -> None:
        self._close_segment(is_sealed=True)
        self.sealed = StoredPart(self.sealed.name, self.length, self.sealed.owned._replace(last_own=last_name))


def _segments(folder: str, part: StoredPart) -> Iterator[tuple[bytes, float]]:
    """The file is open only for a moment, since a reader may have thousands of parts in hand."""
    position = 0
    while position < part.length:
        with open(os.path.join(folder, part.name), "rb") as file:
            file.seek(position)
            (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
            position += _LENGTH.size + length
            if position > min(part.length, os.fstat(file.fileno()).st_size):
                raise ValueError
            data = file.read(length)
        yield zstd().decompress(data), position / part.length


def read_blocks(folder: str, part: StoredPart, last_epoch: int) -> Iterator[Block]:
    """Raises `BadStep` for a part that is missing or damaged."""
    packing, epoch = Packing(), 0
    try:
        for segment, share in _segments(folder, part):
            position = 0
            while position < len(segment):
                mark, length = _BLOCK.unpack_from(segment, position)
                if mark >> 1 > last_epoch:
                    return
                data = np.frombuffer(segment, np.int8, length, position + _BLOCK.size)
                if mark >> 1 < epoch or not unpack_lines(packing, data):
                    raise ValueError
                epoch, position = mark >> 1, position + _BLOCK.size + length
                yield Block(epoch, bool(mark & 1), packing.lines.detach(), share)
    except FileNotFoundError:
        raise BadStep(f"the part {part.name} is missing") from None
    except (ValueError, OverflowError, struct.error, zstd().ZstdError):
        raise BadStep(f"the part {part.name} is damaged") from None
