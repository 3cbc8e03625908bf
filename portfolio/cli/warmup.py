"""`warmup`: compile the kernels now."""

import time

from portfolio.cli.parsing import Parser
from portfolio.common.errors import SolverError
from portfolio.launch.detection import Launch
from portfolio.launch.runtime import PACKAGES
from worker.jit import cache

_ALL_PACKAGES = [*PACKAGES, "worker.checking", "worker.optimise", "portfolio.encodings"]  # a job compiles those on need


def warm_up() -> None:
    try:
        cache.build_all(_ALL_PACKAGES)
    except cache.CompileError as error:
        raise SolverError(str(error)) from None
    finally:
        cache.stop_compilers()


def run(arguments: list[str], launch: Launch | None, started: float) -> int:
    description = "Compile the solver for this machine, so that no job has to. PORTFOLIO_CACHE chooses the folder."
    Parser("warmup", description).parse(arguments)
    speaks = launch is None or launch.rank == 0
    if speaks and not all(map(cache.is_cached, _ALL_PACKAGES)):
        print("c compiling the solver for this machine; this takes up to a minute", flush=True)
    warm_up()
    if speaks:
        print(f"c the kernels are ready after {time.monotonic() - started:.1f} s")
    return 0
