"""A batch's folder: `answers.jsonl`, the models and proofs beside it, and the checkpoints of the formulas in hand."""

import contextlib
import glob
import hashlib
import os
import re
import shutil
from itertools import chain, zip_longest
from pathlib import Path

from portfolio.batch.manager import Entry, Finished
from portfolio.common.errors import SolverError, describe_os_error
from portfolio.common.files import PendingFile
from portfolio.common.result import Status
from portfolio.common.rows import Row, RowFile, RowFormat
from portfolio.common.settings import Bearing, Settings
from portfolio.formula.streams import Stamp, file_hash
from portfolio.job.batch_messages import PROOF_NAME
from worker.jit.files import sync

FORMAT_VERSION = 2
ANSWERS = "answers.jsonl"
ERROR = "ERROR"
_FORMAT = RowFormat(FORMAT_VERSION, ("formula", "result", "core_seconds"), "the answer for a formula", "batch")
_GOALS_OWN = ("models", "models_complete", "estimate", "cost", "lower_bound")  # of the statistics
_READINGS = ("strict", "usual", "relaxed")
_DURABLE_SECONDS = 1.0  # an answer that took less is cheaper to find again than to force onto the disk
_NAME_LETTERS = 50  # of a formula's name in those of its files, within the 255 bytes that file systems allow


def _stem(path: str) -> str:
    """Formulas in different folders may have one name."""
    return f"{os.path.basename(path)[:_NAME_LETTERS]}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"


def _has_same_content(row: Row) -> bool:
    """Return whether the formula's file still holds what was answered. Version 1 knew only its size and time."""
    path = row["formula"]
    try:
        if row["version"] == 1:
            return row.get("file") == [os.path.getsize(path), int(os.path.getmtime(path))]
        return row["stamp"] == list(Stamp.of(path) or ()) or row["sha256"] == file_hash(path)
    except (OSError, KeyError):
        return False


def latest_answers(folder: Path) -> list[Row]:
    return list({row["formula"]: row for row, _ in _FORMAT.read(folder / ANSWERS)}.values())


