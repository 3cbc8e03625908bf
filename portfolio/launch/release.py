"""Making sure that all ranks run the same code, since their messages are pickled objects."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from portfolio import __version__
from portfolio.common.errors import SolverError
from portfolio.common.wording import some_of
from sharing.transport import MpiTransport

_PACKAGES = ("portfolio", "sharing", "worker")
_DIGITS = 8


@cache
def release() -> str:
    """Return the version, with a digest of the sources' names and sizes. Reading them all would slow every start."""
    top, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in _PACKAGES:
        for folder, folders, names in os.walk(top / package):
            folders[:] = sorted(set(folders) - {"__pycache__"})
            for name in sorted(name for name in names if name.endswith(".py")):
                digest.update(f"{name} {os.path.getsize(os.path.join(folder, name))}\n".encode())
    return f"{__version__}+{digest.hexdigest()[:_DIGITS]}"


def mpi_transport(comm: Any) -> MpiTransport:
    """All ranks call this together, and all raise if one has another release."""
    found, fault = comm.gather((release(), host := os.uname().nodename)) or (), ""
    if others := sorted({f"{name} has {own}" for own, name in found if own != release()}):
        fault = f"all ranks need one release: {host} has {release()}, but {some_of(others)}"
    if fault := comm.bcast(fault):
        raise SolverError(fault)
    return MpiTransport(comm)
