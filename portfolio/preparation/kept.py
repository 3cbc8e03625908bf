"""A query that searches nothing: it checks a kept proof against a formula."""

from dataclasses import replace

from portfolio.common.errors import FailedCheck, InputError
from portfolio.formula.reading import refuse_queries
from portfolio.preparation.whole import FormulaPreparation, Source
from portfolio.proof.manifest import MANIFEST, missing_part, read_manifest
from portfolio.settings.table import Settings


class KeptProof(FormulaPreparation):
    """Believes nothing that the folder says of itself."""

    def __init__(self, source: Source, settings: Settings, folder: str) -> None:
        super().__init__(source, replace(settings, check=True))
        self._folder = folder

    def _run(self) -> None:
        if not (manifest := read_manifest(self._folder)):
            raise InputError(f"{self._folder} has no {MANIFEST}, and so is no whole proof")
        formula, assumptions = self._source(self._preprocessing.raise_if_cancelled)
        self._is_reading = False
        refuse_queries(formula).require_plain()
        if name := missing_part(self._folder, manifest):
            raise FailedCheck(f"the part {name} is missing or cut short")
        self._declared, self.given = self.goal.problem_of(formula, assumptions, self._preprocessing.raise_if_cancelled)
        self._take_kept_proof(self._folder, manifest)
