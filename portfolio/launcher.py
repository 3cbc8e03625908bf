"""Telling from the environment how this process was launched, and starting the MPI library that fits."""

import os
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from portfolio.errors import SolverError

ALONE = "PORTFOLIO_NO_MPI"  # set to 1, each process solves by itself whatever launched it
LAUNCHER_PREFIXES = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_")
# Tried in order. The `mpich` wheel's library lies in the environment's own folder.
_LIBRARIES = {
    "Open MPI": ("libmpi.so.40", "libmpi.40.dylib"),
    "MPICH": ("libmpi.so.12", "libmpich.so.12", "libmpi.12.dylib"),
}


class Launch(NamedTuple):
    launcher: str
    rank: int
    size: int | None  # None where the launcher does not say
    family: str | None  # the MPI library that it needs, where that is known


def detect(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """None for a process that runs by itself."""

    def number(name: str) -> int | None:
        return int(environment[name]) if environment.get(name, "").isdigit() else None

    tasks, launch = number("SLURM_STEP_NUM_TASKS"), None
    if size := number("OMPI_COMM_WORLD_SIZE"):
        launch = Launch("Open MPI's mpirun", number("OMPI_COMM_WORLD_RANK") or 0, size, "Open MPI")
    elif (size := number("PMI_SIZE")) and "MPI_LOCALNRANKS" in environment:
        launch = Launch("MPICH's mpirun", number("PMI_RANK") or 0, size, "MPICH")
    elif size:
        launch = Launch("srun --mpi=pmi2" if tasks else "a PMI launcher", number("PMI_RANK") or 0, size, None)
    elif (rank := number("PMIX_RANK")) is not None:
        launch = Launch("srun --mpi=pmix" if tasks else "a PMIx launcher", rank, tasks, "Open MPI")
    elif tasks:
        launch = Launch("plain srun", number("SLURM_PROCID") or 0, tasks, None)
    return None if launch is None or launch.size == 1 or environment.get(ALONE) == "1" else launch


def find_library(family: str) -> str | None:
    import ctypes

    for name in _LIBRARIES[family]:
        for path in (os.path.join(sys.prefix, "lib", name), name):
            try:
                ctypes.CDLL(path)
            except OSError:
                continue
            return path
    return None


def start_mpi(launch: Launch | None) -> Any:
    """Returns `mpi4py.MPI`, started with the library that suits the launcher."""
    if launch and launch.family and "MPI4PY_LIBMPI" not in os.environ and (library := find_library(launch.family)):
        os.environ["MPI4PY_LIBMPI"] = library
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise SolverError(
            f"no MPI library was found ({cause}); load your site's MPI, or install this package with its mpich extra"
        ) from None
    if launch and launch.size and MPI.COMM_WORLD.Get_size() != launch.size:
        library = MPI.get_vendor()[0]
        MPI.Finalize()
        raise SolverError(
            f"{launch.launcher} started {launch.size} processes, but to {library} each is alone. "
            "Use `srun --mpi=pmi2` (MPICH) or `srun --mpi=pmix` (Open MPI), or that library's own mpirun; "
            f"MPI4PY_LIBMPI selects another library, and {ALONE}=1 lets each process solve by itself"
        )
    return MPI


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """An environment for child processes that must not take themselves for ranks of this launch."""
    dropped = (*LAUNCHER_PREFIXES, "SLURM_STEP_", "SLURM_PROCID", "MPI_LOCAL", "HYDI_")
    return {name: value for name, value in environment.items() if not name.startswith(dropped)}
