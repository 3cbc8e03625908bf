"""At-least-k constraints in their direct encoding: a set of literals whose every subset of some size is a clause."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from worker.specialists.clauses import Clauses, hashes
from worker.specialists.context import Meter, Steps

SIZES = range(3, 8)  # of the clauses; past these the direct encoding is too large to be in use
_TICKS_PER_LITERAL = 6
_TICKS_PER_SUBSET = 60  # looked up by the interpreter


def _candidates(clauses: Clauses, size: int) -> np.ndarray:
    """In such a constraint, a clause shares all but any one of its literals with another clause."""
    literals = clauses.of_size(size)[1]
    keys = hashes(literals)
    rests = keys.sum(axis=1, keepdims=True) - keys
    _, places, counts = np.unique(rests.ravel(), return_inverse=True, return_counts=True)
    return literals[(counts[places].reshape(rests.shape) > 1).all(axis=1)]


def _as_tuples(rows: np.ndarray) -> Iterator[tuple[int, ...]]:
    return (tuple(row.tolist()) for row in rows)


def _grown(clause: tuple[int, ...], completions: dict[tuple[int, ...], set[int]], meter: Meter) -> Steps[list[int]]:
    """Add the least literal that completes all subsets to clauses, for as long as there is one."""
    members = list(clause)
    rests: Iterator[tuple[int, ...]] = combinations(clause, len(clause) - 1)
    more: set[int] | None = None
    while True:
        for rest in rests:
            completing = completions.get(rest, set())
            more = completing if more is None else more & completing
            yield from meter.spend(_TICKS_PER_SUBSET + len(more))
        if not more:
            return members
        new = min(more)
        rests = (tuple(sorted((*rest, new))) for rest in combinations(members.copy(), len(clause) - 2))
        members = sorted([*members, new])


def find_subset_constraints(clauses: Clauses, size: int) -> Steps[list[tuple[list[int], int]]]:
    """Pairs of literals and the fewest of them that are true."""
    yield _TICKS_PER_LITERAL * size * int(np.count_nonzero(clauses.sizes == size))
    candidates = _candidates(clauses, size)
    completions, meter = defaultdict[tuple[int, ...], set[int]](set), Meter()
    for clause in _as_tuples(candidates):
        yield from meter.spend(_TICKS_PER_SUBSET * size)
        for place, literal in enumerate(clause):
            completions[clause[:place] + clause[place + 1 :]].add(literal)
    found, covered = [], set[tuple[int, ...]]()
    for clause in _as_tuples(candidates):
        yield from meter.spend(_TICKS_PER_LITERAL * size)
        if clause in covered:
            continue
        members = yield from _grown(clause, completions, meter)
        if len(members) > size:
            for subset in combinations(members, size):
                yield from meter.spend(_TICKS_PER_LITERAL * size)
                covered.add(subset)
            found.append((members, len(members) - size + 1))
    return found
