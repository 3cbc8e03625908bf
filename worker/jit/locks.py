"""A lock among the processes of one host that does not outlive its holder."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_RETRY_SECONDS = 0.2  # small against a compile


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


@contextmanager
def _link_lock(link: Path) -> Iterator[None]:
    """A symbolic link that names its holder. Two may break a dead holder's link at once, and then both go ahead."""
    while True:
        try:
            link.symlink_to(str(os.getpid()))
            break
        except FileExistsError:
            with suppress(FileNotFoundError):
                if not _is_running(int(os.readlink(link))):
                    link.unlink()
            time.sleep(_RETRY_SECONDS)
    try:
        yield
    finally:
        link.unlink(missing_ok=True)


@contextmanager
def host_lock(folder: Path, name: str) -> Iterator[None]:
    path = folder / f"{name}.{os.uname().nodename}.lock"
    with open(path, "w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:  # some NFS and Lustre mounts have no locks
            with _link_lock(path.with_suffix(".holder")):
                yield
        else:
            yield
