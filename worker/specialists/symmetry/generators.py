"""Finding a symmetry that maps one literal to another, and keeping track of orbits.

Both literals are singled out, and the two colourings refined side by side. What they still agree on is left in
place, and cycles are closed as early as they can be. So swaps of two rows, columns or vertices come out as just that.
"""

import numpy as np

from worker.jit import IntSpan, LongSpan, entry, inline
from worker.specialists.context import Steps
from worker.specialists.symmetry.colouring import Graph

_TICKS_PER_LITERAL = 6  # for sorting the two colourings
_TRIES = 2  # images for one literal, of which the one that moves least is taken; the search never goes back


@inline
def _root(orbits: IntSpan, literal: int) -> int:
    while orbits[literal] != literal:
        orbits[literal] = orbits[orbits[literal]]
        literal = orbits[literal]
    return literal


@entry
def join_orbits(orbits: IntSpan, permutation: IntSpan) -> None:
    """`orbits` names each literal's orbit by its least member."""
    for literal in range(orbits.size):
        first, second = _root(orbits, literal), _root(orbits, permutation[literal])
        orbits[max(first, second)] = min(first, second)
    for literal in range(orbits.size):
        orbits[literal] = _root(orbits, literal)


def class_sizes(colours: np.ndarray) -> np.ndarray:
    _, places, counts = np.unique(colours, return_inverse=True, return_counts=True)
    return counts[places]


def _match(left: LongSpan, right: LongSpan) -> tuple[IntSpan, np.ndarray] | None:
    """A map of each literal that is alone in its colour, with the rest in place; and flags for those that are alone."""
    left_order, right_order = np.argsort(left), np.argsort(right)
    ordered = left[left_order]
    if (ordered != right[right_order]).any():
        return None
    differs = np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])
    alone = differs[1:] & differs[:-1]
    permutation, is_alone = np.arange(len(left), dtype=np.int32), np.zeros(len(left), bool)
    permutation[left_order[alone]] = right_order[alone]
    is_alone[left_order[alone]] = True
    return permutation, is_alone


def _likely_images(graph: Graph, left: LongSpan, right: LongSpan, partial: IntSpan, literal: int) -> Steps[list[int]]:
    """Best is one that closes a cycle. Next are those tied closest to the literal, such as by lying in its row."""
    candidates = np.flatnonzero(right == left[literal])
    closes_cycle = partial[candidates] == literal
    if closes_cycle.any():
        return candidates[closes_cycle].tolist()
    distances = class_sizes((yield from graph.singled_out(right, literal)))[candidates]
    must_move = left[candidates] != right[candidates]
    return candidates[np.lexsort((distances, ~must_move))[:_TRIES]].tolist()


def find_symmetry(graph: Graph, left: LongSpan, colours: LongSpan, image: int) -> Steps[IntSpan | None]:
    """`left` is `colours` with some literal singled out. The symmetry keeps `colours`, and maps that one to `image`."""
    right, images = colours, [image]
    while True:
        options = []
        for candidate in images:
            tried = yield from graph.singled_out(right, candidate)
            yield _TICKS_PER_LITERAL * len(left)
            if matched := _match(left, tried):
                options.append((tried, *matched))
        if not options:
            return None
        right, permutation, is_alone = min(options, key=lambda option: np.count_nonzero(option[0] != left))
        unsettled = np.flatnonzero(~is_alone & (left != right))
        if not len(unsettled):
            if (yield from graph.keeps_clauses(permutation)):
                return permutation
            unsettled = np.flatnonzero(~is_alone)
            if not len(unsettled):
                return None
        literal = int(unsettled[0])
        images = yield from _likely_images(graph, left, right, permutation, literal)
        left = yield from graph.singled_out(left, literal)
