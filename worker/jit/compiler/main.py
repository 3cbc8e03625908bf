"""The body of the compiler process."""

import gc
import os
import sys
from pathlib import Path

from worker.jit.cache import FAILED_TO_COMPILE, with_checksum
from worker.jit.compiler.objects import compile_package
from worker.jit.sources import run_outside_module
from worker.jit.trust import read_trusted, write_trusted

_OBJECTS_PER_COLLECTION = 200_000  # numba makes many, and the process is short-lived


def compile_into(package: str, target: str) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        if (outside := Path(target).with_suffix(".source")).exists():
            run_outside_module(package, read_trusted(outside).decode(), "the plug-in")
        code = compile_package(package, Path(target).parent)
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(FAILED_TO_COMPILE)
    write_trusted(Path(target), with_checksum(code))
    os._exit(0)
