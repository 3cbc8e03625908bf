"""The list of a store's sealed parts. `docs/proofs.md` describes its format."""

import json
import math
import os
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from portfolio.common.errors import InputError
from portfolio.common.files import PendingFile
from portfolio.query.messages import StoredPart
from worker.data.problem import OwnedNames

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_TITLE = "portfolio-sat proof"
EPOCH_BITS = 44  # of a time, below the number of its run; a round takes at least a millisecond
_MOST_RUNS = 2 ** (61 - EPOCH_BITS)


class ProofRun(NamedTuple):
    """The parts of one run. Their lines after `last_epoch` do not count."""

    last_epoch: int
    parts: tuple[StoredPart, ...]


class Manifest(NamedTuple):
    formula: str  # its hash
    runs: tuple[ProofRun, ...] = ()
    winner: str | None = None  # the part that refutes the formula, once one does
    is_checked: bool = False  # as the runs went

    @property
    def parts(self) -> list[StoredPart]:
        return [part for run in self.runs for part in run.parts]

    @property
    def length(self) -> int:
        return sum(part.length for part in self.parts)

    def as_json(self) -> dict[str, Any]:
        runs = [{"last_epoch": run.last_epoch, "parts": [part._asdict() for part in run.parts]} for run in self.runs]
        return {"format": _TITLE, "version": FORMAT_VERSION} | self._asdict() | {"runs": runs}


def _number(value: Any, end: int) -> int:
    if type(value) is not int or not 0 <= value < end:
        raise ValueError(value)
    return value


def _part_of(given: dict[str, Any]) -> StoredPart:
    if os.path.basename(given["name"]) != given["name"] or "\0" in given["name"]:
        raise ValueError(given["name"])
    owned = OwnedNames(*(_number(name, 2**32) for name in given["owned"]))
    return StoredPart(given["name"], _number(given["length"], 2**63), owned)


def manifest_of(given: Any, path: str) -> Manifest:
    try:
        if given["format"] == _TITLE and given["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {given['version']}, and this release reads up to {FORMAT_VERSION}"
            )
        runs = tuple(
            ProofRun(_number(run["last_epoch"], 2**EPOCH_BITS), tuple(map(_part_of, run["parts"])))
            for run in given["runs"]
        )
        _number(len(runs), _MOST_RUNS)
        return Manifest(given["formula"], runs, given["winner"], given["is_checked"] is True)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or is no manifest of a proof") from None


def read_manifest(folder: str) -> Manifest | None:
    path = Path(folder, MANIFEST)
    try:
        given = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        given = None
    return manifest_of(given, str(path))


def write_manifest(folder: str, manifest: Manifest, is_durable: bool) -> None:
    with PendingFile(os.path.join(folder, MANIFEST)).writing(durable=is_durable) as stream:
        stream.write(json.dumps(manifest.as_json()).encode() + b"\n")


def missing_part(folder: str, manifest: Manifest) -> str | None:
    """Return the name of a part that is gone or cut short. The check of the proof finds any other damage."""
    for part in manifest.parts:
        path = os.path.join(folder, part.name)
        if not os.path.isfile(path) or os.path.getsize(path) < part.length:
            return part.name
    return None


def _overlap(first: OwnedNames, second: OwnedNames) -> bool:
    is_apart = first.last_own < second.first_own or second.last_own < first.first_own
    return not is_apart and (first.first_own - second.first_own) % math.gcd(first.own_stride, second.own_stride) == 0


def ownership_fault(manifest: Manifest, last_name: int) -> str | None:
    """Say what is wrong, unless each variable beyond the formula's has at most one owner."""
    owners = [part for part in manifest.parts if part.owned.own_stride]
    for part in owners:
        if not last_name <= part.owned.last_common < part.owned.first_own:
            return f"the part {part.name} claims a variable of the formula"
    for first, second in combinations(owners, 2):
        if _overlap(first.owned, second.owned):
            return f"the parts {first.name} and {second.name} claim the same variables"
    return None
