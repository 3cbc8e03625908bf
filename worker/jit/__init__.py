"""Kernels and the records they work on.

A kernel is an annotated Python function that numba compiles. All state lives in records and
vectors on the C heap, so compiled code counts no references and never needs the GIL.
"""

from worker.jit.kernels import bound, cold, entry, inline, kernel
from worker.jit.memory import (
    REFERENCE,
    Bytes,
    ByteSpan,
    Floats,
    FloatSpan,
    Ints,
    IntSpan,
    Longs,
    LongSpan,
    Record,
)
from worker.jit.primitives import count_ones, prefetch, read_shared

__all__ = [
    "REFERENCE",
    "ByteSpan",
    "Bytes",
    "FloatSpan",
    "Floats",
    "IntSpan",
    "Ints",
    "LongSpan",
    "Longs",
    "Record",
    "bound",
    "cold",
    "count_ones",
    "entry",
    "inline",
    "kernel",
    "prefetch",
    "read_shared",
]
