"""The body of the compiler process."""

import gc
import os
import re
import sys
from pathlib import Path
from types import FunctionType

from worker.jit.cache import FAILED_TO_COMPILE, with_checksum
from worker.jit.compiler.objects import compile_package
from worker.jit.internals import lowering
from worker.jit.sources import is_outside, run_outside_module
from worker.jit.trust import read_trusted, write_trusted

_OBJECTS_PER_COLLECTION = 200_000  # numba makes many, and the process is short-lived
_OUTSIDE_FILE = "the plug-in"
_PREAMBLE = re.compile(r"(\w+Error: )?(Failed in .*|No implementation of function .*|>>>.*|\s*$)")


def _describe(error: Exception) -> str:
    """For a user's own code, give the line and the first cause, out of numba's long report."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    if not (place := re.search(rf'"{_OUTSIDE_FILE}", line (\d+)|{_OUTSIDE_FILE} \((\d+)\)', text)):
        return f"{type(error).__name__}: {text}"
    inner = re.sub(r"^in \S+: ", "", text[: place.start()]).rpartition("raised a specific error:")[2]
    cause = next((line for line in map(str.strip, inner.splitlines()) if not _PREAMBLE.fullmatch(line)), "")
    return f"line {place[1] or place[2]}: this cannot be compiled: {cause.rstrip(':')}"


def compile_into(package: str, target: str) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        if (outside := Path(target).with_suffix(".source")).exists():
            names = run_outside_module(package, read_trusted(outside).decode(), _OUTSIDE_FILE)
            helpers = {name: own for name, own in names.items() if isinstance(own, FunctionType) and is_outside(own)}
            names |= {name: lowering.as_helper(own) for name, own in helpers.items()}
        code = compile_package(package, Path(target).parent)
    except Exception as error:
        print(_describe(error), file=sys.stderr, flush=True)
        os._exit(FAILED_TO_COMPILE)
    write_trusted(Path(target), with_checksum(code))
    os._exit(0)
