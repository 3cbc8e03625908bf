"""Machine operations for kernels. The bodies are their meaning in Python; `lowering` has their code."""

from worker.jit.memory import Array, Longs


def count_ones(bits: int) -> int:
    return (bits % 2**64).bit_count()


def prefetch(span: Array, index: int) -> None:
    """Hint that `span[index]` is read soon. The index may lie out of range."""


def read_shared(vector: Longs, index: int) -> int:
    """Read an item that another thread may write, so that the load stays inside its loop."""
    return vector[index]
