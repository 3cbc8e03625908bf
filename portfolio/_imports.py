"""Keeps our top-level packages apart from a user's own `worker.py` or `sharing.py`."""

import atexit
import importlib.util
import os
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from types import ModuleType
from typing import TypeVar

from portfolio.common.errors import NO_WINDOWS, SolverError

ROOT = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
Item = TypeVar("Item")
_NAMES = ("worker", "sharing")
_lock = threading.Lock()
_users = 0
_ours: dict[str, ModuleType] = {}
_theirs: dict[str, ModuleType] = {}
_contested: list[str] = []


def _own_file(name: str) -> str:
    return os.path.join(ROOT, name, "__init__.py")


def _is_contested(name: str) -> bool:
    """Would a plain import give something other than our package? Nothing is run to find out."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(name), "origin", None)
    return origin is None or os.path.realpath(origin) != os.path.realpath(_own_file(name))


def _take_out(name: str) -> dict[str, ModuleType]:
    return {key: sys.modules.pop(key) for key in list(sys.modules) if key.partition(".")[0] == name}


def _put_ours_in(name: str) -> None:
    sys.modules.update({key: module for key, module in _ours.items() if key.partition(".")[0] == name})
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, _own_file(name))
        assert spec is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)  # our `__init__` files hold only a docstring


@contextmanager
def own_packages() -> Iterator[None]:
    """Inside, the two names mean our packages. Afterwards they mean whatever they meant before."""
    global _users
    if sys.platform == "win32":
        raise SolverError(NO_WINDOWS)
    with _lock:
        _users += 1
        if _users == 1:
            _contested[:] = filter(_is_contested, _NAMES)
            for name in _contested:
                _theirs.update(_take_out(name))
                _put_ours_in(name)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                for name in _contested:
                    _ours.update(_take_out(name))
                sys.modules.update(_theirs)
                _theirs.clear()


def stepped(steps: Generator[Item, None, None]) -> Iterator[Item]:
    """Run a generator whose threads import our packages, so that the names stay ours until it has ended.

    One that is left unfinished is closed at exit, while its threads can still run.
    """

    def close() -> None:
        with suppress(ValueError):  # another thread is inside it
            steps.close()

    atexit.register(close)
    try:
        with own_packages(), closing(steps):
            yield from steps
    finally:
        atexit.unregister(close)
