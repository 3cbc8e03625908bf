"""Sets of costs of which all but one are true. Each gives at once the bound that many cores would."""

import random
from collections.abc import Callable, Iterator

import numpy as np

from portfolio.goals.optimise.oracle import Oracle, Steps
from worker.jit import IntSpan
from worker.optimise.exclusions import Pairs, find_pairs

_MOST_TICKS = 30_000_000  # of propagation
_SLICE_TICKS = 500_000
_MOST_PAIRS = 2_000_000  # which take the interpreter about a second
_MOST_COSTS = 30_000  # with a neighbour; each has a set of that many bits
_TICKS_PER_PAIR = 10

Graph = dict[int, int]  # the neighbours of each cost's index, as bits


def exclusions(oracle: Oracle, costs: IntSpan) -> Steps[Graph]:
    """Return the pairs of costs that cannot both be false."""
    worker, pairs, spent = oracle.worker, Pairs(), 0
    pairs.places.reset(2 * worker.problem.variables, -1)
    pairs.places.span()[costs] = np.arange(len(costs))
    while pairs.next < len(costs) and spent < _MOST_TICKS and pairs.found.size < 2 * _MOST_PAIRS:
        start = worker.counters.ticks
        find_pairs(worker.solver, pairs, costs, start + _SLICE_TICKS)
        spent += worker.counters.ticks - start
        yield worker.counters.ticks - start
    found = pairs.found.span().reshape(-1, 2)
    found = found[(found < _MOST_COSTS).all(axis=1)]
    found = np.concatenate([found, found[:, ::-1]])
    found = found[np.argsort(found[:, 0], kind="stable")]
    indices, starts = np.unique(found[:, 0], return_index=True)
    yield _TICKS_PER_PAIR * len(found)
    return {
        index: int.from_bytes(np.packbits(np.bincount(others) > 0, bitorder="little").tobytes(), "little")
        for index, others in zip(indices.tolist(), np.split(found[:, 1], starts[1:]), strict=False)
    }


def _members(bits: int) -> Iterator[int]:
    while bits:
        yield (lowest := bits & -bits).bit_length() - 1
        bits ^= lowest


def cliques(graph: Graph, has_weight: Callable[[int], object], rng: random.Random | None) -> Iterator[list[int]]:
    """Yield cliques until no two neighbours have weight. The caller takes weight off each before it asks for the next.

    It starts where the neighbours are fewest, and takes the one that leaves the most. `rng` varies that a little.
    """
    noise = {index: rng.random() if rng else 0.0 for index in graph}
    alive = sum(1 << index for index in graph if has_weight(index))
    for index in sorted(graph, key=lambda own: (graph[own].bit_count() * (1 + noise[own] / 4), own)):
        while has_weight(index) and (left := graph[index] & alive):
            clique = [index]
            while left:
                kept = {own: (left & graph[own]).bit_count() + noise[own] for own in _members(left)}
                is_whole = min(kept.values()) >= len(kept) - 1
                clique += kept if is_whole else [max(kept, key=kept.__getitem__)]
                left = 0 if is_whole else left & graph[clique[-1]]
            yield clique
            alive &= ~sum(1 << own for own in clique if not has_weight(own))
