"""Large arrays that are only read. In a mapped file they take memory while in use, and once for all ranks of a host.

Where no file can be written, they stay ordinary arrays.
"""

import contextlib
import mmap
import os
import tempfile

import numpy as np

from worker.jit.memory import Array

LARGE_BYTES = 1 << 24


def paged(array: Array) -> Array:
    if array.nbytes < LARGE_BYTES:
        return array
    try:
        with tempfile.TemporaryFile() as file:
            file.write(array.data)
            file.flush()
            return np.frombuffer(mmap.mmap(file.fileno(), 0), array.dtype)
    except OSError:
        return array


def page_out(array: Array) -> None:
    """It will not be read for a while."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap):
        owner.madvise(mmap.MADV_DONTNEED)


def _path(name: str) -> str:
    return os.path.join(tempfile.gettempdir(), f"portfolio-{os.uname().nodename}-{name}")


def host_array(name: str, length: int) -> Array:
    """Bytes that all processes of this host which give the name share. Each must write the same into them."""
    if length >= LARGE_BYTES and hasattr(os, "posix_fallocate"):
        flags = os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW
        with contextlib.suppress(OSError), open(os.open(_path(name), flags, 0o600), "r+b") as file:
            if os.fstat(file.fileno()).st_uid == os.geteuid():
                os.posix_fallocate(file.fileno(), 0, length)  # a full disk must show now, and not as a signal
                return np.frombuffer(mmap.mmap(file.fileno(), length), np.uint8)
    return np.empty(length, np.uint8)


def forget_name(name: str) -> None:
    """The memory goes with its last user."""
    with contextlib.suppress(OSError):
        os.unlink(_path(name))
