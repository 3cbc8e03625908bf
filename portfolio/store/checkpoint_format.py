"""The checkpoint file.

It is a line that names the format and its version, a line of JSON, the arrays that the JSON lists, each in
numpy's own format, and the SHA-256 of all that. It holds the preprocessed form, so a resumed run has the variables
that the saved clauses name, whatever its options and release. With a proof, it holds the manifest of the store.
Version 2 adds the open and the refuted cubes, and the effort so far, to version 1.
Version 3 adds the conflicts and ticks so far, the specialists whose first look was promising, the samples,
each open cube's position in an enumeration, and the goal's own section.
Version 4 has a list of forms, each with its own workers and cubes, and with its number before its arrays' names.
Before version 3, files of DRAT beside it held the proof of each run so far.
"""

import glob
import hashlib
import json
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from portfolio.common.errors import InputError
from portfolio.common.files import PendingFile
from portfolio.common.settings import Settings
from portfolio.query.messages import NO_EFFORT, Effort
from portfolio.query.news import NO_FORM
from portfolio.store.manifest import Manifest, manifest_of
from portfolio.store.proof_store import remove_store
from sharing.cubes.messages import CubeProgress, progress_arrays, progress_numbers, restored_progress
from worker.data.problem import Numbering, Problem, no_items
from worker.data.saved_state import SavedState
from worker.engine.forms import Evaluation, Form, Reconstruction
from worker.jit import IntSpan
from worker.jit.memory import Array
from worker.structures.paging import page_out, paged

FORMAT_VERSION = 4
_TITLE = b"portfolio-sat checkpoint"
_DIGEST_BYTES = 32
_CHUNK_BYTES = 1 << 20
_COMMON = ("units", "binaries")  # to all saved_states, and stored once
_SECTION = "goal "  # before the names of a goal's own arrays
_FORM_FIELDS = ("kind", "parent", "weight", "finder", "is_private", "is_proved", "replaces_parent")
_DRAT_PART = re.compile(r"\.proof-\d+(?:[a-z]|-[0-9a-f]+-\d+)$")  # as versions 1 and 2 named them


class UselessCheckpoint(InputError):
    """The checkpoint is of another formula, or lacks the proof that is wanted now. No run of this query can use it."""


class ProofPart(NamedTuple):
    name: str  # of a file in the checkpoint's folder
    length: int
    crc: int


@dataclass(frozen=True)
class Checkpoint:
    formula: str  # its hash
    forms: tuple[Form, ...]  # from number 1 on; the saved states of one all have the same units and binary clauses
    facts: IntSpan  # over the formula as read
    promising: frozenset[str]  # specialists
    last_name: int  # the largest variable of the proof
    proof: Manifest | None = None
    is_checked: bool = False  # all its clauses and cubes are
    drat_parts: tuple[ProofPart, ...] = ()  # before version 3
    is_drat_binary: bool = False
    cubes: dict[int, CubeProgress] = field(default_factory=dict)  # by form
    weights: tuple[float, ...] = ()  # these two as in `Shares`
    lead: int = NO_FORM
    effort: Effort = NO_EFFORT
    section: dict[str, Array] = field(default_factory=dict)  # the goal's own


def query_hash(given: Problem, asked: bytes = b"") -> str:
    """Hash the clauses as read, the assumptions and what is asked. Comments and compression do not count."""
    digest = hashlib.sha256()
    for array in given.clauses, given.numbering.names, given.assumptions:
        digest.update(len(array).to_bytes(8, "little"))
        digest.update(array.astype("<i4", copy=False).data)
    digest.update(asked)
    return digest.hexdigest()


class _Hashing:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.digest = hashlib.sha256()

    def write(self, data: bytes) -> None:
        self.digest.update(data)
        self._stream.write(data)


