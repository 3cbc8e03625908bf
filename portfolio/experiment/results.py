"""The results folder. `runs.jsonl` has one writer; SLURM tasks leave one file a run in `incoming`."""

import contextlib
import json
from collections.abc import Callable, Iterable
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import write_whole
from portfolio.common.rows import RowFile, RowFormat
from portfolio.experiment.plan import Configuration, Run, arguments_hash

FORMAT_VERSION = 1
RUNS, INCOMING = "runs.jsonl", "incoming"
SOLVED = ("SAT", "UNSAT")
RunRecord = dict[str, Any]
_KEYS = ("key", "configuration", "formula", "sha256", "shuffle", "seed", "options", "result", "seconds")
_FORMAT = RowFormat(FORMAT_VERSION, _KEYS, "the record of a run", "sweep")
_CODE = ("solver_code", "solver_version", "plugin_sha256")
_identity = itemgetter("configuration", "sha256", "shuffle", "seed")  # as `Run.identity`


def _code_of(options: dict[str, Any]) -> tuple[Any, Any]:
    return options.get("solver_code"), options.get("solver_version")


def _edited_away(records: Iterable[RunRecord]) -> set[str]:
    """Return the hashes of the formulas whose files have all had other content in a later run."""
    pairs = [(record.get("path"), record["sha256"]) for record in records]
    latest = {path: sha256 for path, sha256 in pairs if path}
    return {sha256 for path, sha256 in pairs if path} - set(latest.values())


def latest_records(records: list[RunRecord]) -> list[RunRecord]:
    """Return the records that count: the last of each run, on the formulas as they last were."""
    outdated = _edited_away(records)
    return list({_identity(record): record for record in records if record["sha256"] not in outdated}.values())


def _incoming(folder: Path) -> dict[Path, RunRecord]:
    found = {}
    for path in sorted((folder / INCOMING).glob("*.json")):
        with contextlib.suppress(FileNotFoundError):  # the writer has just collected it
            found[path] = _FORMAT.parse(path.read_bytes(), str(path))
    return found


def read_records(folder: Path, condense: Callable[[RunRecord], RunRecord] = lambda record: record) -> list[RunRecord]:
    """Return all records in the order of their writing. They move from `incoming` to the file, so that is read last."""
    incoming = list(map(condense, _incoming(folder).values()))
    return [condense(record) for record, _ in _FORMAT.read(folder / RUNS)] + incoming


def incoming_path(folder: Path, key: str) -> Path:
    return folder / INCOMING / f"{key}.json"


def leave_record(folder: Path, record: RunRecord) -> None:
    write_whole(incoming_path(folder, record["key"]), json.dumps(record).encode())


