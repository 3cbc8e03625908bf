"""The body of the compiler process."""

import os
import sys
from pathlib import Path

from worker.jit.cache import FAILED_TO_COMPILE, with_checksum
from worker.jit.compiler.objects import compile_package


def compile_into(package: str, target: str) -> None:
    try:
        code = compile_package(package)
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(FAILED_TO_COMPILE)
    unfinished = Path(f"{target}.{os.uname().nodename}.{os.getpid()}.part")
    unfinished.write_bytes(with_checksum(code))
    unfinished.replace(target)
    os._exit(0)
