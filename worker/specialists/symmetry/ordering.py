"""Breaking symmetries by order: of the assignments that a symmetry swaps, only the lexicographically least stays.

As in Satsuma (Anders, Brenner and Rattan, "Satsuma: Structure-based Symmetry Breaking in SAT"), the generators swap
neighbouring rows, columns or vertices, and the order of the variables runs along them. Both come from one path
that singles out literal after literal, and splits each class of colours in its place.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from worker.jit import IntSpan, LongSpan
from worker.specialists.context import Steps
from worker.specialists.symmetry.colouring import Graph
from worker.specialists.symmetry.generators import class_sizes, find_symmetry, join_orbits

_MOST_ENTRIES = 2**24  # of the colourings along the path, and of the generators: 128 and 64 MB
_MOST_FAILURES = 3  # on one level of the path
_COMPARED_VARIABLES = 100  # of each generator; later ones seldom decide
_TICKS_PER_LITERAL = 15


class Ordering(NamedTuple):
    order: IntSpan  # one literal of each variable
    generators: list[IntSpan]
    bits: float  # the binary logarithm of the group's size, as far as it was found


def _path(graph: Graph, colours: LongSpan) -> Steps[tuple[list[tuple[LongSpan, int]], np.ndarray]]:
    """Each level's colouring and the literal that it singles out; and each literal's place in the end."""
    levels: list[tuple[LongSpan, int]] = []
    ranks = np.zeros(len(colours), np.int64)
    while True:
        yield _TICKS_PER_LITERAL * len(colours)
        sizes = class_sizes(colours)
        is_other = graph.identity != (levels[-1][1] if levels else -1)
        order = np.lexsort((colours, -graph.variable_impacts, sizes if levels else -sizes, is_other, ranks))
        ranks[order] = np.concatenate([[0], np.cumsum(np.diff(colours[order]) != 0)])
        unsettled = order[sizes[order] > 1]
        if not len(unsettled) or len(levels) * len(colours) > _MOST_ENTRIES:
            levels.append((colours, -1))
            return levels, np.argsort(order)
        levels.append((colours, int(unsettled[0])))
        colours = yield from graph.singled_out(colours, int(unsettled[0]))


def _literal_order(graph: Graph, places: np.ndarray, generators: list[IntSpan]) -> IntSpan:
    """Signs are chosen so that most generators keep them, and so that the first variables imply the most."""
    orbits = np.arange(len(places), dtype=np.int32)
    for generator in generators:
        join_orbits(joined := orbits.copy(), generator)
        if (joined[0::2] != joined[1::2]).all():
            orbits = joined
    positive, negative = graph.impacts[0::2], graph.impacts[1::2]
    is_negated = np.where(positive == negative, orbits[1::2] < orbits[0::2], positive > negative)
    literals = (np.arange(0, len(places), 2) + is_negated).astype(np.int32)
    return literals[np.argsort(np.minimum(places[0::2], places[1::2]))]


def find_ordering(graph: Graph, colours: LongSpan) -> Steps[Ordering]:
    levels, places = yield from _path(graph, colours)
    orbits, generators, bits = graph.identity.copy(), list[IntSpan](), 0.0
    for (colours, literal), (left, _) in reversed(list(pairwise(levels))):
        candidates = np.flatnonzero(colours == colours[literal])
        failed: list[int] = []
        for image in candidates[np.argsort(places[candidates])].tolist():
            if len(failed) == _MOST_FAILURES or len(generators) * len(colours) > _MOST_ENTRIES:
                break
            if orbits[image] not in orbits[[literal, *failed]]:
                found = yield from find_symmetry(graph, left, colours, image)
                if found is None:
                    failed.append(image)
                else:
                    join_orbits(orbits, found)
                    generators.append(found)
        bits += math.log2(np.count_nonzero(orbits == orbits[literal]))
    return Ordering(_literal_order(graph, places, generators), generators, bits)


def breaking_clauses(ordering: Ordering, variables: int) -> tuple[list[list[int]], int]:
    """An assignment along the order is at most its image. Returns the clauses, and the variables with the new ones."""
    clauses: list[list[int]] = []
    for generator in ordering.generators:
        moved = ordering.order[generator[ordering.order] != ordering.order].tolist()
        unless: list[int] = []  # the negation of "equal so far"
        compared: set[frozenset[int]] = set()
        for literal in moved:
            image = int(generator[literal])
            if frozenset((literal, image)) in compared:  # equal already
                continue
            clauses.append([*unless, literal ^ 1, image])
            if image == literal ^ 1 or len(compared) >= 2 * _COMPARED_VARIABLES:
                break
            compared |= {frozenset((literal, image)), frozenset((literal ^ 1, image ^ 1))}
            clauses += [*unless, literal ^ 1, 2 * variables], [*unless, image, 2 * variables]
            unless = [2 * variables + 1]
            variables += 1
    return clauses, variables
