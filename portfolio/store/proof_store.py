"""The root's side of a proof's store: a folder of parts, which lasts from run to run until the proof is whole."""

import contextlib
import fcntl
import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import BinaryIO

from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import own_descriptor, write_whole
from portfolio.common.settings import Settings
from portfolio.formula.streams import Stamp
from portfolio.query.messages import ProofPiece, StoredPart
from portfolio.store.logs import token_path
from portfolio.store.manifest import MANIFEST, Manifest, ProofRun, write_manifest
from worker.jit import cache
from worker.jit.files import sync

_PRIVATE = 0o700  # a part holds the formula
WORK_PREFIX = ".check-"
OWN_FILE = re.compile(r"([0-9a-f]{8})(?:-.+-\d+\.part|\.token)")  # it starts with the name of its run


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


def receipt_for(settings: Settings, formula: str) -> Path:
    """Return the file in the user's cache which says that a long run has written just that proof for that formula."""
    proof = os.path.realpath(str(settings.proof))
    facts = formula, proof, Stamp.of(proof), settings.writes_lrat, settings.binary_proof, settings.check
    return cache.folders()[0] / f"written-{os.getuid()}-{hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]}"


def is_held(token: str | Path) -> bool:
    """Return whether the process that has written a token still lives, as far as the file system has locks."""
    with contextlib.suppress(FileNotFoundError), open(token, "rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def hold_token(folder: str, token: str) -> BinaryIO:
    """Write a token by which other ranks know the folder. While it is open, other jobs know that this one lives."""
    write_whole(path := token_path(folder, token), token.encode())
    file = open(path, "r+b")  # noqa: SIM115
    with contextlib.suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return file


def remove_store(folder: str) -> None:
    """Whatever a user has put there stays, and so do the parts of a job that is still at work."""
    files = {path: own[1] for path in Path(folder).glob("*") if (own := OWN_FILE.fullmatch(path.name))}
    living = {run for run in set(files.values()) if is_held(token_path(folder, run))}
    Path(folder, MANIFEST).unlink(missing_ok=True)
    for path in (path for path, run in files.items() if run not in living):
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
        self._token: BinaryIO | None = None

    def open(self) -> None:
        try:
            Path(self.folder).mkdir(_PRIVATE, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from None
        self._token = hold_token(self.folder, self.run)

    def let_go(self) -> None:
        """Say that this run needs none of its parts any more."""
        if self._token:
            self._token.close()

    def receive(self, piece: ProofPiece) -> None:
        from portfolio.store.parts import append_to  # its kernels are there, since some writer has used them

        append_to(os.path.join(self.folder, piece.name), piece.data, piece.is_durable)

    def with_run(self, last_epoch: int, parts: list[StoredPart]) -> Manifest:
        return self.earlier._replace(runs=(*self.earlier.runs, ProofRun(last_epoch, tuple(sorted(parts)))))

    def keep(self, manifest: Manifest, is_durable: bool) -> None:
        """Note that the formula is refuted, so that no later run searches again."""
        write_manifest(self.folder, manifest, is_durable)
        self.is_listed = True

    def move_to(self, folder: str, manifest: Manifest) -> None:
        """Make it a kept proof. The manifest comes last, so a cut leaves no proof."""
        os.makedirs(folder, exist_ok=True)
        if os.path.lexists(Path(folder, MANIFEST)):
            raise SolverError(f"{folder} has got another proof meanwhile; move it away, and run the same command again")
        for part in manifest.parts:
            source, target = os.path.join(self.folder, part.name), Path(folder, part.name)
            target.unlink(missing_ok=True)
            try:
                os.link(source, target)
            except OSError:  # it is on another file system
                shutil.copyfile(source, target)
            os.truncate(target, part.length)
            sync(target)
        write_manifest(folder, manifest, is_durable=True)
        sync(os.path.dirname(os.path.realpath(folder)))

    def close(self) -> None:
        """Remove this run's parts, unless a later run can use them."""
        if self.is_users:
            return
        self.let_go()
        if not self.is_lasting:
            remove_store(self.folder)
        for path in Path(self.folder).glob(f"{self.run}.token" if self.is_listed else f"{self.run}[-.]*"):
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            os.rmdir(self.folder)
