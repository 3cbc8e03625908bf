"""Translated kernels, kept one by one. Packages share most of theirs, and an edit outdates few."""

import contextlib
import hashlib
import json
import zlib
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding as llvm

from worker.jit.internals import lowering
from worker.jit.kernels import Kernel
from worker.jit.sources import module_key
from worker.jit.trust import make_trusted, read_trusted, write_trusted


class Translation(NamedTuple):
    text: str  # LLVM IR, in which only the kernel itself is visible
    callees: list[str]  # their symbols


def _translate(kernel: Kernel) -> Translation:
    try:
        texts, callees = lowering.translate(kernel)
    except Exception as error:
        code = kernel.function.__code__
        raise TypeError(f'in {kernel.symbol}: {error}\nFile "{code.co_filename}", line {code.co_firstlineno}') from None
    module = llvm.parse_assembly(texts.pop())
    for text in dict.fromkeys(texts):
        module.link_in(llvm.parse_assembly(text))
    for value in (*module.functions, *module.global_variables):  # numba's names are unique only within a process
        if not value.is_declaration and value.name != kernel.symbol:
            value.linkage = "internal"
    return Translation(str(module), [callee.symbol for callee in dict.fromkeys(callees)])


def _path(kernel: Kernel, folder: Path) -> Path:
    key = hashlib.sha256(f"{kernel.symbol} {module_key(kernel.function.__module__)}".encode()).hexdigest()[:32]
    return folder / "kernels" / key


def is_under_way(kernel: Kernel, folder: Path) -> bool:
    """In another process, it seems. This is only a hint to do others first."""
    return _path(kernel, folder).with_suffix(".started").exists()


def translation_of(kernel: Kernel, folder: Path) -> Translation:
    """A file that is damaged or cannot be written only costs time."""
    path = _path(kernel, folder)
    with contextlib.suppress(OSError, zlib.error):
        return Translation(*json.loads(zlib.decompress(read_trusted(path))))
    with contextlib.suppress(OSError):
        make_trusted(path.parent)
        path.with_suffix(".started").touch()
    translation = _translate(kernel)
    with contextlib.suppress(OSError):
        write_trusted(path, zlib.compress(json.dumps(translation).encode(), 1))
        path.with_suffix(".started").unlink()
    return translation
