"""Fixing literals by symmetry (the clausal fixing of Anders and others, "Orbitopal Fixing in SAT").

If symmetries map each literal of a clause to its first, then that one may as well be true. After propagation the
rest of the formula has symmetries of its own, so this goes on: it places one pigeon or clique member after another.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from worker.jit import IntSpan, LongSpan
from worker.specialists.clauses import hashes
from worker.specialists.context import Steps
from worker.specialists.symmetry.colouring import BINARY_WEIGHT, Graph
from worker.specialists.symmetry.generators import class_sizes, find_symmetry, join_orbits

_TRIED_CLAUSES = 3
_LEAST_REACH = 0.15  # of the variables, that a clause's literals imply between them; pigeons reach all
_FEW_WORDS = 10_000  # of a formula in which any fixing is cheap to try
_LITERALS_PER_TICK = 4  # when orbits are joined


class Fixing(NamedTuple):
    clause: list[int]  # its first literal is fixed
    generators: list[IntSpan]
    is_lossless: bool = False  # the clause is a whole orbit, so the fixing breaks all the symmetry that it uses up


def _candidates(graph: Graph, colours: LongSpan) -> list[int]:
    """Clauses of one colour. Binary ones do least; of the others, those with few twins belong to the last fixing.

    One with twins uses up more symmetry than it breaks, so it is worth its search only if its literals imply much.
    """
    clauses = graph.clauses
    own = colours[np.minimum(clauses.words, len(colours) - 1)]
    own[clauses.starts] = own[clauses.starts + 1]
    firsts = own[clauses.starts]
    plain = np.flatnonzero(np.maximum.reduceat(own, clauses.starts) == np.minimum.reduceat(own, clauses.starts))
    kinds = firsts[plain] + hashes(clauses.sizes[plain])
    one_of_each = np.unique(kinds, return_index=True)[1]
    twins, plain = class_sizes(kinds)[one_of_each], plain[one_of_each]
    sizes, impacts = clauses.sizes[plain], graph.impacts[clauses.words[clauses.starts[plain] + 1]]
    reaches = sizes * (sizes + impacts / BINARY_WEIGHT) / (np.count_nonzero(graph.occurs) / 2)
    is_worth = (twins == 1) | (reaches >= _LEAST_REACH) | (len(clauses.words) < _FEW_WORDS)
    order = np.lexsort((-impacts, -sizes, twins, sizes == 2))
    return plain[order[is_worth[order]][:_TRIED_CLAUSES]].tolist()


def _connect(graph: Graph, colours: LongSpan, clause: list[int], known: list[IntSpan]) -> Steps[list[IntSpan] | None]:
    """Symmetries that put the clause into one orbit. They link neighbours, so most still hold after the fixing."""
    orbits, used = graph.identity.copy(), []
    for generator in known:
        yield len(orbits) // _LITERALS_PER_TICK
        before = len(set(orbits[clause].tolist()))
        join_orbits(joined := orbits.copy(), generator)
        if len(set(joined[clause].tolist())) < before and (yield from graph.keeps_clauses(generator)):
            orbits = joined
            used.append(generator)
    for literal, following in pairwise(clause):
        if orbits[literal] != orbits[following]:
            left = yield from graph.singled_out(colours, literal)
            found = yield from find_symmetry(graph, left, colours, following)
            if found is None:
                return None
            join_orbits(orbits, found)
            used.append(found)
    return used


def find_fixing(graph: Graph, colours: LongSpan, known: list[IntSpan]) -> Steps[Fixing | None]:
    """`known` are symmetries of an earlier formula, some of which may hold still."""
    yield 2 * len(graph.clauses.words)
    for index in _candidates(graph, colours):
        clause = graph.clauses.clause(index).tolist()
        if generators := (yield from _connect(graph, colours, clause, known)):
            return Fixing(clause, generators, np.count_nonzero(colours == colours[clause[0]]) == len(clause))
    return None
