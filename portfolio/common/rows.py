"""A file of JSON objects, one a line, that one writer appends to and that outlives a kill."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from portfolio.common.errors import InputError, SolverError

Row = dict[str, Any]
_STARTS_ROW = b'{"version": '


class RowFormat(NamedTuple):
    version: int
    keys: tuple[str, ...]  # that every row has
    row_name: str  # for messages
    writer_name: str

    def parse(self, line: bytes, place: str) -> Row:
        try:
            row: Row = json.loads(line)
            is_newer = row["version"] > self.version
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{place}: this is not {self.row_name}") from None
        if is_newer:
            raise InputError(f"{place}: format version {row['version']} needs a newer release of portfolio-sat")
        if missing := [key for key in self.keys if key not in row]:
            raise InputError(f"{place}: the record lacks {missing[0]!r}")
        return row

    def read(self, path: Path) -> Iterator[tuple[Row, int]]:
        """Yield each row with the byte at which it ends. A last line that a kill has cut short is left out."""
        if not path.exists():
            return
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    if line.strip():
                        yield self.parse(line, f"{path}: line {number}"), file.tell()
                except InputError:
                    if not _is_cut_short(line):
                        raise


def _is_cut_short(line: bytes) -> bool:
    try:
        json.loads(line)
    except ValueError:
        return not line.endswith(b"\n") and _STARTS_ROW.startswith(line[: len(_STARTS_ROW)])
    return False


class RowFile:
    """The one writer of such a file, for as long as it is open."""

    def __init__(self, path: Path, kind: RowFormat, take: Callable[[Row], None]) -> None:
        """`take` is given each row that the file has already."""
        from filelock import FileLock, Timeout  # not needed for solving

        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        # A marker file in place of the lock would outlive a killed job, and keep its successor on another host out.
        self._lock = FileLock(path.with_name(f".{path.name}.lock"), blocking=False, fallback_to_soft=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(f"another {kind.writer_name} is writing to {path.parent}") from None
        except OSError:
            pass  # some cluster file systems have no locks
        self._length = 0
        for row, self._length in kind.read(path):
            take(row)
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        self._file.truncate(self._length)
        if self._length and os.pread(self._file.fileno(), 1, self._length - 1) != b"\n":
            self._length += self._file.write(b"\n")

    def append(self, row: Row, is_durable: bool = True) -> None:
        """A row that cannot be written whole leaves no trace."""
        data = memoryview(json.dumps(row).encode() + b"\n")
        try:
            while data:
                data = data[self._file.write(data) :]
            if is_durable:
                os.fsync(self._file.fileno())
        except OSError as error:
            self._file.truncate(self._length)
            raise SolverError(f"cannot write {self._path}: {error.strerror}") from None
        self._length = self._file.tell()

    def close(self) -> None:
        self._file.close()
        self._lock.release()
