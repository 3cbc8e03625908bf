"""Telling whether this process is a rank of a launch, or has only inherited a rank's variables."""

import os
import re
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

ALONE = "PORTFOLIO_NO_MPI"  # set to 1, each process solves by itself whatever launched it
OPEN_MPI, MPICH = "Open MPI", "MPICH"


class _Convention(NamedTuple):
    launcher: str
    rank: str
    size: str
    family: str | None  # the MPI library that it needs, where that is known
    also: str = ""  # another variable that must be set


# The first that fits counts: a launcher that runs inside a SLURM or Flux job adds its variables to the job's.
_CONVENTIONS = (
    _Convention("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", OPEN_MPI),
    _Convention("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", MPICH),
    _Convention("MVAPICH's mpirun_rsh", "MPIRUN_RANK", "MPIRUN_NPROCS", MPICH),
    _Convention("a PMI launcher", "PMI_ID", "", MPICH, "PMI_PORT"),
    _Convention("MPICH's mpirun", "PMI_RANK", "PMI_SIZE", MPICH, "MPI_LOCALNRANKS"),
    _Convention("Cray PALS", "PALS_RANKID", "PMI_SIZE", None),
    _Convention("srun --mpi=pmi2", "PMI_RANK", "PMI_SIZE", None, "SLURM_STEP_NUM_TASKS"),
    _Convention("a PMI launcher", "PMI_RANK", "PMI_SIZE", None),
    _Convention("Flux", "FLUX_TASK_RANK", "FLUX_JOB_SIZE", None),
    _Convention("srun --mpi=pmix", "PMIX_RANK", "SLURM_STEP_NUM_TASKS", OPEN_MPI, "SLURM_STEP_NUM_TASKS"),
    _Convention("a PMIx launcher", "PMIX_RANK", "", OPEN_MPI),
    _Convention("plain srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", None, "SLURM_STEP_NUM_TASKS"),
)
# What makes a process one rank of one launch. A site's settings, such as PMIX_MCA_* or PMI_MMAP_SYNC_WAIT_TIME, stay.
_IDENTITY = re.compile(
    r"(OMPI|MV2)_COMM_WORLD_.*|MPIRUN_(RANK|NPROCS)|MPI_LOCAL(NRANKS|RANKID)|HYDI_.*"
    r"|PMI_(RANK|SIZE|FD|ID|PORT|JOBID|KVS|SPAWNED|LOCAL_RANK|LOCAL_SIZE)|PMIX_(RANK|NAMESPACE|ID|SERVER_URI.*)"
    r"|PALS_(APID|APINFO|RANKID|LOCAL_RANKID|NODEID)|FLUX_(TASK_RANK|TASK_LOCAL_ID|JOB_SIZE)"
    r"|SLURM_(STEP_.*|STEPID|PROCID)"
)
_MPI_LIBRARY = re.compile(rb"/libmpi(ch)?(_\w+)?\.so")
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish")


class Launch(NamedTuple):
    launcher: str
    rank: int
    size: int | None  # None where the launcher does not say
    family: str | None
    wrapped: bool = False  # another program stands between the launcher and this process


def announced(environment: Mapping[str, str]) -> Launch | None:
    """What the variables say, whoever they were meant for."""
    for launcher, rank, size, family, also in _CONVENTIONS:
        if environment.get(rank, "").isdigit() and (not also or also in environment):
            count = int(environment[size]) if environment.get(size, "").isdigit() else None
            return Launch(launcher, int(environment[rank]), count, family)
    return None


def _identity(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if _IDENTITY.fullmatch(name)}


def _has_lost_its_socket() -> bool:
    """PMI hands each rank a socket. Most ways to start a subprocess close it, and the launcher does after one use."""
    import socket

    if not os.environ.get("PMI_FD", "").isdigit():
        return False
    try:
        descriptor = int(os.environ["PMI_FD"])
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            return True
        with socket.socket(fileno=os.dup(descriptor)) as link:
            return not link.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except BlockingIOError:
        return False
    except OSError:
        return True


def _ancestors() -> Iterator[Path]:
    """Their folders in /proc, nearest first. There are none where the system has no /proc."""
    process = os.getppid()
    while process > 1 and (folder := Path("/proc", str(process))).exists():
        yield folder
        process = int((folder / "stat").read_bytes().rpartition(b")")[2].split()[1])


def _words(path: Path) -> list[str]:
    return [word for word in os.fsdecode(path.read_bytes()).split("\0") if word]


def _is_prompt(process: Path) -> bool:
    """A shell without a script, at which a person types for this one task."""
    program, *arguments = _words(process / "cmdline") or [""]
    is_shell = os.path.basename(program).lstrip("-") in _SHELLS
    has_script = any(not word.startswith("-") for word in arguments)
    return is_shell and not has_script and os.readlink(process / "fd/0").startswith(("/dev/pts/", "/dev/tty"))


def _trace_origin(launch: Launch) -> Launch | None:
    """Look at the processes between the launcher and this one. None if the rank is one of them."""
    own = _identity(os.environ)
    with suppress(OSError):  # a process that may not be read is the launcher's daemon
        for process in _ancestors():
            if _MPI_LIBRARY.search((process / "maps").read_bytes()):
                return None
            variables = dict(word.partition("=")[::2] for word in _words(process / "environ"))
            if _identity(variables) != own:
                break
            if _is_prompt(process):
                return None
            launch = launch._replace(wrapped=True)
    return launch


def detect() -> Launch | None:
    """None for a process that solves by itself."""
    launch = announced(os.environ)
    if launch is None or launch.size == 1 or os.environ.get(ALONE) == "1":
        return None
    if launch.family != OPEN_MPI and "PMI_PORT" not in os.environ and _has_lost_its_socket():
        return None
    return _trace_origin(launch)


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """An environment for child processes that must not take themselves for ranks of this launch."""
    return {name: value for name, value in environment.items() if not _IDENTITY.fullmatch(name)}
