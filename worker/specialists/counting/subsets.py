"""At-least-k constraints in their direct encoding: a set of literals whose every subset of some size is a clause."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from worker.specialists.case import Steps
from worker.specialists.clauses import Clauses, hashes

SIZES = range(3, 8)  # of the clauses; past these the direct encoding is too large to be in use
_TICKS_PER_LITERAL = 6
_TICKS_PER_SUBSET = 60  # looked up by the interpreter


def _candidates(clauses: Clauses, size: int) -> list[tuple[int, ...]]:
    """In such a constraint, a clause shares all but any one of its literals with another clause."""
    literals = clauses.of_size(size)[1]
    keys = hashes(literals)
    rests = keys.sum(axis=1, keepdims=True) - keys
    _, places, counts = np.unique(rests.ravel(), return_inverse=True, return_counts=True)
    return list(map(tuple, literals[(counts[places].reshape(rests.shape) > 1).all(axis=1)].tolist()))


def find_subset_constraints(clauses: Clauses, size: int) -> Steps[list[tuple[list[int], int]]]:
    """Pairs of literals and the fewest of them that are true."""
    yield _TICKS_PER_LITERAL * size * int(np.count_nonzero(clauses.sizes == size))
    candidates = _candidates(clauses, size)
    yield _TICKS_PER_SUBSET * size * len(candidates)
    completions: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for clause in candidates:
        for place, literal in enumerate(clause):
            completions[clause[:place] + clause[place + 1 :]].add(literal)
    found, covered = [], set[tuple[int, ...]]()
    for clause in candidates:
        if clause in covered:
            continue
        members, looked_up = list(clause), 0
        while True:
            rests = [completions.get(rest, set()) for rest in combinations(members, size - 1)]
            looked_up += len(rests)
            if not (more := set.intersection(*rests)):
                break
            members = sorted([*members, min(more)])
        yield _TICKS_PER_SUBSET * looked_up
        if len(members) > size:
            covered.update(combinations(members, size))
            found.append((members, len(members) - size + 1))
    return found