def changed_settings(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Return the settings that differ. Our own code is none, and neither is an option that only one version has."""
    if "arguments_hash" in new and "arguments_hash" not in old and "command" in old:  # an earlier release expanded them
        typed = new["command"][1:]
        old = old | {
            "command": [old["command"][0], *typed],
            "arguments_hash": arguments_hash(typed, old["command"][1:]),
        }
    keys = {**old, **new} if ("command" in old or "command" in new) else [key for key in new if key in old]
    return [key for key in keys if key not in _CODE and old.get(key) != new.get(key)]


def contradictions(records: Iterable[RunRecord]) -> list[str]:
    found, answers, records = [], dict[tuple[str, str], RunRecord](), list(records)
    for record in records:
        if record["result"] == "WRONG":
            found.append(f"{record['configuration']} on {record['formula']}: {record['error']}")
        elif record["result"] in SOLVED:
            answers.setdefault((record["sha256"], record["result"]), record)
    costed = sorted((record for record in records if record.get("cost") is not None), key=lambda record: record["cost"])
    least = {record["sha256"]: record for record in reversed(costed)}
    for record in costed:
        if record["is_optimal"] and record["cost"] > (best := least[record["sha256"]])["cost"]:
            found.append(f"{record['configuration']} on {record['formula']}: {best['configuration']} beats its optimum")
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
        self._records: list[RunRecord] = []  # without their statistics
        self._latest: dict[tuple[Any, ...], RunRecord] = {}  # by identity
        self._answers: dict[tuple[Any, ...], RunRecord] = {}  # the first of each formula and answer
        self._rerun: set[str] = set()
        self._options: dict[str, dict[str, Any]] = {}  # one copy of each
        self._file = RowFile(folder / RUNS, _FORMAT, self._note)
        self.collect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def _note(self, record: RunRecord) -> None:
        options = self._options.setdefault(json.dumps(record["options"]), record["options"])
        record = {key: record.get(key) for key in (*_KEYS, "path", "error", "started", "cost", "is_optimal")} | {
            "options": options
        }
        self._records.append(record)
        self._latest[_identity(record)] = record
        self._answers.setdefault(tuple(record[key] for key in ("sha256", "result", "cost", "is_optimal")), record)

    def add(self, record: RunRecord) -> None:
        self._file.append(record)
        self._note(record)

    def record_of(self, run: Run) -> RunRecord | None:
        """Return the record that stands for this run. One of other code does, unless it is to be run again."""
        record, (name, options, *_) = self._latest.get(run.identity), run.configuration
        if record and record["options"].get("plugin_sha256") != options.get("plugin_sha256"):
            return None
        return None if record and name in self._rerun and _code_of(record["options"]) != _code_of(options) else record

    def has(self, run: Run) -> bool:
        """Return whether the run is done. A crash may have had a passing cause, and so is tried again."""
        return (record := self.record_of(run)) is not None and record["result"] != "CRASH"

    def collect(self) -> None:
        for path, record in _incoming(self.folder).items():
            known = self._latest.get(_identity(record), {})
            if any(known.get(key) != record.get(key) for key in ("key", "started", "seconds")):  # or it was collected
                self.add(record)
            path.unlink()

    def refuse_changed(self, configurations: list[Configuration], keeps_runs: bool) -> None:
        stored = {record["configuration"]: record["options"] for record in self._records}
        for name, new, *_ in configurations:
            old = stored.get(name, new)
            if changed := changed_settings(old, new):
                raise InputError(
                    f"configuration {name!r} has changed since the runs in {self.folder} "
                    f"({changed[0]} was {old.get(changed[0])}, now {new.get(changed[0])}); "
                    "give it another name, or use another --out"
                )
            if _code_of(old) != _code_of(new) and not keeps_runs:
                raise InputError(
                    f"configuration {name!r} has changed since the runs in {self.folder}: other solver_code made them; "
                    "--keep-runs keeps them all the same, --rerun NAME repeats one configuration, or use another --out"
                )

    def keep_earlier(self, runs: list[Run], rerun: set[str]) -> list[Run]:
        """Let a run that other code has made stand for today's, except in the configurations to rerun.

        Returns the runs that are kept in this way.
        """
        self._rerun = rerun
        self._restore(runs)
        known = ((run, self.record_of(run)) for run in runs if self.has(run))
        return [run for run, own in known if own and _code_of(own["options"]) != _code_of(run.configuration.options)]

    def _restore(self, runs: list[Run]) -> None:
        """Where an edit of the code or of a formula has been taken back, write the record from before it again."""
        outdated = _edited_away(self._records)
        wanted = {run.identity: run for run in runs if run.sha256 in outdated or not self.record_of(run)}
        found: dict[tuple[Any, ...], RunRecord] = {}
        for record, _ in _FORMAT.read(self.folder / RUNS) if wanted.keys() & self._latest.keys() else ():
            if run := wanted.get(_identity(record)):
                name, options, *_ = run.configuration
                is_same = name not in self._rerun or _code_of(record["options"]) == _code_of(options)
                if is_same and record["options"].get("plugin_sha256") == options.get("plugin_sha256"):
                    found[run.identity] = record | {"formula": run.formula, "path": run.path}
        for record in found.values():
            self.add(record)

    def refuse_contradictions(self) -> None:
        if found := contradictions(self._answers.values()):
            raise SolverError("WRONG ANSWER: " + "; ".join(found))
