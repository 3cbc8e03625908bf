"""The root's side of a proof's store: a folder of parts, which lasts from run to run until the proof is whole."""

import contextlib
import os
import shutil
import tempfile
from pathlib import Path

from portfolio.common.errors import InputError
from portfolio.common.files import own_descriptor, write_whole
from portfolio.proof.manifest import MANIFEST, Manifest, Run, write_manifest
from portfolio.proof.outlet import token_path
from portfolio.query.messages import ProofPiece, StoredPart
from portfolio.settings import Settings

_PRIVATE = 0o700  # a part holds the formula
_OWN_FILES = ("*.part", "*.token", MANIFEST)
WORK_PREFIX = ".check-"


def lasting_folder(settings: Settings) -> str | None:
    """Return where the same command finds the store again, unless the proof goes to a pipe or a device."""
    if settings.checkpoint:
        return f"{os.path.realpath(settings.checkpoint)}.proof"
    path = settings.proof
    if (
        not path
        or own_descriptor(path) is not None
        or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))
    ):
        return None
    return f"{os.path.realpath(path)}.parts"


def remove_store(folder: str) -> None:
    """Whatever else a user has put there stays."""
    for path in (path for pattern in _OWN_FILES for path in Path(folder).glob(pattern)):
        path.unlink(missing_ok=True)
    for path in Path(folder).glob(f"{WORK_PREFIX}*"):
        shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        os.rmdir(folder)


class ProofStore:
    """Holds the earlier runs' parts, and takes in this run's."""

    def __init__(self, folder: str | None, earlier: Manifest) -> None:
        """Without a folder, it takes a temporary one."""
        self.is_lasting = folder is not None
        self.folder = folder or tempfile.mkdtemp(prefix="portfolio-proof-")
        self.earlier = earlier
        self.run = os.urandom(4).hex()  # it names this run's parts, and is the token in its folder
        self.is_listed = False  # some checkpoint or manifest names this run's parts
        self.is_users = False  # it is a kept proof that is only read

    def open(self) -> None:
        try:
            Path(self.folder).mkdir(_PRIVATE, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from None
        write_whole(token_path(self.folder, self.run), self.run.encode())

    def receive(self, piece: ProofPiece) -> None:
        from portfolio.proof.parts import append_to  # its kernels are there, since some writer has used them

        append_to(os.path.join(self.folder, piece.name), piece.data, piece.is_durable)

    def with_run(self, last_epoch: int, parts: list[StoredPart]) -> Manifest:
        return self.earlier._replace(runs=(*self.earlier.runs, Run(last_epoch, tuple(sorted(parts)))))

    def keep(self, manifest: Manifest, is_durable: bool) -> None:
        """Note that the formula is refuted, so that no later run searches again."""
        write_manifest(self.folder, manifest, is_durable)
        self.is_listed = True

    def move_to(self, folder: str, manifest: Manifest) -> None:
        """Make it a kept proof, in the place of any older one. The manifest comes last, so a cut leaves no proof."""
        os.makedirs(folder, exist_ok=True)
        Path(folder, MANIFEST).unlink(missing_ok=True)
        for path in Path(folder).glob("*.part"):
            path.unlink()
        for part in manifest.parts:
            source, target = os.path.join(self.folder, part.name), os.path.join(folder, part.name)
            try:
                os.link(source, target)
            except OSError:  # it is on another file system
                shutil.copyfile(source, target)
            os.truncate(target, part.length)
        write_manifest(folder, manifest, is_durable=True)

    def close(self) -> None:
        """Remove this run's parts, unless a later run can use them."""
        if self.is_users:
            return
        if not self.is_lasting:
            remove_store(self.folder)
        for path in Path(self.folder).glob(f"{self.run}.token" if self.is_listed else f"{self.run}[-.]*"):
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            os.rmdir(self.folder)
