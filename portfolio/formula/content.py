"""Which content a formula's file had when it was read. Answers, checkpoints and records belong to that."""

import hashlib
import io
import os
import time
from typing import Any, NamedTuple

_SETTLING_NANOSECONDS = 2 * 10**9  # the coarsest clock of any file system; a later write shows in an older stamp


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
