"""Finding XOR constraints: all clauses over one set of variables with an even, or with an odd, number of negations."""

from typing import NamedTuple

import numpy as np

from worker.specialists.clauses import Clauses, hashes
from worker.specialists.context import Steps, pieces

_LONGEST = 30  # its encoding would have half a billion clauses
_TICKS_PER_LITERAL = 3
_TICKS_PER_XOR = 40  # for making its Python objects


class Xor(NamedTuple):
    variables: tuple[int, ...]  # rising
    odd: bool


def _of_size(clauses: Clauses, size: int, is_covered: np.ndarray) -> Steps[list[Xor]]:
    indices, literals = clauses.of_size(size)
    signs, variables = literals & 1, literals >> 1
    odd = signs.sum(axis=1) % 2 == 0  # a clause rules out the assignment in which its negated variables are true
    keys = hashes(variables).sum(axis=1) + odd
    patterns = (signs << np.arange(size)).sum(axis=1)
    distinct = np.unique(hashes(keys) + patterns, return_index=True)[1]
    groups, firsts, counts = np.unique(keys[distinct], return_index=True, return_counts=True)
    whole = counts == 1 << (size - 1)
    is_covered[indices[np.isin(keys, groups[whole])]] = True
    found = distinct[firsts[whole]]
    xors: list[Xor] = []
    for part, ticks in pieces(len(found), _TICKS_PER_XOR * len(found)):
        yield ticks
        chosen = found[part.start : part.stop]
        xors += map(Xor, map(tuple, variables[chosen].tolist()), odd[chosen].tolist())
    return xors


def recover_xors(clauses: Clauses) -> Steps[tuple[list[Xor], np.ndarray]]:
    """The constraints, and for each clause whether it belongs to one. Units and equivalences alone do not count."""
    is_covered, xors = np.zeros(len(clauses.sizes), bool), list[Xor]()
    counts = np.bincount(np.minimum(clauses.sizes, _LONGEST + 1), minlength=_LONGEST + 1).tolist()
    for size in range(_LONGEST, 0, -1):
        if counts[size] >= 1 << (size - 1) and (size > 2 or xors):
            yield _TICKS_PER_LITERAL * size * counts[size]
            xors += yield from _of_size(clauses, size, is_covered)
    return xors, is_covered
