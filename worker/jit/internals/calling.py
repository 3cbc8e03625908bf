"""What a warm start must know of numba without importing it: its version, and how its functions are called."""

import ctypes
import importlib.util
import pickle
from pathlib import Path
from typing import Any


class _Raised(ctypes.Structure):
    """How numba describes an exception that a kernel raised."""

    _fields_ = (("pickled", ctypes.c_void_p), ("length", ctypes.c_int32))


RaisedPointer = ctypes.POINTER(_Raised)


def native_function(address: int, parameters: list[Any]) -> Any:
    """It first takes where the result and a `RaisedPointer` go, and returns a positive number if it has raised."""
    return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *parameters)(address)


def exception_at(raised: Any) -> Exception:
    kind, reasons, *_ = pickle.loads(ctypes.string_at(raised.contents.pickled, raised.contents.length))
    return kind(*reasons or ())


def numba_version() -> str:
    """Return a text that changes with numba's version."""
    numba = importlib.util.find_spec("numba")
    return Path(numba.origin).with_name("_version.py").read_text() if numba and numba.origin else ""
