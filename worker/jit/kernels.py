"""The decorators that mark kernels, and the call from Python into compiled code."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from worker.jit import cache
from worker.jit.internals.calling import RaisedPointer, exception_at, native_function
from worker.jit.memory import span_item

Function = TypeVar("Function", bound=Callable[..., Any])
_SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_int8}
KERNELS: list["Kernel"] = []


class Kernel:
    """A function that other kernels can call. Called from Python, it is interpreted."""

    def __init__(self, function: Callable[..., Any], attribute: str = "") -> None:
        self.function, self.attribute = function, attribute
        self.symbol = f"{function.__module__}.{function.__name__}"
        *self.parameters, self.result = function.__annotations__.values()
        self.__doc__ = function.__doc__
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Entry(Kernel):
    """A kernel that Python calls in compiled form, without the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.package = ".".join(function.__module__.split(".")[:-1][:2])  # deeper packages count as their parent
        self._spans = [np.dtype(item) if (item := span_item(parameter)) else None for parameter in self.parameters]
        self._returned = _SCALARS.get(self.result, ctypes.c_int64)
        self._native: Any = None

    def _bind(self) -> Any:
        parameters: list[Any] = []
        for parameter, item in zip(self.parameters, self._spans, strict=True):
            parameters += (
                [_SCALARS.get(parameter, ctypes.c_void_p)] if item is None else [ctypes.c_void_p, ctypes.c_int64]
            )
        address = cache.address_of(self.package, self.symbol)
        if not address:
            raise RuntimeError(f"{self.symbol} is not among the compiled kernels")
        self._native = native_function(address, parameters)
        return self._native

    def __call__(self, *arguments: Any) -> Any:
        flat: list[Any] = []
        for argument, item in zip(arguments, self._spans, strict=True):
            if item is None:
                flat.append(getattr(argument, "address", argument))
            elif argument.dtype == item and argument.flags.c_contiguous:
                flat += argument.ctypes.data, argument.size
            else:
                raise TypeError(f"{self.symbol} needs a contiguous {item} array")
        result, raised = self._returned(), RaisedPointer()
        if (self._native or self._bind())(ctypes.byref(result), ctypes.byref(raised), *flat) > 0:
            raise exception_at(raised)
        return None if self.result is None else self.result(result.value)


def bound(function: Any, on_error: Callable[[Exception], NoReturn], *records: Any) -> Callable[[int, int], int]:
    """The cheapest way to call an entry that takes these records and one span, given as its address and length."""
    result, raised = ctypes.c_int64(), RaisedPointer()
    native = function._native or function._bind()
    leading = (ctypes.addressof(result), ctypes.addressof(raised), *(record.address for record in records))
    run = partial(native, *map(ctypes.c_void_p, leading))

    def call(address: int, length: int) -> int:
        if run(address, length) > 0:
            on_error(exception_at(raised))
        return result.value

    return call


def kernel(function: Function) -> Function:
    """Compile for calls from other kernels."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """A kernel that is always inlined, so that constant arguments specialise it."""
    return cast(Function, Kernel(function, "alwaysinline"))


def cold(function: Function) -> Function:
    """A kernel that the default search seldom or never calls, kept out of its callers' loops."""
    return cast(Function, Kernel(function, "cold noinline"))


def entry(function: Function) -> Function:
    """Compile for calls from Python and from other kernels."""
    return cast(Function, Entry(function))
