"""What a package's compiled code depends on, found by following import lines without running them."""

import hashlib
import os
import re
import sys
import types
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite

from worker.jit.internals.calling import numba_version
from worker.jit.native import host

CHECKED = os.environ.get("PORTFOLIO_CHECKED") == "1"
ROOT = Path(__file__).parent.parent.parent
COMPILER = "worker.jit.compiler.main"
_IMPORT = re.compile(r"^from ((?:worker|sharing|portfolio)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_OUTSIDE = ".code"  # after the package of a module that is not ours
OUTSIDE_SOURCES: dict[str, str] = {}  # by package


def run_outside_module(package: str, source: str, file: str) -> dict[str, Any]:
    """Run a module that is no file of ours, so that its kernels can be compiled. Returns its names."""
    OUTSIDE_SOURCES[package] = source
    module = sys.modules[package + _OUTSIDE] = types.ModuleType(package + _OUTSIDE)
    exec(compile(source, file, "exec"), vars(module))
    return vars(module)


@cache
def _modules_in(package: str) -> list[str]:
    """Empty for a module that is no package."""
    folder = os.path.join(ROOT, *package.split("."))
    names = os.listdir(folder) if os.path.isdir(folder) else []
    return sorted(name[:-3] for name in names if name.endswith(".py") and not name.startswith("."))


@cache
def _source(module: str) -> str:
    if module.endswith(_OUTSIDE):
        return OUTSIDE_SOURCES[module.removesuffix(_OUTSIDE)]
    path = os.path.join(ROOT, *module.split("."))
    with open(f"{path}/__init__.py" if _modules_in(module) else f"{path}.py", encoding="utf-8") as file:
        return file.read()


@cache
def _imports(module: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall(_source(module)):
        found.append(origin)
        if inner := _modules_in(origin):
            found += [f"{origin}.{name}" for name in re.findall(r"\w+", names) if name in inner]
    return found


def entry_modules(package: str) -> list[str]:
    """Also of the packages inside it."""
    if package in OUTSIDE_SOURCES:
        return [package + _OUTSIDE]
    names = [f"{package}.{name}" for name in _modules_in(package)]
    found = [name for name in names if "\n@entry\n" in _source(name)]
    for inner in sorted(ROOT.joinpath(*package.split(".")).glob("*/__init__.py")):
        found += entry_modules(f"{package}.{inner.parent.name}")
    return found


def dependencies(package: str) -> list[str]:
    return _reached_from(entry_modules(package))


def _reached_from(modules: list[str]) -> list[str]:
    reached = [COMPILER, *modules]
    known = set(reached)
    for module in reached:
        for name in _imports(module):
            if name not in known:
                known.add(name)
                reached.append(name)
    return reached


@cache
def _toolchain() -> str:
    return "|".join([str(CHECKED), numba_version(), llvmlite.__version__, *host(), sys.version[:4]])


def _key(modules: list[str]) -> str:
    """A hash of the sources, the build mode, the compiler's version and the CPU."""
    return hashlib.sha256("|".join([*map(_source, modules), _toolchain()]).encode()).hexdigest()[:24]


@cache
def module_key(module: str) -> str:
    return _key(_reached_from([module]))


@cache
def file_name(package: str) -> str:
    return f"{package}-{_key(dependencies(package))}.o"


def is_outside(function: Any) -> bool:
    return bool(function.__module__.endswith(_OUTSIDE))
