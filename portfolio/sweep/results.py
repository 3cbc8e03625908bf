"""The results folder. `runs.jsonl` has one writer; SLURM tasks leave one file a run in `incoming`."""

import contextlib
import json
from collections.abc import Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import write_whole
from portfolio.common.rows import RowFile, RowFormat
from portfolio.sweep.plan import Configuration, Run

FORMAT_VERSION = 1
RUNS, INCOMING = "runs.jsonl", "incoming"
SOLVED = ("SAT", "UNSAT")
Record = dict[str, Any]
_KEYS = ("key", "configuration", "formula", "sha256", "shuffle", "seed", "options", "result", "seconds")
_FORMAT = RowFormat(FORMAT_VERSION, _KEYS, "the record of a run", "sweep")
_identity = itemgetter("configuration", "formula", "sha256", "shuffle", "seed")  # of a run, whatever code made it


def _by_key(records: Iterable[Record]) -> dict[str, Record]:
    """A record that was written again takes its later place."""
    found: dict[str, Record] = {}
    for record in records:
        found.pop(record["key"], None)
        found[record["key"]] = record
    return found


def _by_identity(records: Iterable[Record]) -> dict[tuple[Any, ...], Record]:
    """Where a run was repeated with other code, the last one counts."""
    return {_identity(record): record for record in records}


def latest_records(records: Iterable[Record]) -> list[Record]:
    return list(_by_identity(records).values())


def _incoming(folder: Path) -> dict[Path, Record]:
    found = {}
    for path in sorted((folder / INCOMING).glob("*.json")):
        with contextlib.suppress(FileNotFoundError):  # the writer has just collected it
            found[path] = _FORMAT.parse(path.read_bytes(), str(path))
    return found


def read_records(folder: Path) -> list[Record]:
    """Records move from `incoming` to the file, so reading in that order misses none."""
    incoming = _incoming(folder).values()
    return list(_by_key([*_FORMAT.read(folder / RUNS)[0], *incoming]).values())


def incoming_path(folder: Path, key: str) -> Path:
    return folder / INCOMING / f"{key}.json"


def leave_record(folder: Path, record: Record) -> None:
    write_whole(incoming_path(folder, record["key"]), json.dumps(record).encode())


def changed_settings(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Our own code is no setting, and neither is an option that only one version of it has."""
    keys = {**old, **new} if ("command" in old or "command" in new) else [key for key in new if key in old]
    return [key for key in keys if key not in ("solver_code", "solver_version") and old.get(key) != new.get(key)]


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
        self.records = _by_key(self._file.earlier)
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

    def refuse_changed(self, configurations: list[Configuration], keeps_runs: bool) -> None:
        stored = {record["configuration"]: record["options"] for record in self.records.values()}
        for name, new, *_ in configurations:
            old = stored.get(name, new)
            if changed := changed_settings(old, new):
                raise InputError(
                    f"configuration {name!r} has changed since the runs in {self.folder} "
                    f"({changed[0]} was {old.get(changed[0])}, now {new.get(changed[0])}); "
                    "give it another name, or use another --out"
                )
            if old != new and not keeps_runs:
                raise InputError(
                    f"configuration {name!r} has changed since the runs in {self.folder}: other solver_code made them; "
                    "--keep-runs keeps them all the same, --rerun NAME repeats one configuration, or use another --out"
                )

    def keep_earlier(self, runs: list[Run], rerun: set[str]) -> list[Run]:
        """Let a run that other code has made stand for today's, except in the configurations to rerun.

        Returns the runs that are kept in this way.
        """
        earlier = _by_identity(self.records.values())
        kept = []
        for run in runs:
            record = earlier.get((run.configuration.name, run.formula, run.sha256, run.shuffle, run.seed))
            if not record or record["key"] == run.key:
                continue
            if run.configuration.name not in rerun:
                self.records.setdefault(run.key, record)
                kept.append(run)
            elif run.key in self.records:  # an edit has been taken back, so the run before it counts again
                self._file.append(self.records[run.key])
        return kept

    def refuse_contradictions(self) -> None:
        if found := contradictions(self.records.values()):
            raise SolverError("WRONG ANSWER: " + "; ".join(found))
