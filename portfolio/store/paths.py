"""The files that a query writes, and the check that none of them destroys something."""

import os
from collections.abc import Container, Iterable, Mapping
from itertools import product, repeat
from typing import Any

from portfolio.common.errors import InputError
from portfolio.common.files import PendingFile, own_descriptor
from portfolio.common.settings import Settings
from portfolio.formula.reading import holds_formula, is_path
from portfolio.formula.streams import head_of
from portfolio.store.checkpoint_format import holds_saved_work
from portfolio.store.manifest import MANIFEST, read_manifest
from portfolio.store.proof_store import OWN_FILE, lasting_folder
from worker.checking.formats import starts_like_proof

_STORED_NAMES = (MANIFEST, "runs.jsonl", "answers.jsonl")


def refuse_to_lose(inputs: Iterable[Any], outputs: Mapping[str, str | None], folders: Container[str] = ()) -> None:
    """Refuse an output that would replace an input, another output, a formula or saved work, or that lies in another.

    `outputs` gives each path after its flag, or after words for it. A flag may replace what it writes itself.
    """
    written = {flag: path for flag, path in outputs.items() if path and own_descriptor(path) is None}
    places = {flag: os.path.realpath(path) for flag, path in written.items()}
    read = (os.path.realpath(path) for path in inputs if is_path(path) and os.path.isfile(path))
    for (flag, place), (other, own) in product(places.items(), [*places.items(), *zip(repeat("an input"), read)]):
        is_special = os.path.exists(place) and not os.path.isfile(place) and not os.path.isdir(place)
        if flag != other and place == own and not is_special:
            raise InputError(f"the inputs and each output must be different files, but {flag} and {other} are {own}")
        if flag in folders and other in places and own.startswith(place + os.sep):
            raise InputError(f"{other} lies in {place}, which is only for {flag}; name a place outside it")
    for flag, path in written.items():
        if flag != "--out" and holds_formula(path):
            raise InputError(f"{flag} would replace {path}, which holds a formula; name another file, or delete it")
        if flag != "--checkpoint" and holds_saved_work(path):
            raise InputError(f"{flag} would replace the checkpoint {path}; name another file, or delete it")
        name = os.path.basename(places[flag])
        if os.path.isfile(path) and (name in _STORED_NAMES or OWN_FILE.fullmatch(name)):
            raise InputError(f"{flag} would replace {path}, which belongs to a proof or to stored results")


def refuse_to_overwrite(settings: Settings, formula: object) -> None:
    """Hold all paths of a run against each other and against what is there, the derived ones too."""
    outputs = {"--proof": settings.proof, "--stats-json": settings.stats_json, "--checkpoint": settings.checkpoint}
    for ending in ("owner", "best") if settings.checkpoint else ():
        outputs[f"the checkpoint's .{ending}"] = f"{os.path.realpath(str(settings.checkpoint))}.{ending}"
    outputs["the parts of the proof"] = lasting_folder(settings)
    inputs = formula, settings.cubes, settings.plugin and settings.plugin.path
    refuse_to_lose(inputs, outputs, ["the parts of the proof", *["--proof"] * settings.keeps_folder])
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
    if is_folder and not all(map(OWN_FILE.fullmatch, os.listdir(path))) and not read_manifest(path):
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