def _stored(form: Form, cubes: CubeProgress | None) -> tuple[dict[str, Any], dict[str, Array]]:
    problem, back = form.problem, form.back
    assert back
    summary = {name: getattr(form, name) for name in _FORM_FIELDS}
    summary |= {"added": problem.added, "workers": len(problem.saved_states)}
    arrays = {"clauses": problem.clauses, "names": problem.numbering.names, "assumptions": problem.assumptions}
    arrays |= {"values": back.values, "kept": back.kept, "extension": back.extension}
    arrays |= {"xors": problem.xors, "definitions": back.xors}
    if form.evaluation:
        arrays |= {"inputs": form.evaluation.inputs, "outputs": form.evaluation.outputs}
        summary |= {"evaluation": form.evaluation[2:]}
    for number, state in enumerate(problem.saved_states):
        arrays |= {name if name in _COMMON else f"{name} {number}": own for name, own in state._asdict().items()}
    return (
        (summary | {"campaign": progress_numbers(cubes)}, arrays | progress_arrays(cubes))
        if cubes
        else (summary, arrays)
    )


def write_checkpoint(path: str, checkpoint: Checkpoint, may_replace: Callable[[], bool] = lambda: True) -> bool:
    """`may_replace` is asked at the last moment. Returns its answer."""
    forms = [_stored(form, checkpoint.cubes.get(number)) for number, form in enumerate(checkpoint.forms, 1)]
    arrays = {f"{number}/{name}": array for number, (_, own) in enumerate(forms, 1) for name, array in own.items()}
    arrays |= {"facts": checkpoint.facts} | {_SECTION + name: own for name, own in checkpoint.section.items()}
    summary = {
        "formula": checkpoint.formula,
        "forms": [own for own, _ in forms],
        "weights": checkpoint.weights,
        "lead": checkpoint.lead,
        "promising": sorted(checkpoint.promising),
        "workers": sum(own["workers"] for own, _ in forms),
        "proof": checkpoint.proof.as_json() if checkpoint.proof else None,
        "is_checked": checkpoint.is_checked,
        "last_name": checkpoint.last_name,
        **checkpoint.effort._asdict(),
        "arrays": list(arrays),
    }
    file = PendingFile(path)
    with file.writing(durable=True, may_replace=may_replace) as stream:
        hashing = _Hashing(stream)
        hashing.write(b"%s %d\n%s\n" % (_TITLE, FORMAT_VERSION, json.dumps(summary).encode()))
        for array in arrays.values():
            np.lib.format.write_array(hashing, array, allow_pickle=False)
            page_out(array)
        stream.write(hashing.digest.digest())
    return file.is_in_place


def refusal(path: str, cause: str, kind: type[InputError] = InputError) -> InputError:
    return kind(f"the checkpoint {path} {cause}; it is left alone, so name another file or delete it")


def _check_whole(path: str, file: BinaryIO) -> None:
    title = re.fullmatch(_TITLE + rb" (\d+)\n", file.readline(100))
    if not title:
        raise refusal(path, "is damaged, or is some other kind of file")
    if int(title[1]) > FORMAT_VERSION:
        raise refusal(path, f"has format version {int(title[1])}, and this release reads up to {FORMAT_VERSION}")
    start, digest, left = file.tell(), hashlib.sha256(), os.fstat(file.fileno()).st_size - _DIGEST_BYTES
    file.seek(0)
    while left > 0 and (data := file.read(min(left, _CHUNK_BYTES))):
        digest.update(data)
        left -= len(data)
    if file.read() != digest.digest():
        raise refusal(path, "is damaged: its checksum does not match")
    file.seek(start)


def _form_of(summary: dict[str, Any], arrays: dict[str, Array], last_name: int) -> Form:
    states = tuple(
        SavedState(*(arrays[name if name in _COMMON else f"{name} {number}"] for name in SavedState._fields))
        for number in range(summary["workers"])
    )
    numbering = Numbering(arrays["names"], last_name, arrays["kept"])
    problem = Problem(
        len(arrays["names"]), paged(arrays["clauses"]), numbering, arrays["assumptions"], summary["added"]
    )
    problem.saved_states, problem.xors = states, arrays.get("xors", no_items())
    back = Reconstruction(arrays["values"], arrays["kept"], arrays["extension"], arrays.get("definitions", no_items()))
    if "kind" in summary:
        form = Form(problem=problem, back=back, **{name: summary[name] for name in _FORM_FIELDS})
        if "evaluation" in summary:
            form.evaluation = Evaluation(arrays["inputs"], arrays["outputs"], *summary["evaluation"])
        return form
    return Form("preprocessed" if summary["is_preprocessed"] else "read", problem, back, replaces_parent=True)


