"""Opening a user's file, and knowing which content it had. Its compression is told from that, never from its name."""

import codecs
import hashlib
import io
import json
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from portfolio.common.errors import InputError, Look, carry_on
from portfolio.common.files import format_of_content

STANDARD_INPUT = "-"
CHUNK_BYTES = 1 << 20
MAX_TEXT_BYTES = 64 * 2**30
_UNREADABLE = {b"PK\3\4": "a zip archive", b"7z\xbc\xaf": "a 7z archive"}
HEADER = re.compile(rb"(?:^|[\r\n]|\xef\xbb\xbf)[ \t]*p[ \t]+(w|p|inc)?[ck]nf\b", re.IGNORECASE)
_SNIFFED_BYTES = 512  # enough for every magic number; tar's lies furthest in
_MAX_LAYERS = 3


Input = str | io.IOBase | BinaryIO  # a path, `-`, or an open file of bytes or text
_SETTLING_NANOSECONDS = 2 * 10**9  # the coarsest clock of any file system; a later write shows in an older stamp


def display_name(source: Input) -> str:
    if isinstance(source, str):
        return "standard input" if source == STANDARD_INPUT else source
    name = getattr(source, "name", None)
    return name if name and isinstance(name, str) else "the formula's text"


class _Replay(io.RawIOBase):
    """A stream whose first bytes were already taken."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int = -1) -> bytes:
        if not self._head:
            return self._rest.read(size)
        taken, self._head = self._head[:size], self._head[size:]
        return taken


def _read_bytes(stream: Any) -> bytes:
    """From a pipe it takes what has come, since the writer may be waiting for an answer."""
    chunk = stream.read1(CHUNK_BYTES) if isinstance(stream, io.BufferedReader) else stream.read(CHUNK_BYTES)
    return chunk.encode(errors="replace") if isinstance(chunk, str) else bytes(chunk)


def _read_head(stream: Any) -> bytes:
    """An unbuffered stream may give less than was asked for."""
    head = b""
    while len(head) < _SNIFFED_BYTES and not HEADER.search(head) and (more := _read_bytes(stream)):
        head += more
    return head


def _unpacked(stream: Any, closing: ExitStack) -> Iterator[bytes]:
    chunk = _read_head(stream)
    for _ in range(_MAX_LAYERS):
        if packed := format_of_content(chunk):
            stream = closing.enter_context(packed.reader(_Replay(chunk, stream)))
            chunk = _read_head(stream)
    kind = next((kind for magic, kind in _UNREADABLE.items() if chunk.startswith(magic)), None)
    if kind or chunk[257:262] == b"ustar":
        raise InputError(
            f"the file is {kind or 'a tar archive'}; unpack it first (gzip, xz, bzip2 and zstd are read as they are)"
        )
    while chunk:
        yield chunk
        chunk = _read_bytes(stream)


def byte_chunks(source: Input) -> Iterator[bytes]:
    """Yield the file's bytes, unpacked. A file that was given open is left open."""
    try:
        with ExitStack() as closing:
            stream: Any = source
            if isinstance(source, str):
                file = os.dup(sys.stdin.fileno()) if source == STANDARD_INPUT else source
                stream = closing.enter_context(open(file, "rb"))
            yield from _unpacked(stream, closing)
    except (InputError, ValueError) as error:  # also a closed file, or one that is open for writing
        raise InputError(f"{display_name(source)}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has its own
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged or cut off ({error})"
        raise InputError(f"{display_name(source)}: {cause}") from None


def decoded(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """Yield the text of a file's bytes. Those that are not UTF-8 are kept as escapes, as in the names of files."""
    head = next(chunks, b"")
    try:
        yield from codecs.iterdecode(chain([head], chunks), json.detect_encoding(head), "surrogateescape")
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: the text is damaged or cut off ({error.reason})") from None


def as_utf8(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def text_chunks(source: Input, look: Look = carry_on) -> Iterator[bytes]:
    """Yield the file's text as UTF-8, which is how kernels read it."""
    total = 0
    for chunk in map(as_utf8, decoded(byte_chunks(source), display_name(source))):
        look()
        total += len(chunk)
        if total > MAX_TEXT_BYTES:
            raise InputError(f"{display_name(source)}: the text passes the limit of {MAX_TEXT_BYTES >> 30} GB")
        yield chunk


def read_text(source: Input) -> str:
    return "".join(decoded(byte_chunks(source), display_name(source)))


def head_of(path: str) -> bytes:
    """Return the first unpacked bytes of a regular file, or none if it cannot be read."""
    try:
        return next(byte_chunks(os.path.abspath(path)), b"") if os.path.isfile(path) else b""
    except InputError:
        return b""


def check_readable(path: str) -> None:
    """Fail at once on a missing file, rather than after the first compile."""
    if path != STANDARD_INPUT and (os.path.isdir(path) or not os.access(path, os.R_OK)):
        next(byte_chunks(path), None)


class Stamp(NamedTuple):
    """What the file system says of a file. Any write changes it, and no copy on another host has it."""

    size: int
    changed: int  # in nanoseconds; unlike the time of modification, no program can set it
    inode: int

    @staticmethod
    def of(file: str | int) -> "Stamp | None":
        try:
            status = os.stat(file)
        except OSError:
            return None
        return Stamp(status.st_size, status.st_ctime_ns, status.st_ino)

    def is_settled(self) -> bool:
        """Return whether any write from now on is sure to change the stamp."""
        return time.time_ns() > self.changed + _SETTLING_NANOSECONDS


class HashedFile(io.FileIO):
    """A file that hashes the bytes as they are read, so that the hash is that of what the reader has seen."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._hash = hashlib.sha256()

    def read(self, size: Any = -1) -> bytes:
        self._hash.update(data := super().read(size))
        return data

    def sha256(self) -> str:
        """Read whatever is left, and return the hash of all."""
        while self.read(io.DEFAULT_BUFFER_SIZE << 7):
            pass
        return self._hash.hexdigest()


def file_hash(path: str) -> str:
    with HashedFile(path) as file:
        return file.sha256()
