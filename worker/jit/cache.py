"""The kernel cache: one object file per package of entries, built by a separate process.

A warm start links object files with llvmlite and never imports numba. A file's name holds a hash
of its sources, the build mode, the compiler's version and the CPU. It is built under a kernel lock
that dies with its holder, published by renaming, and carries a checksum, so a damaged or
half-written file is built again.
"""

import contextlib
import fcntl
import hashlib
import importlib.util
import os
import re
import sys
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite

from worker.jit import native

CHECKED = os.environ.get("PORTFOLIO_CHECKED") == "1"
ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(r"^from ((?:worker|sharing|portfolio)[\w.]*) import", re.MULTILINE)
_CHECKSUM_BYTES = 32
_FAILED_TO_COMPILE = 3
_ATTEMPTS = 3
# The compiler ends itself when its standard input closes, which is when its parent is gone.
_COMPILER = """
import os, signal, sys, threading, types
root, package, target = sys.argv[1:]
for number in (signal.SIGINT, signal.SIGUSR1):
    signal.signal(number, signal.SIG_IGN)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
for name in ("worker", "sharing", "portfolio"):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [os.path.join(root, name)]
from worker.jit import cache
cache.compile_here(package, target)
"""

_compilers: set[Any] = set()


class CompileError(RuntimeError):
    pass


@cache
def _source(module: str) -> str:
    path = ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


def entry_modules(package: str) -> list[str]:
    names = [f"{package}.{path.stem}" for path in sorted(ROOT.joinpath(*package.split(".")).glob("[!_.]*.py"))]
    return [name for name in names if "\n@entry\n" in _source(name)]


@cache
def file_name(package: str) -> str:
    modules = ["worker.jit.compiler", "worker.jit.lowering", "worker.jit.native", *entry_modules(package)]
    for module in modules:
        modules += [name for name in dict.fromkeys(_IMPORT.findall(_source(module))) if name not in modules]
    numba = importlib.util.find_spec("numba")
    version = Path(numba.origin).with_name("_version.py").read_text() if numba and numba.origin else ""
    parts = [*map(_source, modules), str(CHECKED), version, llvmlite.__version__, *native.host(), sys.version[:4]]
    return f"{package}-{hashlib.sha256('|'.join(parts).encode()).hexdigest()[:24]}.o"


def folders() -> Iterator[Path]:
    """Where object files may lie, best first: the chosen or the user's cache, then a private temporary one."""
    if chosen := os.environ.get("PORTFOLIO_CACHE"):
        yield Path(chosen)
    else:
        yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "portfolio-sat")
    spare = Path(os.environ.get("TMPDIR") or "/tmp", f"portfolio-sat-{os.getuid()}")
    try:
        spare.mkdir(mode=0o700, exist_ok=True)
        status = spare.lstat()
    except OSError:
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o022:  # its files are run as code
        yield spare


def _read(package: str) -> bytes | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            stored = (folder / file_name(package)).read_bytes()
            if hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                return stored[_CHECKSUM_BYTES:]
    return None


def is_cached(package: str) -> bool:
    return native.is_linked(package) or _read(package) is not None


def compile_here(package: str, target: str) -> None:
    """The body of the compiler process."""
    try:
        code = importlib.import_module("worker.jit.compiler").compile_package(package)
    except Exception as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr, flush=True)
        os._exit(_FAILED_TO_COMPILE)
    unfinished = Path(f"{target}.{os.uname().nodename}.part")
    unfinished.write_bytes(hashlib.sha256(code).digest() + code)
    unfinished.replace(target)
    os._exit(0)


def _run_compiler(package: str, target: Path) -> str:
    """Returns what went wrong, if anything."""
    import subprocess  # not needed on a warm start

    command = [sys.executable, "-P", "-c", _COMPILER, str(ROOT), package, str(target)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PORTFOLIO_CHECKED"] = str(int(CHECKED))
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment) as process:
        _compilers.add(process)
        output = process.stdout.read().decode(errors="replace").strip() if process.stdout else ""
        process.wait()
    if process not in _compilers:
        raise CompileError("compiling was stopped")
    _compilers.discard(process)
    if process.returncode == _FAILED_TO_COMPILE:
        raise CompileError(f"cannot compile {package}: {output}")
    return output.rpartition("\n")[2] or f"the compiler ended with status {process.returncode}"


def stop_compilers() -> None:
    while _compilers:
        process = _compilers.pop()
        process.kill()
        process.wait()


def build(package: str) -> bytes:
    """The package's object code. On each host, one process compiles it and the others wait."""
    if code := _read(package):
        return code
    problem = "there is no cache folder"
    for folder in folders():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with open(folder / f"{package}.{os.uname().nodename}.lock", "w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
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
