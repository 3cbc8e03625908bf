"""Trying all assignments of the inputs that lie in a cube."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from worker.data.problem import Problem
from worker.engine.forms import Evaluation
from worker.jit import ByteSpan, native
from worker.specialists.context import CertificateError, finished
from worker.specialists.exhaustive.compiling import assembly_of
from worker.specialists.exhaustive.gates import PlainEvaluator, gates_of, under_assumptions
from worker.specialists.exhaustive.network import BLOCK_BITS, Network

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)
_compiling = threading.Lock()  # so that a rank's workers wait for one compile


@lru_cache(maxsize=2)
def _compiled(assembly: str) -> Callable[[int, int], int]:
    return native.compiled(assembly, "first_alive", _SIGNATURE)


class Trial:
    """One worker's evaluators. The compiled one finds the blocks that hold a model, and the plain one the models."""

    def __init__(self, problem: Problem, evaluation: Evaluation, is_checked: bool) -> None:
        clauses = finished(under_assumptions(problem))
        assert clauses is not None
        gates = finished(gates_of(clauses, evaluation, problem.variables))
        self._inputs, self._plain, self._is_checked = gates.inputs, PlainEvaluator(gates), is_checked
        self._first_alive: Callable[[int, int], int] | None = None
        if evaluation.compiling_ticks or is_checked:
            with _compiling:
                self._first_alive = _compiled(
                    assembly_of(finished(Network(gates).build()), "+avx512f" in native.host()[1])
                )

    def _numbers_in(self, cube: Sequence[int]) -> range:
        first, size = 0, 1 << len(self._inputs)
        for literal, positive in zip(cube, self._inputs[: len(cube)], strict=True):
            if literal >> 1 != positive >> 1:
                raise CertificateError("a cube is not over the first inputs")
            size >>= 1
            first += size * (literal == positive)
        return range(first, first + size)

    def models(self, cube: Sequence[int], most: int) -> ByteSpan:
        """Return the cube's first models, each as a row. Under a check, the plain evaluator repeats every block."""
        numbers = self._numbers_in(cube)
        if not self._first_alive:
            return self._plain.models(numbers, most)
        found, block, end = (
            self._plain.models(range(0), most),
            numbers[0] >> BLOCK_BITS,
            (numbers[-1] >> BLOCK_BITS) + 1,
        )
        while len(found) < most and block < end and (block := self._first_alive(block, end)) < end:
            own = range(max(numbers.start, block << BLOCK_BITS), min(numbers.stop, (block + 1) << BLOCK_BITS))
            found, block = np.concatenate([found, self._plain.models(own, most - len(found))]), block + 1
        if self._is_checked and not np.array_equal(found, self._plain.models(numbers, most)):
            raise CertificateError("the two evaluators of the circuit disagree")
        return found
