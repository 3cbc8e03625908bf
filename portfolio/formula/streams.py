"""Opening a formula's file: compression and encoding are told from the content, never from the name."""

import codecs
import importlib
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

from portfolio.errors import InputError

STANDARD_INPUT = "-"
CHUNK_BYTES = 1 << 20
MAX_TEXT_BYTES = 64 * 2**30
_DECOMPRESSORS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma", b"\x5d\0\0": "lzma", b"BZh": "bz2"}
_UNREADABLE = {b"PK\3\4": "a zip archive", b"\x28\xb5\x2f\xfd": "zstd-compressed", b"7z\xbc\xaf": "a 7z archive"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_LAYERS = 3


def display_name(path: str) -> str:
    return "standard input" if path == STANDARD_INPUT else path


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


def _text(stream: Any, closing: ExitStack) -> Iterator[bytes]:
    chunk = stream.read(CHUNK_BYTES)
    for _ in range(_MAX_LAYERS):
        if module := next((name for magic, name in _DECOMPRESSORS.items() if chunk.startswith(magic)), None):
            stream = closing.enter_context(importlib.import_module(module).open(_Replay(chunk, stream)))
            chunk = stream.read(CHUNK_BYTES)
    kind = next((kind for magic, kind in _UNREADABLE.items() if chunk.startswith(magic)), None)
    if kind or chunk[257:262] == b"ustar":
        raise InputError(
            f"the file is {kind or 'a tar archive'}; unpack it first (gzip, xz and bzip2 are read as they are)"
        )
    decoder, total = _decoder(chunk), 0
    while chunk:
        total += len(chunk)
        if total > MAX_TEXT_BYTES:
            raise InputError(f"the text passes the limit of {MAX_TEXT_BYTES >> 30} GB")
        yield decoder.decode(chunk).encode() if decoder else chunk
        chunk = stream.read(CHUNK_BYTES)
    if decoder:
        decoder.decode(b"", final=True)


def text_chunks(path: str) -> Iterator[bytes]:
    """The file's text in an encoding that extends ASCII."""
    try:
        with ExitStack() as closing:
            from_input = path == STANDARD_INPUT
            stream = closing.enter_context(open(os.dup(sys.stdin.fileno()) if from_input else path, "rb"))
            yield from _text(stream, closing)
    except (InputError, UnicodeError) as error:
        raise InputError(f"{display_name(path)}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each decompressor has its own
        cause = getattr(error, "strerror", None) or f"the compressed data is damaged or cut off ({error})"
        raise InputError(f"{display_name(path)}: {cause}") from None


def check_readable(path: str) -> None:
    """Fail at once on a missing file, rather than after the first compile."""
    if path != STANDARD_INPUT and (os.path.isdir(path) or not os.access(path, os.R_OK)):
        next(text_chunks(path), None)
