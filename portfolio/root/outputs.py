"""The files that a query writes, and the check that none of them destroys something."""

import os

from portfolio.common.errors import InputError
from portfolio.common.files import PendingFile, own_descriptor
from portfolio.formula.streams import holds_formula
from portfolio.settings import Settings


def refuse_to_overwrite(settings: Settings, formula: object) -> None:
    given = {"--proof": settings.proof, "--stats-json": settings.stats_json, "--checkpoint": settings.checkpoint}
    outputs = {flag: path for flag, path in given.items() if path and own_descriptor(path) is None}
    named = [path for path in (formula, *outputs.values()) if isinstance(path, str | os.PathLike)]
    files = [os.path.realpath(path) for path in named if os.path.isfile(path) or path in outputs.values()]
    for file in files:
        if files.count(file) > 1 and (os.path.isfile(file) or not os.path.exists(file)):
            raise InputError(f"the formula and each output must be different files, but two name {file}")
    for flag, path in outputs.items():
        if holds_formula(path):
            raise InputError(f"{flag} would replace {path}, which holds a formula; name another file, or delete it")
    if settings.checkpoint:
        _check_replaceable(settings.checkpoint)


def _check_replaceable(path: str) -> None:
    if own_descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"--checkpoint needs a regular file, which {path} is not")
    PendingFile(path).discard()


class Outputs:
    def __init__(self) -> None:
        self.proof: PendingFile | None = None
        self.statistics: PendingFile | None = None

    def open(self, settings: Settings) -> None:
        self.proof = PendingFile(settings.proof) if settings.proof else None
        self.statistics = PendingFile(settings.stats_json) if settings.stats_json else None

    @property
    def proof_folder(self) -> str | None:
        return self.proof.folder if self.proof else None

    def discard(self) -> None:
        """Remove whatever was not written whole."""
        for file in filter(None, (self.proof, self.statistics)):
            file.discard()