def _assemble(path: str, summary: dict[str, Any], arrays: dict[str, Array]) -> Checkpoint:
    forms, cubes = [], dict[int, CubeProgress]()
    for number, own in enumerate(summary.get("forms", [summary]), 1):
        named = {name.removeprefix(f"{number}/"): array for name, array in arrays.items()}
        forms.append(_form_of(own, named, summary["last_name"]))
        cubes |= {number: restored_progress(own["campaign"], named)} if "campaign" in own else {}
    return Checkpoint(
        summary["formula"],
        tuple(forms),
        arrays["facts"],
        frozenset(summary["promising"] if "promising" in summary else ["circuits"] * summary["is_miter"]),
        summary["last_name"],
        manifest_of(summary["proof"], path) if summary.get("proof") else None,
        summary.get("is_checked", False),
        tuple(ProofPart(*part) for part in summary.get("proof_parts", ())),
        summary.get("proof_format") == "binary",
        cubes,
        tuple(summary.get("weights", ())),
        summary.get("lead", NO_FORM),
        Effort(*(summary.get(name, 0) for name in Effort._fields)),
        {name.removeprefix(_SECTION): own for name, own in arrays.items() if name.startswith(_SECTION)},
    )


def _fitting_summary(path: str, file: BinaryIO, formula: str, settings: Settings) -> dict[str, Any]:
    _check_whole(path, file)
    summary = json.loads(file.readline())
    if summary["formula"] != formula:
        raise refusal(path, "belongs to another formula, or to another question about it", UselessCheckpoint)
    has_proof, is_checked = summary.get("proof") or summary.get("proof_format"), summary.get("is_checked")
    if (settings.proof and not has_proof) or (settings.check and not has_proof and not is_checked):
        raise refusal(
            path, f"was made with no --proof{' or --check' * (not is_checked)}, and resumes only so", UselessCheckpoint
        )
    if (has_proof or is_checked) and not settings.proof and not settings.check:
        raise refusal(path, f"was made with {'--proof' if has_proof else '--check'}, and resumes only so")
    return summary


@contextmanager
def _opened(path: str) -> Iterator[BinaryIO | None]:
    """Gives None if there is no checkpoint yet."""
    if not os.path.exists(path) or not os.path.getsize(path):
        yield None
        return
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from None


def holds_saved_work(path: str) -> bool:
    """Whether the file is a checkpoint of a search, as the map of `simplify` is not. A damaged one may be."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        if file.read(len(_TITLE)) != _TITLE:
            return False
        file.readline()
        try:
            summary = json.loads(file.readline())
            return bool(summary["workers"] or summary.get("core_seconds"))
        except (ValueError, KeyError, TypeError):
            return True


def check_fit(path: str, formula: str, settings: Settings) -> None:
    """Refuse a file that is damaged, or that this run could not resume from."""
    with _opened(path) as file:
        if file:
            _fitting_summary(path, file, formula, settings)


def read_checkpoint(path: str, formula: str, settings: Settings) -> Checkpoint | None:
    with _opened(path) as file:
        if not file:
            return None
        summary = _fitting_summary(path, file, formula, settings)
        arrays = {name: np.lib.format.read_array(file, allow_pickle=False) for name in summary["arrays"]}
    return _assemble(path, summary, arrays)


def delete_checkpoint(path: str) -> None:
    """Delete it with its proof."""
    for name in path, *filter(_DRAT_PART.search, glob.glob(f"{glob.escape(os.path.realpath(path))}.proof-*")):
        Path(name).unlink(missing_ok=True)
    remove_store(f"{os.path.realpath(path)}.proof")


def part_path(path: str, name: str) -> str:
    return os.path.join(os.path.dirname(os.path.realpath(path)), os.path.basename(name))


def earlier_drat(path: str, parts: Iterable[ProofPart]) -> Iterator[bytes]:
    for part in parts:
        length = crc = 0
        try:
            with open(part_path(path, part.name), "rb") as file:
                for data in iter(partial(file.read, _CHUNK_BYTES), b""):
                    length += len(data)
                    crc = zlib.crc32(data, crc)
                    yield data
        except OSError as error:
            raise refusal(path, f"needs its proof part {part.name}: {error.strerror}") from None
        if (length, crc) != (part.length, part.crc):
            raise refusal(path, f"needs its proof part {part.name}, which is damaged")
