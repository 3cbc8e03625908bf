"""A file of JSON objects, one a line, that one writer appends to and that outlives a kill."""

import fcntl
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from portfolio.common.errors import InputError

Row = dict[str, Any]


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

    def read(self, path: Path) -> tuple[list[Row], int]:
        """Returns the rows, and the length of the file without a last line that a kill cut short."""
        data, rows = path.read_bytes() if path.exists() else b"", []
        lines = data.split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                rows += [self.parse(line, f"{path}: line {number}")] if line.strip() else []
            except InputError:
                if number < len(lines) or not line.startswith((b'{"version": %d,' % self.version)[: len(line)]):
                    raise
                return rows, len(data) - len(line)
        return rows, len(data)


class RowFile:
    def __init__(self, path: Path, kind: RowFormat) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = open(path, "a+b")  # noqa: SIM115
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another {kind.writer_name} is writing to {path.parent}") from None
        except OSError:
            pass  # some cluster file systems have no locks
        self.earlier, length = kind.read(path)
        self._file.truncate(length)
        if length and os.pread(self._file.fileno(), 1, length - 1) != b"\n":
            self._file.write(b"\n")

    def append(self, row: Row, is_durable: bool = True) -> None:
        self._file.write(json.dumps(row).encode() + b"\n")
        self._file.flush()
        if is_durable:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
