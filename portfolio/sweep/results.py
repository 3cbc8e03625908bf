"""The results folder. `runs.jsonl` has one writer; SLURM tasks leave one file a run in `incoming`."""

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import write_whole
from portfolio.common.rows import RowFile, RowFormat
from portfolio.sweep.plan import Configuration

FORMAT_VERSION = 1
RUNS, INCOMING = "runs.jsonl", "incoming"
SOLVED = ("SAT", "UNSAT")
Record = dict[str, Any]
_KEYS = ("key", "configuration", "formula", "sha256", "shuffle", "seed", "options", "result", "seconds")
_FORMAT = RowFormat(FORMAT_VERSION, _KEYS, "the record of a run", "sweep")


def _incoming(folder: Path) -> dict[Path, Record]:
    found = {}
    for path in sorted((folder / INCOMING).glob("*.json")):
        with contextlib.suppress(FileNotFoundError):  # the writer has just collected it
            found[path] = _FORMAT.parse(path.read_bytes(), str(path))
    return found


def read_records(folder: Path) -> list[Record]:
    """Records move from `incoming` to the file, so reading in that order misses none."""
    incoming = _incoming(folder).values()
    records = [*_FORMAT.read(folder / RUNS)[0], *incoming]
    return list({record["key"]: record for record in records}.values())


def incoming_path(folder: Path, key: str) -> Path:
    return folder / INCOMING / f"{key}.json"


def leave_record(folder: Path, record: Record) -> None:
    write_whole(incoming_path(folder, record["key"]), json.dumps(record).encode())


def contradictions(records: Iterable[Record]) -> list[str]:
    found, answers = [], dict[tuple[str, str], Record]()
    for record in records:
        if record["result"] == "WRONG":
            found.append(f"{record['configuration']} on {record['formula']}: {record['error']}")
        elif record["result"] in SOLVED:
            answers.setdefault((record["sha256"], record["result"]), record)
    for (sha256, result), record in answers.items():
        if result == "SAT" and (other := answers.get((sha256, "UNSAT"))):
            found.append(
                f"runs disagree on {record['formula']}: "
                f"{record['configuration']} says SAT, {other['configuration']} says UNSAT"
            )
    return found


class Results:
    """The one writer of a folder, for as long as it is open."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = RowFile(folder / RUNS, _FORMAT)
        self.records = {record["key"]: record for record in self._file.earlier}
        self.collect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, record: Record) -> None:
        if record["key"] not in self.records:
            self._file.append(record)
            self.records[record["key"]] = record

    def collect(self) -> None:
        for path, record in _incoming(self.folder).items():
            self.add(record)
            path.unlink()

    def refuse_changed(self, configurations: list[Configuration]) -> None:
        stored = {record["configuration"]: record["options"] for record in self.records.values()}
        for name, new, *_ in configurations:
            old = stored.get(name, new)
            if changed := [key for key in {**new, **old} if old.get(key) != new.get(key)]:
                raise InputError(
                    f"configuration {name!r} has changed since the runs in {self.folder} "
                    f"({changed[0]} was {old.get(changed[0])}, now {new.get(changed[0])}); "
                    "give it another name, or use another --out"
                )

    def refuse_contradictions(self) -> None:
        if found := contradictions(self.records.values()):
            raise SolverError("WRONG ANSWER: " + "; ".join(found))
