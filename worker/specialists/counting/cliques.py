"""At-most-one constraints: cliques of literals that exclude each other, directly or by a chain of binary clauses.

Chains see through the sequential, commander, product and bitwise encodings (Biere and others,
"Detecting Cardinality Constraints in CNF"). Only literals that some clause asks for count.
"""

import numpy as np

from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Record, entry, inline, kernel
from worker.specialists.clauses import Clauses
from worker.specialists.context import STEP_TICKS, Steps
from worker.structures.literals import append_clause, negate, variable_of

_MOST_EDGES = 2**26  # 256 MB
_MOST_REACHED = 5000  # literals that one literal's chains are followed to
_EDGES_PER_TICK = 6


class _Graph(Record):
    """Edges of a literal lie between its end and the next literal's."""

    ends: Ints
    targets: Ints


class _Finder(Record):
    implications: _Graph
    conflicts: _Graph
    is_covered: Bytes  # per conflict: it lies in a clique already
    marks: Bytes
    members: Ints
    candidates: Ints
    degrees: Ints
    cliques: Ints  # a clause list
    next_literal: int
    next_edge: int
    work: int  # edges looked at


@inline
def _edges(graph: _Graph, literal: int) -> IntSpan:
    return graph.targets.part(graph.ends[literal], graph.ends[literal + 1])


@entry
def _follow_chains(finder: _Finder, counts: ByteSpan, most_work: int) -> None:
    """List, for each literal that counts, those that it makes false. A chain ends at a literal that counts."""
    reached, marks = finder.members, finder.marks
    while finder.conflicts.ends.size <= counts.size and finder.work < most_work:
        source = finder.conflicts.ends.size - 1
        reached.clear()
        if counts[source]:
            reached.push(source)
            marks[source] = 1
        for literal in reached:
            if variable_of(literal) != variable_of(source) and counts[negate(literal)]:
                finder.conflicts.targets.push(negate(literal))
            elif reached.size < _MOST_REACHED and (literal == source or not counts[literal]):
                finder.work += 3 * _edges(finder.implications, literal).size
                for implied in _edges(finder.implications, literal):
                    if not marks[implied]:
                        marks[implied] = 1
                        reached.push(implied)
        for literal in reached:
            marks[literal] = 0
        finder.conflicts.ends.push(finder.conflicts.targets.size)


@kernel
def _keep_neighbours(finder: _Finder, literal: int) -> None:
    candidates, kept = finder.candidates, 0
    for other in _edges(finder.conflicts, literal):
        finder.marks[other] = 1
    for other in candidates.span():
        candidates[kept] = other
        kept += finder.marks[other]
    candidates.size = kept
    for other in _edges(finder.conflicts, literal):
        finder.marks[other] = 0
    finder.work += 2 * _edges(finder.conflicts, literal).size


@kernel
def _grow(finder: _Finder) -> None:
    """Add the candidates that exclude all others; if there are none, the one that excludes most."""
    candidates, degrees, best = finder.candidates, finder.degrees, 0
    for literal in candidates:
        finder.marks[literal] = 1
    degrees.reset(candidates.size, 0)
    for index in range(candidates.size):
        for other in _edges(finder.conflicts, candidates[index]):
            degrees[index] += finder.marks[other]
        finder.work += _edges(finder.conflicts, candidates[index]).size
        best = index if degrees[index] > degrees[best] else best
    first = finder.members.size
    for index in range(candidates.size):
        finder.marks[candidates[index]] = 0
        if index == best or degrees[index] == candidates.size - 1:
            finder.members.push(candidates[index])
    for literal in finder.members.part(first, finder.members.size):
        _keep_neighbours(finder, literal)


@kernel
def _record_clique(finder: _Finder) -> None:
    append_clause(finder.cliques, finder.members.span())
    for literal in finder.members:
        finder.marks[literal] = 1
    for literal in finder.members:
        for edge in range(finder.conflicts.ends[literal], finder.conflicts.ends[literal + 1]):
            finder.is_covered[edge] |= finder.marks[finder.conflicts.targets[edge]]
        finder.work += _edges(finder.conflicts, literal).size
    for literal in finder.members:
        finder.marks[literal] = 0


@kernel
def _start_clique(finder: _Finder, literal: int, other: int) -> None:
    finder.members.reset(1, literal)
    finder.members.push(other)
    for candidate in _edges(finder.conflicts, literal):
        finder.candidates.push(candidate)
    finder.work += 2 * finder.candidates.size
    _keep_neighbours(finder, other)


@entry
def _cover_conflicts(finder: _Finder, most_work: int) -> None:
    """Grow each conflict that no clique holds yet into a maximal clique. It can pause inside one."""
    while finder.next_literal < finder.marks.size and finder.work < most_work:
        finder.work += 1
        if finder.candidates.size:
            _grow(finder)
        elif finder.members.size:
            _record_clique(finder)
            finder.members.clear()
        elif finder.next_edge == finder.conflicts.ends[finder.next_literal + 1]:
            finder.next_literal += 1
        else:
            if not finder.is_covered[finder.next_edge]:
                _start_clique(finder, finder.next_literal, finder.conflicts.targets[finder.next_edge])
            finder.next_edge += 1


def find_cliques(clauses: Clauses, counts: np.ndarray) -> Steps[IntSpan]:
    """A clause list of sets of literals, of each of which at most one is true. `counts` flags the literals to use."""
    yield 4 * int(np.count_nonzero(clauses.sizes == 2))
    binaries, finder = clauses.of_size(2)[1], _Finder()
    sources = binaries.ravel() ^ 1
    finder.implications.targets.assign(binaries[:, ::-1].ravel()[np.argsort(sources, kind="stable")])
    finder.implications.ends.assign(np.append(0, np.bincount(sources, minlength=len(counts)).cumsum()))
    finder.marks.reset(len(counts), 0)
    finder.conflicts.ends.push(0)
    while finder.conflicts.ends.size <= len(counts):
        finder.work = 0
        _follow_chains(finder, counts.view(np.int8), _EDGES_PER_TICK * STEP_TICKS)
        if finder.conflicts.targets.size > _MOST_EDGES:
            return finder.cliques.take()
        yield finder.work // _EDGES_PER_TICK
    finder.members.clear()
    finder.is_covered.reset(finder.conflicts.targets.size, 0)
    while finder.next_literal < len(counts):
        finder.work = 0
        _cover_conflicts(finder, _EDGES_PER_TICK * STEP_TICKS)
        yield finder.work // _EDGES_PER_TICK
    return finder.cliques.take()
