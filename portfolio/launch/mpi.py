"""Starting the MPI library that fits the launcher, without waiting for ever for ranks that never come."""

import ctypes
import math
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from portfolio.common.errors import SolverError
from portfolio.launch.detection import ALONE, MPICH, OPEN_MPI, Launch
from worker.jit import cache

WAIT = "PORTFOLIO_MPI_WAIT"  # seconds that a rank waits for the others to start
_USUAL_NAME, _DEBIAN_NAME = "libmpi.so.12", "libmpich.so.12"
# Tried in order. The `mpich` wheel's library lies in the environment's own folder.
_LIBRARIES = {OPEN_MPI: ("libmpi.so.40", "libmpi.40.dylib"), MPICH: (_USUAL_NAME, "libmpi.12.dylib")}
_WAIT_SECONDS = 600.0  # for a process that the launcher started itself, so the others are on their way
_WRAPPED_SECONDS, _WRAPPED_SECONDS_PER_RANK = 6.0, 0.5  # ranks that share a core start one after another
_LAST_SECONDS, _WRAPPED_LAST_SECONDS = 60.0, 2.0  # after a signal or the time limit


def _loads(path: str) -> bool:
    try:
        ctypes.CDLL(path)
    except OSError:
        return False
    return True


def _find_library(family: str) -> str | None:
    paths = (path for name in _LIBRARIES[family] for path in (os.path.join(sys.prefix, "lib", name), name))
    return next(filter(_loads, paths), None)


def _restart_with_debians_mpich() -> None:
    """mpi4py asks the loader for the library's usual name, and the loader reads its search path only at a start."""
    if not os.path.exists("/proc/self/maps") or not _loads(_DEBIAN_NAME):
        return
    library = next(word for word in Path("/proc/self/maps").read_text().split() if _DEBIAN_NAME in word)
    searched = os.environ.get("LD_LIBRARY_PATH", "")
    for folder in cache.folders():
        links = folder.absolute() / library.replace(os.sep, "_")
        if str(links) in searched:
            return
        with suppress(OSError):
            links.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                (links / _USUAL_NAME).symlink_to(library)
            search_path = os.pathsep.join(filter(None, (searched, str(links))))
            os.execve(
                sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"LD_LIBRARY_PATH": search_path}
            )


def _import_mpi(launch: Launch) -> Any:
    if "MPI4PY_LIBMPI" not in os.environ:
        if launch.family and (library := _find_library(launch.family)):
            os.environ["MPI4PY_LIBMPI"] = library
        elif launch.family == MPICH or not any(map(_find_library, _LIBRARIES)):
            _restart_with_debians_mpich()
    try:
        import mpi4py

        mpi4py.rc.initialize = False
        mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise SolverError(
            f"no MPI library was found ({cause}); load your site's MPI, or install this package with its mpich extra"
        ) from None
    return MPI


def _patience(launch: Launch) -> float:
    with suppress(ValueError):
        return float(os.environ.get(WAIT, ""))
    return _WRAPPED_SECONDS + _WRAPPED_SECONDS_PER_RANK * (launch.size or 1) if launch.wrapped else _WAIT_SECONDS


def _give_up_unless_started(launch: Launch, events: int, deadline: float) -> None:
    """`events` is a pipe that gets a byte for each signal, and is closed once MPI has started."""
    began = time.monotonic()
    last_seconds = _WRAPPED_LAST_SECONDS if launch.wrapped else _LAST_SECONDS
    end = min(began + _patience(launch), max(deadline, began) + last_seconds)
    while select.select([events], [], [], max(end - time.monotonic(), 0))[0]:
        if not os.read(events, 1):
            return
        end = min(end, time.monotonic() + last_seconds)
    message = (
        f"error: the environment says that this is rank {launch.rank} of {launch.launcher}, but the other ranks "
        f"did not start MPI within {time.monotonic() - began:.0f} s. To solve alone, set {ALONE}=1; "
        f"to wait longer, set {WAIT} to the seconds\n"
    )
    os.write(2, message.encode())
    os._exit(1)


@contextmanager
def _bounded_wait(launch: Launch, deadline: float) -> Iterator[None]:
    """Python's signal handlers cannot run while the main thread is inside MPI, but its wake-up pipe is written."""
    events, inlet = os.pipe()
    os.set_blocking(inlet, False)
    previous = signal.set_wakeup_fd(inlet)
    watcher = threading.Thread(target=_give_up_unless_started, args=(launch, events, deadline), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        os.close(inlet)
        watcher.join()
        os.close(events)


def start_mpi(launch: Launch, deadline: float = math.inf) -> Any:
    """Returns `mpi4py.MPI`, started. `deadline` is the time limit, on the monotonic clock."""
    mpi = _import_mpi(launch)
    if not mpi.Is_initialized():
        with _bounded_wait(launch, deadline):  # through ctypes, since mpi4py would hold the GIL meanwhile
            ctypes.CDLL(mpi.__file__).MPI_Init_thread(None, None, mpi.THREAD_FUNNELED, ctypes.byref(ctypes.c_int()))
        mpi.COMM_WORLD.Set_errhandler(mpi.ERRORS_RETURN)
    world = mpi.COMM_WORLD
    if world.Get_size() == 1 and (launch.size or launch.rank):
        library = mpi.get_vendor()[0]
        mpi.Finalize()
        raise SolverError(
            f"{launch.launcher} started {launch.size or 'several'} processes, but to {library} each is alone. "
            "Use `srun --mpi=pmi2` (MPICH) or `srun --mpi=pmix` (Open MPI), or that library's own mpirun; "
            f"MPI4PY_LIBMPI selects another library, and {ALONE}=1 lets each process solve by itself"
        )
    return mpi
