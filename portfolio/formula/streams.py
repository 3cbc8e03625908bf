"""Opening a formula's file: compression and encoding are told from the content, never from the name."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

from portfolio.common.compression import format_of_content, is_formula_name
from portfolio.common.errors import InputError

STANDARD_INPUT = "-"
CHUNK_BYTES = 1 << 20
MAX_TEXT_BYTES = 64 * 2**30
_UNREADABLE = {b"PK\3\4": "a zip archive", b"7z\xbc\xaf": "a 7z archive"}
_HEADER = re.compile(rb"(?:^|[\r\n]|\xef\xbb\xbf)[ \t]*p[ \t]+(?:w|inc)?[ck]nf\b", re.IGNORECASE)
_SNIFFED_BYTES = 512  # enough for every magic number; tar's lies furthest in
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_LAYERS = 3


Input = str | io.IOBase | BinaryIO  # a path, `-`, or an open file of bytes or text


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


def _decoder(head: bytes) -> Any:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), None)
    if not encoding and len(head) > 3 and (head[0:3:2] == b"\0\0") != (head[1:4:2] == b"\0\0"):
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    return encoding and codecs.getincrementaldecoder(encoding)()


def _read_bytes(stream: Any) -> bytes:
    """From a pipe it takes what has come, since the writer may be waiting for an answer."""
    chunk = stream.read1(CHUNK_BYTES) if isinstance(stream, io.BufferedReader) else stream.read(CHUNK_BYTES)
    return chunk.encode(errors="replace") if isinstance(chunk, str) else bytes(chunk)


def _read_head(stream: Any) -> bytes:
    """An unbuffered stream may give less than was asked for."""
    head = b""
    while len(head) < _SNIFFED_BYTES and not _HEADER.search(head) and (more := _read_bytes(stream)):
        head += more
    return head


def _text(stream: Any, closing: ExitStack, is_text: bool) -> Iterator[bytes]:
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
    decoder, total = _decoder(chunk) if is_text else None, 0
    while chunk:
        total += len(chunk)
        if total > MAX_TEXT_BYTES and is_text:
            raise InputError(f"the text passes the limit of {MAX_TEXT_BYTES >> 30} GB")
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = _read_bytes(stream)
    if decoder:
        decoder.decode(b"", final=True)


def text_chunks(source: Input, is_text: bool = True) -> Iterator[bytes]:
    """The text in an encoding that extends ASCII, or else the bytes. A file that was given open is left open."""
    try:
        with ExitStack() as closing:
            stream: Any = source
            if isinstance(source, str):
                file = os.dup(sys.stdin.fileno()) if source == STANDARD_INPUT else source
                stream = closing.enter_context(open(file, "rb"))
            yield from _text(stream, closing, is_text)
    except (InputError, ValueError) as error:  # also a closed file, or one that is open for writing
        raise InputError(f"{display_name(source)}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has its own
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged or cut off ({error})"
        raise InputError(f"{display_name(source)}: {cause}") from None


def holds_formula(path: str) -> bool:
    """Without a header a formula looks like a proof, so then the name decides."""
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    try:
        head = next(text_chunks(os.path.abspath(path)), b"")
    except InputError:
        head = b""
    return bool(_HEADER.search(head)) or is_formula_name(path)


def check_readable(path: str) -> None:
    """Fail at once on a missing file, rather than after the first compile."""
    if path != STANDARD_INPUT and (os.path.isdir(path) or not os.access(path, os.R_OK)):
        next(text_chunks(path), None)
