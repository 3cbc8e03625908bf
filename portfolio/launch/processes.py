"""Running other programs so that none of their processes outlives its time."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import psutil

from portfolio.common.errors import InputError
from portfolio.launch.detection import without_launcher

# Runs a command in a process group of its own, and ends that group if the parent dies and so closes the pipe.
_GUARD = 'exec 3<&0 </dev/null; (read _ <&3; kill -TERM 0; sleep 2; kill -KILL 0) >/dev/null 2>&1 & exec "$@" 3<&-'
LAUNCHERS = ("srun", "mpirun", "mpiexec", "orterun", "prterun", "aprun", "flux")
_LAUNCHER_SECONDS = 3.0  # Open MPI's takes two to pass a signal on


class ProcessEnd(NamedTuple):
    status: int | None  # None if it overstayed
    seconds: float
    output: str
    errors: str
    processor_seconds: float = 0.0  # of all its processes on this host, if it ended by itself


def find_mpirun() -> str | None:
    """The environment's own, as the mpich extra installs it, or else the one on the PATH."""
    return shutil.which("mpirun", path=os.path.dirname(sys.executable)) or shutil.which("mpirun")


@cache
def _launcher_flags(mpirun: str) -> tuple[str, ...]:
    version = subprocess.run([mpirun, "--version"], capture_output=True, text=True, check=False).stdout
    if "Open MPI" not in version and "OpenRTE" not in version:
        return ()
    return ("--oversubscribe", "--bind-to", "none", *(["--allow-run-as-root"] if os.geteuid() == 0 else []))


def mpirun_command(ranks: int, mpirun: str | None = None) -> list[str]:
    mpirun = mpirun or find_mpirun()
    if not mpirun:
        raise InputError("several ranks need mpirun: load your site's MPI, or install the mpich extra")
    return [mpirun, *_launcher_flags(mpirun), "-n", str(ranks)]


def _ask_to_end(process: subprocess.Popen[bytes]) -> None:
    """What `srun` or a remote `mpirun` started is no descendant of ours. Only the launcher can end it, if it lives."""
    with contextlib.suppress(psutil.Error):
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        launchers = [member for member in family if member.name().startswith(LAUNCHERS)]
        for launcher in launchers:
            launcher.terminate()
        psutil.wait_procs(launchers, _LAUNCHER_SECONDS)


def _kill_tree(process: subprocess.Popen[bytes], running: bool) -> None:
    """Launchers move their ranks to other process groups, so the descendants are listed first."""
    with contextlib.suppress(psutil.Error):
        for descendant in psutil.Process(process.pid).children(recursive=True) if running else ():
            with contextlib.suppress(psutil.Error):
                descendant.kill()
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)


def start_guarded(command: list[str], **keywords: Any) -> subprocess.Popen[bytes]:
    """Start a command that does not outlive this process."""
    return subprocess.Popen(
        ["/bin/sh", "-c", _GUARD, "sh", *command], stdin=subprocess.PIPE, start_new_session=True, **keywords
    )


def signal_ranks(process: subprocess.Popen[bytes], number: int, mark: str) -> None:
    """Signal a command's launcher, and no wrapper around it. Without one, signal the innermost that has this word."""
    with contextlib.suppress(psutil.Error):
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        launchers = [member for member in family if member.name().startswith(LAUNCHERS)]
        marked = [member for member in family if any(word.startswith(mark) for word in member.cmdline())]
        for member in launchers[:1] or [own for own in marked if not set(own.children(recursive=True)) & set(marked)]:
            member.send_signal(number)


def end_all(process: subprocess.Popen[bytes]) -> None:
    """End a guarded command with all that it has started, even if it is stopped."""
    family: list[psutil.Process] = []
    if is_running := process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
        _ask_to_end(process)
    _kill_tree(process, is_running)
    for member in family:  # the launcher has left, and they are no longer its children
        with contextlib.suppress(psutil.Error):
            member.kill()


def run_bounded(command: list[str], seconds: float, environment: Mapping[str, str] | None = None) -> ProcessEnd:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.monotonic()
        environment = without_launcher(os.environ) if environment is None else environment
        process = start_guarded(command, stdout=output, stderr=errors, env=environment)
        status, elapsed, processor = None, 0.0, 0.0
        try:
            while status is None and elapsed < seconds:
                time.sleep(min(0.001 + elapsed / 500, 0.05))
                (has_ended, code, usage), elapsed = os.wait4(process.pid, os.WNOHANG), time.monotonic() - started
                if has_ended:
                    status = process.returncode = os.waitstatus_to_exitcode(code)
                    processor = usage.ru_utime + usage.ru_stime
        finally:
            end_all(process)
            process.communicate()
        output.seek(0)
        errors.seek(0)
        said, complained = (file.read().decode(errors="replace") for file in (output, errors))
        return ProcessEnd(status, elapsed, said, complained, processor)
