"""Output files that appear whole or not at all, and streams that are written as they are."""

import contextlib
import errno
import importlib
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from portfolio.common.errors import InputError, SolverError
from worker.jit.files import Replacement

STANDARD_OUTPUT = "-"
_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
_BUFFER_BYTES = 1 << 20
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"


def own_descriptor(path: str) -> int | None:
    """The descriptor that a path stands for. Opening it anew would lose its place and its append mode."""
    if path == STANDARD_OUTPUT:
        return 1
    if numbered := _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return int(numbered[1])
    for descriptor in 1, 2:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


class PendingFile:
    """Opened early, so that a bad path fails before the work. A regular file gets its name once it is whole."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.is_in_place = False
        self._replacement: Replacement | None = None
        try:
            self._file = self._open()
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    @property
    def folder(self) -> str | None:
        """The folder of a regular file."""
        return self._replacement.folder if self._replacement else None

    def _open(self) -> io.FileIO | None:
        """None for a named pipe that has no reader yet."""
        path = self.path
        if (descriptor := own_descriptor(path)) is not None:
            return io.FileIO(os.dup(descriptor), "w")
        if os.path.exists(path) and not os.path.isfile(path):
            try:
                descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                if error.errno == errno.ENXIO:
                    return None
                raise
            os.set_blocking(descriptor, True)
            return io.FileIO(descriptor, "w")
        if path.endswith(os.sep) or (os.path.exists(path) and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is a folder or read-only")
        self._replacement = Replacement(path)
        return self._replacement.file

    @contextlib.contextmanager
    def writing(
        self, compress: bool = False, durable: bool = False, may_replace: Callable[[], bool] = lambda: True
    ) -> Iterator[Any]:
        """It may block for as long as a pipe's reader likes. With `compress`, the name's ending picks the format."""
        try:
            self._file = self._file or io.FileIO(self.path, "w")
            packed = format_of_name(self.path) if compress else None
            with contextlib.ExitStack() as closing:
                stream = closing.enter_context(open(os.dup(self._file.fileno()), "wb", _BUFFER_BYTES))
                yield closing.enter_context(packed.writer(stream)) if packed else stream
            if durable and self._replacement:
                os.fsync(self._file.fileno())  # this is the slow part, which must come before `may_replace`
            if self._replacement and may_replace():
                self._replacement.commit(durable)
                self.is_in_place = True
        except OSError as error:
            raise SolverError(f"cannot write {self.path}: {error.strerror}") from None
        finally:
            self.discard()

    def write_all(self, pieces: Iterable[bytes], compress: bool = False, durable: bool = False) -> None:
        with self.writing(compress, durable) as stream:
            for data in pieces:
                stream.write(data)

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            file = self._file or self._open()  # a reader that came late must see the pipe end
            if file:
                file.close()
        if self._replacement:
            self._replacement.discard()


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    PendingFile(os.fspath(path)).write_all([data])


def holds_token(path: str, token: str) -> bool:
    """Return whether this process reads a fresh token there, and so shares that folder with whoever wrote it."""
    try:
        with open(path, "rb") as file:
            return file.read() == token.encode()
    except OSError:
        return False


class Format(NamedTuple):
    ending: str
    magic: tuple[bytes, ...]
    module: str
    writing: dict[str, int]  # fast settings: a proof is large, and the job's cores idle while it is written

    def reader(self, stream: Any) -> Any:
        return importlib.import_module(self.module).open(stream)

    def writer(self, stream: Any) -> Any:
        return importlib.import_module(self.module).open(stream, "wb", **self.writing)


FORMATS = (
    Format(".gz", (b"\x1f\x8b",), "gzip", {"compresslevel": 1}),
    Format(".xz", (b"\xfd7zXZ\0",), "lzma", {"preset": 0}),
    Format(".lzma", (b"\x5d\0\0",), "lzma", {"preset": 0, "format": 2}),  # lzma.FORMAT_ALONE
    Format(".bz2", (b"BZh",), "bz2", {"compresslevel": 1}),
    Format(".zst", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _ZSTD, {}),  # pzstd starts with a skippable frame
)


def zstd() -> Any:
    return importlib.import_module(_ZSTD)


def format_of_content(head: bytes) -> Format | None:
    return next((known for known in FORMATS if head.startswith(known.magic)), None)


def format_of_name(name: str) -> Format | None:
    return next((known for known in FORMATS if name.lower().endswith(known.ending)), None)


def without_compression(name: str) -> str:
    """Returns the name in lower case, without the ending of a compressed format."""
    packed = format_of_name(name)
    return name.lower().removesuffix(packed.ending if packed else "")
