"""Large arrays that are only read. In a mapped file they take memory while in use, and once for all ranks of a host.

Where no file can be written, they stay ordinary arrays.
"""

import contextlib
import mmap
import os
import tempfile
import weakref
from functools import cache
from typing import BinaryIO

import numpy as np

from worker.jit.memory import Array

LARGE_BYTES = 1 << 22  # a million words, which take a few milliseconds to write


_IN_MEMORY = ("tmpfs", "ramfs")
_files_in_memory: set[weakref.ref[BinaryIO]] = set()


@cache
def is_in_memory(device: int) -> bool:
    """Whether the files of this device take memory. Those count against a control group, but not as resident."""
    with contextlib.suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        for line in mounts:
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].startswith(_IN_MEMORY)
    return False


def _has_disk() -> bool:
    return not is_in_memory(os.stat(tempfile.gettempdir()).st_dev)


def scratch_file(folder: str | None = None) -> BinaryIO:
    """A file without a name, which the system removes however the process ends."""
    try:
        file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
    except OSError:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    if is_in_memory(os.fstat(file.fileno()).st_dev):
        _files_in_memory.add(weakref.ref(file, _files_in_memory.discard))
    return file


def scratch_memory() -> int:
    """The bytes of memory that this process's scratch files take."""
    total = 0
    for reference in _files_in_memory.copy():
        if (file := reference()) and not file.closed:
            with contextlib.suppress(OSError, ValueError):  # another thread has just closed it
                total += os.fstat(file.fileno()).st_size
    return total


def paged(array: Array) -> Array:
    with contextlib.suppress(OSError):
        if array.nbytes >= LARGE_BYTES and _has_disk():
            with scratch_file() as file:
                array.tofile(file)
                return np.frombuffer(mmap.mmap(file.fileno(), array.nbytes), array.dtype)
    return array


def page_out(array: Array) -> None:
    """It will not be read for a while. Where that would free no memory, the array stays resident and so is counted."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if isinstance(owner, mmap.mmap) and _has_disk():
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