class Answers:
    """Says which formulas are left to do, and stores what becomes of them."""

    def __init__(self, folder: Path, settings: Settings, formula_limit: float | None) -> None:
        self._folder = folder
        self._settings = settings
        self._formula_limit = formula_limit
        self._reading = _READINGS[1 + settings.relaxed - settings.strict]
        self.rows: dict[str, Row] = {}  # the latest of each formula
        self._file = RowFile(folder / ANSWERS, _FORMAT, lambda row: self.rows.update({row["formula"]: row}))
        self._checkpoints = folder.absolute() / "checkpoints"
        self._rename_dated_checkpoints()

    def _rename_dated_checkpoints(self) -> None:
        """With version 1, a checkpoint's folder had the file's size and time in its name. The latest is kept."""
        for name in sorted(glob.glob("*-*-*", root_dir=self._checkpoints), key=lambda name: name[-10:], reverse=True):
            if dated := re.fullmatch(r"(.*-[0-9a-f]{8})-\d+-\d{9,}", name, re.DOTALL):
                with contextlib.suppress(OSError):
                    (self._checkpoints / name).rename(self._checkpoints / dated[1])

    def is_finished(self, path: str) -> bool:
        """Return whether the latest row answers what is asked now, of what the file holds now."""
        row = self.rows.get(path)
        return row is not None and self._serves(row) and _has_same_content(row)

    def _serves(self, row: Row) -> bool:
        settings = self._settings
        is_stricter = _READINGS.index(self._reading) < _READINGS.index(row.get("read", "usual"))
        if (
            row["result"] == ERROR
            or row.get("asked", "decide") != self._asked()
            or (is_stricter and row.get("warnings"))
        ):
            return False
        if "limits" in row or row["result"] == Status.UNKNOWN:
            is_spent = self._formula_limit is not None and row["core_seconds"] >= self._formula_limit
            return is_spent or all(old == new for old, new in zip_longest(row.get("limits", [-1]), self._limits()))
        if row["result"] == Status.OPTIMUM and settings.check and not row["checked"]:
            return False
        if row["result"] in (Status.SAT, Status.OPTIMUM) and "models" not in row:
            return (self._folder / row.get("model", "")).is_file()
        has_proof = row.get("proof") == self._proof_name(row["formula"]) and (self._folder / row["proof"]).is_file()
        has_form = row.get("binary_proof", settings.binary_proof) == settings.binary_proof
        is_checked = row.get("checked", row.get("proof", "").endswith(".lrat"))
        return (not settings.proof or (has_proof and has_form)) and (not settings.check or is_checked)

    def _asked(self) -> str:
        """Return the goal, with all settings that change what an answer means."""
        return " ".join(
            [self._settings.goal, *map(str, filter(None, self._settings.bearing(Bearing.MEANING).values()))]
        )

    def _proof_name(self, path: str) -> str:
        return f"{_stem(path)}.{'lrat' if self._settings.writes_lrat else 'drat'}"

    def _limits(self) -> list[float | None]:
        return [self._formula_limit, *self._settings.bearing(Bearing.LIMIT).values()]

    def entry(self, index: int, path: str) -> Entry:
        return Entry(index, path, self._checkpoints / _stem(path))

    def _keep_files(self, finished: Finished) -> Row:
        outcome, stem = finished.outcome, _stem(str(finished.entry.source))
        if outcome.model:
            cost = outcome.statistics.get("cost")
            PendingFile(str(self._folder / f"{stem}.model")).write_all(
                chain(
                    [b"s OPTIMUM FOUND\n" if outcome.status == Status.OPTIMUM else b"s SATISFIABLE\n"],
                    [] if cost is None else [f"o {outcome.model.notation.sign * cost}\n".encode()],
                    outcome.model.lines(),
                ),
                durable=finished.core_seconds > _DURABLE_SECONDS,
            )
            return {"model": f"{stem}.model"}
        if outcome.status == Status.UNSAT and self._settings.proof:
            name = self._proof_name(str(finished.entry.source))
            with contextlib.suppress(FileNotFoundError):
                shutil.copymode(self._folder / name, finished.entry.folder / PROOF_NAME)
            os.replace(finished.entry.folder / PROOF_NAME, self._folder / name)
            sync(self._folder)
            return {"proof": name, "binary_proof": self._settings.binary_proof}
        return {}

    def add(self, finished: Finished) -> Row:
        entry, outcome, seconds, core_seconds, sha256 = finished
        path, error = str(entry.source), outcome.error
        row: Row = {"version": FORMAT_VERSION, "formula": path, "result": str(outcome.status)}
        row |= {"seconds": round(seconds, 3), "core_seconds": core_seconds}
        row |= {name: outcome.statistics.get(name, 0) for name in ("conflicts", "ticks")}
        row |= {"sha256": sha256, "stamp": entry.stamp, "checked": outcome.statistics.get("checked", False)}
        row |= {"warnings": list(entry.warnings), "read": self._reading}
        shown = (name for name in _GOALS_OWN if name != "estimate" or outcome.status == Status.UNKNOWN)
        row |= {"asked": self._asked()} | {
            name: outcome.statistics[name] for name in shown if name in outcome.statistics
        }
        try:
            row |= {} if error else self._keep_files(finished)
        except SolverError as failure:
            error = failure
        except OSError as failure:
            error = SolverError(describe_os_error(failure))
        if error:
            row |= {"result": ERROR, "error": str(error)}
        elif outcome.status == Status.UNKNOWN or outcome.is_provisional:
            row["limits"] = self._limits()
        if not error or self.rows.get(path, {}).get("error") != row["error"]:
            self._file.append(row, is_durable=core_seconds > _DURABLE_SECONDS)
        self.rows[path] = row
        if row["result"] != ERROR and "limits" not in row:
            shutil.rmtree(entry.folder, ignore_errors=True)
        return row

    def close(self) -> None:
        self._file.close()
