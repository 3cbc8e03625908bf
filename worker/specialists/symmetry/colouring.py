"""Colour refinement on the literals. A colour is a hash, so two colourings can be compared without a common history."""

import numpy as np

from worker.jit import IntSpan, Longs, LongSpan, Record, entry, inline
from worker.specialists.clauses import Clauses, hashes
from worker.specialists.context import Steps
from worker.structures.literals import listed_clause, negate
from worker.structures.random import scramble, slot_of

_MOST_ROUNDS = 40  # more are needed only along chains, which have few symmetries
_WORDS_PER_TICK = 6
_CALL_TICKS = 500  # the interpreter's part
BINARY_WEIGHT = 2**8  # of a clause; each further literal halves it
_MARKED = 0x5DEECE66D  # added to the colour of a literal that is singled out


class _Scratch(Record):
    sums: Longs
    table: Longs


@inline
def _clause_colour(literals: IntSpan, colours: LongSpan) -> int:
    total = 0
    for literal in literals:
        total += colours[literal]
    return scramble(total)


@entry
def _refine_once(clauses: IntSpan, colours: LongSpan, scratch: _Scratch) -> int:
    """Returns the number of colours."""
    scratch.sums.reset(colours.size, 0)
    sums, start = scratch.sums.span(), 0
    while start < clauses.size:
        colour = _clause_colour(listed_clause(clauses, start), colours)
        for literal in listed_clause(clauses, start):
            sums[literal] += colour
        start += 1 + clauses[start]
    for literal in range(colours.size):
        sums[literal] = scramble(sums[literal] + scramble(colours[literal] + 1))
    scratch.table.reset(2 * colours.size, 0)
    table, count = scratch.table.span(), 0
    for literal in range(colours.size):
        colours[literal] = colour = scramble(sums[literal] + scramble(sums[negate(literal)]))
        slot = slot_of(table, colour)
        count += not table[slot]
        table[slot] = colour
    return count


@entry
def _fingerprint(clauses: IntSpan, keys: LongSpan) -> int:
    total = start = 0
    while start < clauses.size:
        total += _clause_colour(listed_clause(clauses, start), keys)
        start += 1 + clauses[start]
    return total


class Graph:
    """A formula, as far as its symmetries go. Variables that do not occur stay where they are."""

    def __init__(self, clauses: Clauses) -> None:
        self.clauses = clauses
        self.identity = np.arange(2 * clauses.variables, dtype=np.int32)
        weights = np.repeat(np.maximum(4 * BINARY_WEIGHT >> np.minimum(clauses.sizes, 16), 1), clauses.sizes)
        negations = np.delete(clauses.words, clauses.starts) ^ 1
        self.impacts = np.bincount(negations, weights, 2 * clauses.variables)  # of the clauses that a literal shortens
        self.variable_impacts = np.repeat(self.impacts[0::2] + self.impacts[1::2], 2)  # by literal
        self.occurs = self.variable_impacts > 0
        self._keys = hashes(self.identity)
        self._own_fingerprint = _fingerprint(clauses.words, self._keys)
        self._scratch = _Scratch()
        self._round_ticks = _CALL_TICKS + len(self.identity) + len(clauses.words) // _WORDS_PER_TICK

    def first_colouring(self, most_colours: float) -> Steps[LongSpan | None]:
        """None as soon as the literals that occur have more colours than that."""
        colours = np.where(self.occurs, 1, self._keys)
        limit = most_colours + np.count_nonzero(~self.occurs)
        return colours if (yield from self._refine(colours, limit)) else None

    def _refine(self, colours: LongSpan, most_colours: float = np.inf) -> Steps[bool]:
        count = 0
        for _ in range(_MOST_ROUNDS):
            yield self._round_ticks
            before, count = count, _refine_once(self.clauses.words, colours, self._scratch)
            if count == before or count > most_colours:
                return count == before
        return False

    def singled_out(self, colours: LongSpan, literal: int) -> Steps[LongSpan]:
        refined = colours.copy()
        refined[literal] ^= _MARKED
        yield from self._refine(refined)
        return refined

    def keeps_clauses(self, permutation: IntSpan) -> Steps[bool]:
        """By hashes. The check of the certificate is exact."""
        yield self._round_ticks // 2
        is_literal_map = (permutation[0::2] ^ 1 == permutation[1::2]).all()
        return (
            bool(is_literal_map) and _fingerprint(self.clauses.words, self._keys[permutation]) == self._own_fingerprint
        )
