"""The subcommands that look after an installation: `warmup`, `doctor` and `templates`."""

import os
import shutil
import sys
import time
from pathlib import Path

from portfolio.cli.parsing import Parser
from portfolio.common.errors import InputError, SolverError
from portfolio.common.wording import counted
from portfolio.launch.detection import Launch
from portfolio.launch.mpi import start_mpi
from portfolio.launch.processes import find_mpirun, mpirun_command, run_bounded
from portfolio.launch.resources import own_resources
from portfolio.launch.runtime import PACKAGES
from worker.jit import cache
from worker.jit.trust import make_trusted

_ALL_PACKAGES = [*PACKAGES, "worker.checking", "worker.optimise", "worker.encodings"]  # a job compiles those on need
_LAUNCH_SECONDS = 30
_SOURCE = Path(__file__).parent.parent / "templates"  # in a checkout, it holds links to the top folders
_PATTERNS = ("slurm/*.sbatch", "hostfiles/*", "ipasir/*", "examples/*.*", "examples/*/*.cnf", "examples/*/*.toml")


def warm_up() -> None:
    try:
        cache.build_all(_ALL_PACKAGES)
    except cache.CompileError as error:
        raise SolverError(str(error)) from None
    finally:
        cache.stop_compilers()


def run_warmup(arguments: list[str], launch: Launch | None, started: float) -> int:
    """Compile the kernels now."""
    description = "Compile the solver for this machine, so that no job has to. PORTFOLIO_CACHE chooses the folder."
    Parser("warmup", description).parse(arguments)
    speaks = launch is None or launch.rank == 0
    if speaks and not all(map(cache.is_cached, _ALL_PACKAGES)):
        print("c compiling the solver for this machine; this takes up to a minute", flush=True)
    warm_up()
    if speaks:
        print(f"c the kernels are ready after {time.monotonic() - started:.1f} s")
    return 0


def _check_cache() -> list[str]:
    for folder in cache.folders():
        try:
            make_trusted(folder)
        except OSError as error:
            print(f"note: the kernel cache {folder} is not used: {error.strerror or error}")
            continue
        if os.access(folder, os.W_OK):
            state = "compiled" if all(map(cache.is_cached, PACKAGES)) else "not compiled yet; `warmup` does that"
            print(f"ok: kernel cache {folder}: {state}")
            return []
    return ["no folder for the kernel cache is writable; set PORTFOLIO_CACHE to one"]


def _check_launch(launch: Launch) -> list[str]:
    """On every rank of a real launch."""
    mpi = start_mpi(launch)
    ranks = mpi.COMM_WORLD.gather(own_resources())
    if ranks:
        hosts, fewest = {rank.host for rank in ranks}, min(len(rank.cores) for rank in ranks)
        size = f"{counted(len(ranks), 'rank')} on {counted(len(hosts), 'host')}"
        print(f"ok: {launch.launcher} runs {size} with {mpi.get_vendor()[0]}")
        if fewest == 1 and (os.cpu_count() or 1) > len(ranks) / len(hosts):
            print("note: ranks are bound to one core each; for several threads a rank use `--bind-to none`")
    return []


def _try_mpirun() -> list[str]:
    mpirun = find_mpirun()
    if not mpirun:
        return ["there is no mpirun: load your site's MPI, or install the mpich extra. One machine works without it"]
    print(f"ok: mpirun is {mpirun}" + ("" if shutil.which("mpirun") else ", which is not on the PATH"))
    ended = run_bounded([*mpirun_command(2), sys.executable, "-m", "portfolio", "doctor"], _LAUNCH_SECONDS)
    lines = [line for line in ended.output.splitlines() if line.startswith(("ok: ", "note: "))]
    if ended.status == 0 and any("runs 2 ranks" in line for line in lines):
        print(*lines, sep="\n")
        return []
    cause = f"no end after {_LAUNCH_SECONDS} s" if ended.status is None else ended.errors.strip()[-600:]
    return [f"two ranks did not start together; MPI4PY_LIBMPI must name the library of this mpirun. It said: {cause}"]


def run_doctor(arguments: list[str], launch: Launch | None, started: float) -> int:
    """Check what a job checks at its start, and try a small launch."""
    description = (
        "Say what is wrong with this MPI set-up. Run it alone, or under the mpirun or srun that you mean to use."
    )
    Parser("doctor", description).parse(arguments)
    try:
        problems = _check_launch(launch) if launch else _check_cache() + _try_mpirun()
    except SolverError as error:
        problems = [str(error)] if launch is None or launch.rank == 0 else []
    for problem in problems:
        print(f"problem: {problem}", file=sys.stderr if launch else sys.stdout)
    return int(bool(problems))


def run_templates(arguments: list[str], launch: Launch | None, started: float) -> int:
    """Write the sbatch scripts, the hostfiles, the IPASIR library and the examples into a folder."""
    parser = Parser("templates", "Write slurm/, hostfiles/, ipasir/ and examples/, which the manual's commands name.")
    parser.add_argument("folder", metavar="DIR", help="a file that you have edited there is never replaced")
    folder = Path(parser.parse(arguments).folder)
    copies = {path: folder / path.relative_to(_SOURCE) for pattern in _PATTERNS for path in _SOURCE.glob(pattern)}
    for source, target in copies.items():
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise InputError(f"{target} differs from ours, so nothing was written; name another folder")
    for source, target in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        if not target.exists():
            shutil.copy(source, target)
    print(f"{folder} has {counted(len(copies), 'file')} in slurm/, hostfiles/, ipasir/ and examples/")
    return 0
