"""Output files that appear whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from typing import BinaryIO

from portfolio.errors import InputError


def scratch_file(folder: str | None) -> BinaryIO:
    """A file without a name, which the system removes however the process ends."""
    try:
        return tempfile.TemporaryFile(dir=folder, buffering=0)
    except OSError:
        return tempfile.TemporaryFile(buffering=0)


class PendingFile:
    """Opened early, so that a bad path fails before the work. `commit` gives it its name."""

    def __init__(self, path: str) -> None:
        self.path, self._target = path, os.path.realpath(path)
        self._unfinished: str | None = None
        self._stream: BinaryIO | None = None
        try:
            if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe is written, never replaced
                self._stream, self.folder = open(path, "wb", buffering=0), None  # noqa: SIM115
                self.file = scratch_file(None)
                return
            if path.endswith(os.sep) or (os.path.exists(path) and not os.access(path, os.W_OK)):
                raise InputError(f"cannot write {path}: it is a folder or read-only")
            self.folder = os.path.dirname(self._target)
            self._unfinished = os.path.join(self.folder, f".portfolio-{os.urandom(6).hex()}.part")
            self.file = open(self._unfinished, "x+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def write_at(self, offset: int, data: bytes) -> None:
        view = memoryview(data)
        while view:
            written = os.pwrite(self.file.fileno(), view, offset)
            offset, view = offset + written, view[written:]

    def commit(self) -> None:
        if self._stream:
            self.file.seek(0)
            with open(self._stream.fileno(), "wb", closefd=False) as buffered:
                shutil.copyfileobj(self.file, buffered)
        elif self._unfinished:
            self.file.close()  # a network file system may report a full disk only now
            os.replace(self._unfinished, self._target)
        self.discard()

    def discard(self) -> None:
        for file in filter(None, (self.file, self._stream)):
            with contextlib.suppress(OSError):
                file.close()
        with contextlib.suppress(OSError):
            os.unlink(self._unfinished or "")


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    pending = PendingFile(os.fspath(path))
    try:
        pending.write_at(0, data)
        pending.commit()
    finally:
        pending.discard()
