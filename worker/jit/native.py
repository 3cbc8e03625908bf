"""This process's use of LLVM: describing the CPU, and linking object code.

C's `exit` destroys LLVM's static objects, which crashes any thread that is inside LLVM just then.
So every use goes through one gate, and the gate closes before the process ends.
"""

import atexit
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite.binding as llvm

_LINKING_BYTES = 32 << 20  # several times what linking the largest package takes
_BYTES_PER_CHARACTER = 50  # of assembly, that compiling it may take
_gate = threading.RLock()
_shut_out: set[threading.Thread] = set()
_engines: dict[str, Any] = {}


@contextmanager
def _inside_llvm() -> Iterator[None]:
    with _gate:
        if threading.current_thread() in _shut_out:
            raise SystemExit  # ends the thread silently
        yield


@atexit.register
def close_gate() -> None:
    """Wait until LLVM is idle, and keep the other threads out. New ones may enter, so an exit handler can solve."""
    with _gate:
        _shut_out.update(set(threading.enumerate()) - {threading.current_thread()})


@cache
def host() -> tuple[str, str]:
    """The CPU's name and features."""
    with _inside_llvm():
        require_room(_LINKING_BYTES)
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
        return llvm.get_host_cpu_name(), features


def target_machine() -> Any:
    with _inside_llvm():
        cpu, features = host()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small", jit=True)


def require_room(size: int) -> None:
    """Raise `MemoryError` now, where a failed allocation would later do worse. LLVM aborts the process after one."""
    try:
        mmap.mmap(-1, size).close()
    except OSError:
        raise MemoryError from None


def is_linked(name: str) -> bool:
    return name in _engines


def link(name: str, code: bytes) -> None:
    with _inside_llvm():
        if name not in _engines:
            require_room(_LINKING_BYTES)
            # The small code model needs code and data within 2 GB. llvmlite's memory manager maps them as one block.
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(), use_lmm=True)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _engines[name] = engine


def address_of(name: str, symbol: str) -> int:
    """0 if the linked code has no such function."""
    with _inside_llvm():
        return int(_engines[name].get_function_address(symbol))


def compiled(assembly: str, symbol: str, signature: Any) -> Any:
    """Compile one function from LLVM's own language. Its code lasts as long as the result does."""
    with _inside_llvm():
        require_room(_LINKING_BYTES + _BYTES_PER_CHARACTER * len(assembly))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(assembly), target_machine(), use_lmm=True)
        engine.finalize_object()
        function = signature(engine.get_function_address(symbol))
    function.engine = engine
    return function
