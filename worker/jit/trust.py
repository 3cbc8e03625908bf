"""Which cache folders and files may be used. They hold machine code, so whoever can write them can act as the user.

By default only the user's own count. A folder that `PORTFOLIO_CACHE` names may be a group's, but never everybody's.
"""

import os
import stat
from pathlib import Path

from worker.jit.files import replace_file

_FILE_MODE = 0o644
_ROOT_USER = 0


def chosen_folder() -> Path | None:
    return Path(chosen) if (chosen := os.environ.get("PORTFOLIO_CACHE")) else None


def _is_chosen(path: Path) -> bool:
    return (chosen := chosen_folder()) is not None and path.is_relative_to(chosen)


def _is_trusted(status: os.stat_result, is_chosen: bool) -> bool:
    is_own = status.st_uid in (os.geteuid(), _ROOT_USER) and not status.st_mode & stat.S_IWGRP
    return (is_chosen or is_own) and not status.st_mode & stat.S_IWOTH


def require_trusted(folder: Path) -> None:
    """Raise `OSError` unless the folder may be used. In a sticky one above it, nobody can replace another's files."""
    is_chosen = _is_chosen(folder)
    above = ((parent, parent.stat()) for parent in ([] if is_chosen else folder.resolve().parents))
    open_to_all = [path for path, status in above if status.st_mode & (stat.S_IWOTH | stat.S_ISVTX) == stat.S_IWOTH]
    if open_to_all or not _is_trusted(folder.stat(), is_chosen):
        raise PermissionError(f"other users can write to {[*open_to_all, folder][0]}")


def make_trusted(folder: Path) -> None:
    folder.mkdir(0o777 & ~stat.S_IWOTH if _is_chosen(folder) else 0o700, parents=True, exist_ok=True)
    require_trusted(folder)


def read_trusted(path: Path) -> bytes:
    require_trusted(path.parent)
    with path.open("rb") as file:
        if not _is_trusted(os.fstat(file.fileno()), _is_chosen(path)):
            raise PermissionError(f"other users can write to {path}")
        return file.read()


def write_trusted(path: Path, data: bytes) -> None:
    make_trusted(path.parent)
    replace_file(path, data, _FILE_MODE)
