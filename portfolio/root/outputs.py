"""The files that a query writes, and the check that none of them destroys something."""

import os
from collections.abc import Iterable, Mapping

from portfolio.checkpoint.format import holds_saved_work
from portfolio.common.errors import InputError
from portfolio.common.files import PendingFile, own_descriptor
from portfolio.formula.streams import head_of, holds_formula
from portfolio.proof.manifest import read_manifest
from portfolio.settings import Settings
from worker.checking.formats import starts_like_proof


def refuse_to_lose(inputs: Iterable[object], outputs: Mapping[str, str | None]) -> None:
    """Refuse an output that would replace an input, another output, a formula or a search's saved work.

    `outputs` gives the path after each flag. A flag may replace a file of the kind that it writes itself.
    """
    written = {flag: path for flag, path in outputs.items() if path and own_descriptor(path) is None}
    read = {os.path.realpath(path) for path in inputs if isinstance(path, str | os.PathLike) and os.path.isfile(path)}
    files = [*read, *map(os.path.realpath, written.values())]
    for file in files:
        if files.count(file) > 1 and (os.path.isfile(file) or not os.path.exists(file)):
            raise InputError(f"the inputs and each output must be different files, but two name {file}")
    for flag, path in written.items():
        if flag != "--out" and holds_formula(path):
            raise InputError(f"{flag} would replace {path}, which holds a formula; name another file, or delete it")
        if flag != "--checkpoint" and holds_saved_work(path):
            raise InputError(f"{flag} would replace the checkpoint {path}; name another file, or delete it")


def refuse_to_overwrite(settings: Settings, formula: object) -> None:
    outputs = {"--proof": settings.proof, "--stats-json": settings.stats_json, "--checkpoint": settings.checkpoint}
    refuse_to_lose((formula, settings.cubes), outputs)
    if settings.resume and not holds_saved_work(str(settings.checkpoint)):
        raise InputError(f"there is no checkpoint {settings.checkpoint} on {os.uname().nodename} to resume from")
    if settings.checkpoint:
        _check_replaceable(settings.checkpoint)


def refuse_unless_proof(path: str) -> None:
    """Refuse a second file on the command line that holds anything but a proof. It may have been meant as an input."""
    is_kept = os.path.isfile(path) and os.path.getsize(path) and own_descriptor(path) is None
    if is_kept and not starts_like_proof(head_of(path)):
        raise InputError(f"the second file names the proof, and {path} holds something else; --proof would replace it")


def _check_replaceable(path: str) -> None:
    if own_descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"--checkpoint needs a regular file, which {path} is not")
    PendingFile(path).discard()


def _check_proof_folder(path: str) -> None:
    is_folder = os.path.isdir(path)
    if not is_folder and os.path.lexists(path.rstrip(os.sep)):
        raise InputError(f"--proof {path} names a folder, and that is a file")
    if (
        is_folder
        and os.listdir(path)
        and not all(name.endswith(".part") for name in os.listdir(path))
        and not read_manifest(path)
    ):
        raise InputError(f"--proof {path} needs a new or empty folder, or one that holds a proof")
    if not os.access(path if is_folder else os.path.dirname(os.path.realpath(path)), os.W_OK):
        raise InputError(f"cannot write {path}: its place is missing or read-only")


class Outputs:
    """Opens a query's files before the work, and removes those that it does not finish."""

    def __init__(self) -> None:
        self.proof: PendingFile | None = None
        self.statistics: PendingFile | None = None

    def open(self, settings: Settings) -> None:
        if settings.proof and settings.keeps_folder:
            _check_proof_folder(settings.proof)
        elif settings.proof:
            self.proof = PendingFile(settings.proof)
        self.statistics = PendingFile(settings.stats_json) if settings.stats_json else None

    def discard(self) -> None:
        """Remove whatever was not written whole."""
        for file in filter(None, (self.proof, self.statistics)):
            file.discard()
