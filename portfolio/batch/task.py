"""From the task that a job's root is given in a batch to the preparation of its query."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from portfolio.common.errors import InputError
from portfolio.formula.content import HashedFile, Stamp
from portfolio.formula.formula import Formula
from portfolio.formula.reading import read_formula, refuse_queries
from portfolio.job.dealing import CHECKPOINT_NAME, FORMULA_NAME, PROOF_NAME, OtherFile, Task
from portfolio.preparation.preparation import Preparation
from portfolio.preparation.whole import FormulaPreparation
from worker.data.problem import no_items


class TaskFiles:
    """Finds a task's formula, checkpoint and proof: in the batch's folder, or in `scratch` if they have travelled."""

    def __init__(self, task: Task, scratch: Path, is_on_rank_0: bool) -> None:
        self.sha256: str | None = None  # of the file, once it has been read
        self._task = task
        self._scratch = scratch
        self._is_doubtful = not task.is_shipped and not is_on_rank_0

    def _read(self, raise_if_cancelled: Callable[[], None]) -> Formula:
        task = self._task
        if isinstance(task.source, Formula):
            return read_formula(task.source, task.settings)
        try:
            file = HashedFile(str(self._scratch / FORMULA_NAME) if task.is_shipped else task.source)
        except OSError as error:
            cause = "it could not be read on rank 0" if task.is_shipped else error.strerror
            raise (OtherFile if self._is_doubtful else InputError)(f"{task.source}: {cause}") from None
        with file:
            if self._is_doubtful and Stamp.of(file.fileno()) != task.stamp:
                raise OtherFile(task.source)
            file.name = task.source
            formula = read_formula(file, task.settings, raise_if_cancelled, task.preferred_format)
            self.sha256 = file.sha256()
        return formula

    def prepare(self) -> Preparation:
        folder, settings = self._task.folder or str(self._scratch), self._task.settings
        if not self._task.folder:
            self._scratch.parent.mkdir(0o700, exist_ok=True)
        if settings.proof:
            os.makedirs(folder, exist_ok=True)
        proof = os.path.join(folder, PROOF_NAME) if settings.proof else None
        settings = replace(settings, checkpoint=os.path.join(folder, CHECKPOINT_NAME), proof=proof)
        refuse = refuse_queries if settings.answers_queries else lambda formula: formula
        preparation = FormulaPreparation(lambda look: (refuse(self._read(look)), no_items()), settings)
        preparation.owns_checkpoint = True
        return preparation
