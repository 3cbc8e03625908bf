"""Files that appear whole or not at all. The kernel cache is the lowest floor that writes one."""

import contextlib
import io
import os
import stat

_USUAL_MODE = 0o666  # less the umask


def sync(path: str | os.PathLike[str]) -> None:
    """Force a file, or a folder's names, onto the disk. Not every file system can do the second."""
    with contextlib.suppress(OSError) if os.path.isdir(path) else contextlib.nullcontext():
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Replacement:
    """A file that takes the place of `target` once it is whole. It keeps the mode and the group of an older one."""

    def __init__(self, target: str | os.PathLike[str], mode: int = _USUAL_MODE) -> None:
        self.target = os.path.realpath(target)
        self.folder = os.path.dirname(self.target)
        self._name = os.path.join(self.folder, f".portfolio-{os.urandom(6).hex()}.part")
        old = os.stat(self.target) if mode == _USUAL_MODE and os.path.exists(self.target) else None
        self.file = io.FileIO(os.open(self._name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if old else mode), "w")
        if old:
            self._take_over_access(old)

    def _take_over_access(self, old: os.stat_result) -> None:
        """Where the old group cannot be kept, the new one gets no rights. Some file systems have no modes at all."""
        mode = stat.S_IMODE(old.st_mode)
        try:
            os.fchown(self.file.fileno(), -1, old.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG
        with contextlib.suppress(OSError):
            os.fchmod(self.file.fileno(), mode)

    def commit(self, is_durable: bool = False) -> None:
        """With `is_durable`, both its content and its name are on the disk afterwards."""
        if is_durable:
            os.fsync(self.file.fileno())
        self.file.close()  # a network file system may report a full disk only now
        os.replace(self._name, self.target)
        if is_durable:
            sync(self.folder)

    def discard(self) -> None:
        """Remove the file, unless it has been committed."""
        with contextlib.suppress(OSError):
            self.file.close()
        with contextlib.suppress(OSError):
            os.unlink(self._name)


def replace_file(target: str | os.PathLike[str], data: bytes, mode: int = _USUAL_MODE) -> None:
    replacement = Replacement(target, mode)
    try:
        with open(replacement.file.fileno(), "wb", closefd=False) as stream:
            stream.write(data)
        replacement.commit()
    finally:
        replacement.discard()
