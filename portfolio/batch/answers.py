"""A batch's folder: `answers.jsonl`, the models and proofs beside it, and the checkpoints of the formulas in hand."""

import hashlib
import os
import shutil
from itertools import chain
from pathlib import Path

from portfolio.batch.manager import Entry, Finished
from portfolio.batch.messages import PROOF_NAME
from portfolio.common.errors import SolverError
from portfolio.common.files import PendingFile
from portfolio.common.result import Status
from portfolio.common.rows import Row, RowFile, RowFormat
from portfolio.settings import Settings

FORMAT_VERSION = 1
ANSWERS = "answers.jsonl"
ERROR = "ERROR"
_FORMAT = RowFormat(FORMAT_VERSION, ("formula", "result", "core_seconds"), "the answer for a formula", "batch")
_DURABLE_SECONDS = 1.0  # an answer that took less is cheaper to find again than to force onto the disk
_NAME_LETTERS = 50  # of a formula's name in those of its files, within the 255 bytes that file systems allow


def _stem(path: str) -> str:
    """Formulas in different folders may have one name."""
    return f"{os.path.basename(path)[:_NAME_LETTERS]}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"


def _identity(path: str) -> list[int]:
    """A file that has been replaced is a new formula."""
    try:
        status = os.stat(path)
    except OSError:
        return []
    return [status.st_size, int(status.st_mtime)]


class Answers:
    def __init__(self, folder: Path, settings: Settings, formula_limit: float | None) -> None:
        self._folder = folder
        self._settings = settings
        self._formula_limit = formula_limit
        self._file = RowFile(folder / ANSWERS, _FORMAT)
        self.rows = {row["formula"]: row for row in self._file.earlier}  # the latest of each formula

    def is_finished(self, path: str) -> bool:
        """A formula that has reached its limit goes on if that has been raised. One with an error is tried again."""
        row = self.rows.get(path)
        if not row or row.get("file", []) != _identity(path) or row["result"] == ERROR:
            return False
        is_spent = self._formula_limit is not None and row["core_seconds"] >= self._formula_limit
        return row["result"] != Status.UNKNOWN or is_spent or self._limits() == row.get("limits")

    def _limits(self) -> list[float | None]:
        settings = self._settings
        return [self._formula_limit, settings.conflict_limit, settings.tick_limit, settings.memory_limit]

    def entry(self, index: int, path: str) -> Entry:
        version = "-".join(map(str, _identity(path)))
        return Entry(index, path, self._folder.absolute() / "checkpoints" / f"{_stem(path)}-{version}")

    def _keep_files(self, finished: Finished) -> Row:
        outcome, stem = finished.outcome, _stem(str(finished.entry.source))
        if outcome.model:
            PendingFile(str(self._folder / f"{stem}.model")).write_all(
                chain([b"s SATISFIABLE\n"], outcome.model.lines())
            )
            return {"model": f"{stem}.model"}
        if outcome.status == Status.UNSAT and self._settings.proof:
            name = f"{stem}.{'lrat' if self._settings.writes_lrat else 'drat'}"
            os.replace(finished.entry.folder / PROOF_NAME, self._folder / name)
            return {"proof": name}
        return {}

    def add(self, finished: Finished) -> Row:
        entry, outcome, seconds, core_seconds = finished
        path, error = str(entry.source), outcome.error
        row: Row = {"version": FORMAT_VERSION, "formula": path, "result": str(outcome.status)}
        row |= {"seconds": round(seconds, 3), "core_seconds": core_seconds, "file": _identity(path)}
        try:
            row |= {} if error else self._keep_files(finished)
        except (SolverError, OSError) as failure:
            error = SolverError(str(failure))
        if error:
            row |= {"result": ERROR, "error": str(error)}
        elif outcome.status == Status.UNKNOWN:
            row["limits"] = self._limits()
        if not error or self.rows.get(path, {}).get("error") != row["error"]:
            self._file.append(row, is_durable=core_seconds > _DURABLE_SECONDS)
        self.rows[path] = row
        if row["result"] in (Status.SAT, Status.UNSAT):
            shutil.rmtree(entry.folder, ignore_errors=True)
        return row

    def close(self) -> None:
        self._file.close()
