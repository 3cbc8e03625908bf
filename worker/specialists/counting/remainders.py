"""Exactly-k constraints that contradict each other modulo a small prime, as a matching on an odd number of vertices."""

import numpy as np

from worker.specialists.context import Steps

PRIMES = (2, 3, 5, 7)
_MOST_ENTRIES = 2**25  # of the matrix, a byte each
_ENTRIES_PER_TICK = 8
_TICKS_PER_ROW = 1000


def find_remainder(equations: list[tuple[list[int], int]], prime: int) -> Steps[list[int] | None]:
    """A weight for each equation such that, modulo the prime, their sum is 0 = something else."""
    columns = {variable: 0 for literals, _ in equations for variable in (literal >> 1 for literal in literals)}
    columns = dict(zip(columns, range(len(columns)), strict=True))
    count, width = len(equations), len(columns)
    if count * (width + 1 + count) > _MOST_ENTRIES:
        return None
    yield count * (_TICKS_PER_ROW + (width + count) // _ENTRIES_PER_TICK)
    matrix = np.zeros((count, width + 1 + count), np.int8)
    for index, (literals, total) in enumerate(equations):
        for literal in literals:
            matrix[index, columns[literal >> 1]] += -1 if literal & 1 else 1
        matrix[index, width] = (total - sum(literal & 1 for literal in literals)) % prime
        matrix[index, width + 1 + index] = 1
    matrix %= prime
    for index, row in enumerate(matrix):
        pivot = int(np.flatnonzero(row)[0])
        if pivot == width:
            return row[width + 1 :].tolist()
        if pivot < width:
            below = index + 1 + np.flatnonzero(matrix[index + 1 :, pivot])
            yield _TICKS_PER_ROW + len(below) * len(row) // _ENTRIES_PER_TICK
            factors = matrix[below, pivot] * pow(int(row[pivot]), -1, prime) % prime
            matrix[below] = (matrix[below] - factors[:, None] * row) % prime
    return None
