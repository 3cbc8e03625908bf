"""The kernel cache: one object file per package of entries, built by a separate process.

A warm start links object files with llvmlite and never imports numba. A file is built under a lock,
published by renaming, and carries a checksum, so a damaged or half-written file is built again.
"""

import contextlib
import hashlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from worker.jit import native
from worker.jit.sources import CHECKED, COMPILER, OUTSIDE_SOURCES, ROOT, file_name
from worker.jit.trust import chosen_folder, make_trusted, read_trusted, write_trusted

FAILED_TO_COMPILE = 3  # the compiler's exit status when another attempt would not help
_CHECKSUM_BYTES = 32
_ATTEMPTS = 3
_BEAT_SECONDS = 0.5  # between two signs of life from the process that compiles
_SILENT_SECONDS = 4.0  # after which another takes its place; at worst, both compile
_LOOK_SECONDS = 0.05
# The compiler ends itself when its standard input closes, which is when its parent is gone.
# It finds libraries where its parent does, but a user's file never takes a standard module's place.
_COMPILER_PROGRAM = f"""
import os, signal, sys, threading, types
root, package, target, *parents_path = sys.argv[1:]
sys.path[:0] = [os.path.dirname(os.__file__), *parents_path]
for number in (signal.SIGINT, signal.SIGUSR1, signal.SIGUSR2):
    signal.signal(number, signal.SIG_IGN)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
for name in ("worker", "sharing", "portfolio"):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [os.path.join(root, name)]
from {COMPILER} import compile_into
compile_into(package, target)
"""

_compilers: set[Any] = set()
_found: set[str] = set()


class CompileError(RuntimeError):
    pass


def folders() -> list[Path]:
    """Return where object files may lie, best first: the chosen or the user's cache, then a temporary one."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-sat")
    return [chosen_folder() or usual, Path(os.environ.get("TMPDIR") or "/tmp", f"portfolio-sat-{os.getuid()}")]


def with_checksum(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def _read(package: str) -> bytes | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = read_trusted(folder / file_name(package))
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                return stored[_CHECKSUM_BYTES:]
    return None


def is_cached(package: str) -> bool:
    """A file that has been found whole is not read again here. If it has gone since, linking builds it anew."""
    if package not in _found and (native.is_linked(package) or _read(package) is not None):
        _found.add(package)
    return package in _found


def was_found(package: str) -> bool:
    return package in _found


def _run_compiler(package: str, target: Path) -> str:
    """Returns what went wrong, if anything."""
    import subprocess  # not needed on a warm start

    command = [sys.executable, "-P", "-c", _COMPILER_PROGRAM, str(ROOT), package, str(target), *map(str, sys.path)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PORTFOLIO_CHECKED"] = str(
        int(CHECKED or package in OUTSIDE_SOURCES)
    )  # a user's code must not crash us
    if package in OUTSIDE_SOURCES:
        write_trusted(target.with_suffix(".source"), OUTSIDE_SOURCES[package].encode())
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment) as process:
        _compilers.add(process)
        output = process.stdout.read().decode(errors="replace").strip() if process.stdout else ""
        process.wait()
    if process not in _compilers:
        raise CompileError("compiling was stopped")
    _compilers.discard(process)
    if process.returncode == FAILED_TO_COMPILE:
        raise CompileError(output if package in OUTSIDE_SOURCES else f"cannot compile {package}: {output}")
    return output.rpartition("\n")[2] or f"the compiler ended with status {process.returncode}"


def stop_compilers() -> None:
    while _compilers:
        process = _compilers.pop()
        process.kill()
        process.wait()


def _wait_for_turn(holder: Path) -> None:
    """Make that file, once whoever has made it before has removed it or has stopped touching it."""
    touched, seen_at = None, 0.0
    while True:
        with contextlib.suppress(FileExistsError):
            return holder.touch(exist_ok=False)
        with contextlib.suppress(FileNotFoundError):
            if (latest := holder.lstat().st_mtime_ns) != touched:
                touched, seen_at = latest, time.monotonic()
            elif time.monotonic() > seen_at + _SILENT_SECONDS:
                holder.unlink()
        time.sleep(_LOOK_SECONDS)


@contextlib.contextmanager
def _turn_to_compile(holder: Path) -> Iterator[None]:
    """Keep other processes waiting for as long as this one shows life. That needs no locks of the file system."""
    _wait_for_turn(holder)
    has_ended = threading.Event()

    def show_life() -> None:
        while not has_ended.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(holder)

    try:
        threading.Thread(target=show_life, daemon=True).start()
        yield
    finally:
        has_ended.set()
        holder.unlink(missing_ok=True)


def build(package: str) -> bytes:
    """The package's object code. On each host, one process compiles it and the others wait."""
    if code := _read(package):
        return code
    problem = ""
    for folder in folders():
        try:
            make_trusted(folder)
            with _turn_to_compile(folder / f"{package}.{os.uname().nodename}.holder"):
                for _ in range(_ATTEMPTS):
                    if not _read(package):
                        problem = _run_compiler(package, folder / file_name(package))
                    if code := _read(package):
                        return code
        except OSError as error:
            problem = str(error)
    raise CompileError(f"cannot store the compiled kernels ({problem}); set PORTFOLIO_CACHE to a writable folder")


def build_all(packages: list[str]) -> None:
    """Compile the missing packages side by side."""
    failures: list[Exception] = []

    def build_one(package: str) -> None:
        try:
            build(package)
        except Exception as error:
            failures.append(error)

    missing = [package for package in packages if not is_cached(package)]
    threads = [threading.Thread(target=build_one, args=(package,), daemon=True) for package in missing]
    for thread in threads:  # a pool's threads would hold up the interpreter's exit
        thread.start()
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]


def address_of(package: str, symbol: str) -> int:
    """Where a kernel is in this process, once its package has been built and linked."""
    if not native.is_linked(package):
        native.link(package, build(package))
    return native.address_of(package, symbol)
