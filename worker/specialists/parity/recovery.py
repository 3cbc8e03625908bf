"""Finding XOR constraints: all clauses over one set of variables with an even, or with an odd, number of negations."""

from typing import NamedTuple

import numpy as np

from worker.jit import ByteSpan, IntSpan, entry, inline
from worker.specialists.clauses import Clauses, hashes
from worker.specialists.context import Steps, pieces
from worker.structures.literals import listed_clause, variable_of
from worker.structures.random import hash_below, scramble

_LONGEST = 30  # its encoding would have half a billion clauses
_TICKS_PER_LITERAL = 3
_WORDS_PER_TICK = 2
_TICKS_PER_XOR = 40  # for making its Python objects


class Xor(NamedTuple):
    variables: tuple[int, ...]  # rising
    odd: bool


@inline
def _bucket(literals: IntSpan, buckets: int) -> int:
    key = 0
    for literal in literals:
        key += scramble(variable_of(literal) + 1)
    return hash_below(key, buckets)


@entry
def _flag_candidates(words: IntSpan, starts: IntSpan, counts: IntSpan, flags: ByteSpan) -> None:
    """Flag the clauses that may share their variables with enough others. It spares the exact test most memory."""
    for start in starts:
        counts[_bucket(listed_clause(words, start), counts.size)] += 1
    for index in range(starts.size):
        literals = listed_clause(words, starts[index])
        flags[index] = 2 * counts[_bucket(literals, counts.size)] >> min(literals.size, _LONGEST + 1) > 0


def _of_size(clauses: Clauses, size: int, candidates: np.ndarray, is_covered: np.ndarray) -> Steps[list[Xor]]:
    indices, literals = clauses.of_size(size, candidates)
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
    yield len(clauses.words) // _WORDS_PER_TICK
    candidates = np.zeros(len(clauses.sizes), bool)
    _flag_candidates(clauses.words, clauses.starts, np.zeros(2 * len(candidates), np.int32), candidates.view(np.int8))
    counts = np.bincount(np.minimum(clauses.sizes[candidates], _LONGEST + 1), minlength=_LONGEST + 1).tolist()
    for size in range(_LONGEST, 0, -1):
        if counts[size] >= 1 << (size - 1) and (size > 2 or xors):
            yield _TICKS_PER_LITERAL * size * counts[size]
            xors += yield from _of_size(clauses, size, candidates, is_covered)
    return xors, is_covered
