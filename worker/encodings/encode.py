"""Encoding many constraints, in steps that are short enough for limits and signals."""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from worker.encodings.counting import Encoder, split_off_guard, write_clause, write_count
from worker.encodings.weighted import (
    LIMB_BITS,
    TOO_LARGE,
    Diagram,
    build_diagram,
    write_at_most,
    write_diagram,
    write_sum,
)
from worker.jit import IntSpan, LongSpan, entry, kernel
from worker.jit.memory import Array
from worker.structures.literals import NO_LITERAL, numbers_in

_STEP_WORDS = 1 << 20  # of clauses, which take some 10 ms
_STEP_CONSTRAINTS = 200  # since a diagram that is given up takes time, and writes nothing


class _Wide(list[int]):
    """Takes a vector's place where `build_diagram` is interpreted, on numbers beyond 64 bits."""

    push = list.append

    @property
    def size(self) -> int:
        return len(self)

    @size.setter
    def size(self, size: int) -> None:
        del self[size:]


@entry
def _exclude_heavy(out: Encoder, literals: IntSpan) -> None:
    for literal in literals:
        write_clause(out, literal ^ 1, NO_LITERAL, NO_LITERAL)


@kernel
def _encode_one(out: Encoder, diagram: Diagram, literals: IntSpan, weights: LongSpan, bound: LongSpan) -> None:
    """The weights fall. The bound is the one item of its span, and may be changed."""
    out.guard, first, end = NO_LITERAL, 0, literals.size
    if bound[0] < 0 or not end or weights[0] == 1:
        end = split_off_guard(out, literals, bound[0])
        bound[0] -= literals.size - end
        if write_count(out, literals[0:end], bound[0]):
            return
    else:
        while first < end and weights[first] > bound[0]:
            first += 1
        _exclude_heavy(out, literals[0:first])
        root = build_diagram(diagram, weights[first:end], bound[0])
        if root != TOO_LARGE:
            write_diagram(out, literals[first:end], diagram.nodes.span(), root)
            return
    write_sum(out, literals[first:end], weights[first:end])
    write_at_most(out, out.gates.span(), bound)


@entry
def _encode_some(
    out: Encoder, diagram: Diagram, starts: LongSpan, literals: IntSpan, weights: LongSpan, bounds: LongSpan
) -> int:
    """Returns how many it has encoded."""
    done, most_words = 0, out.clauses.size + _STEP_WORDS
    while done < bounds.size and out.clauses.size < most_words:
        start, end = starts[done], starts[done + 1]
        _encode_one(out, diagram, literals[start:end], weights[start:end], bounds[done : done + 1])
        done += 1
    return done


def limbs_of(numbers: Sequence[int]) -> LongSpan:
    """Return numbers of any size as an adder takes them."""
    shifts = range(0, max(numbers, default=0).bit_length() + 1, LIMB_BITS)
    return np.array([number >> shift & (1 << LIMB_BITS) - 1 for number in numbers for shift in shifts], np.int64)


def _encode_wide(out: Encoder, literals: IntSpan, weights: Array, bound: int) -> None:
    out.guard, is_heavy = NO_LITERAL, weights > bound
    _exclude_heavy(out, literals[is_heavy])
    diagram: Any = SimpleNamespace(**{name: _Wide() for name in Diagram.fields})
    if (root := build_diagram(diagram, weights[~is_heavy].astype(object), bound)) != TOO_LARGE:
        write_diagram(out, literals[~is_heavy], np.array(diagram.nodes, np.int32), root)
    else:
        write_sum(out, literals[~is_heavy], limbs_of(weights[~is_heavy].tolist()))
        write_at_most(out, out.gates.span(), limbs_of([bound]))


def encode(
    starts: LongSpan, literals: IntSpan, weights: Array, bounds: Array, variables: int, look: Callable[[], None]
) -> Encoder:
    """Encode the arrays of a `Linear`, with new variables after so many. `look` raises once the work is cancelled."""
    out, diagram, sizes = Encoder().update({"variables": variables}), Diagram(), np.diff(starts)
    totals, owners = np.diff(np.concatenate([[0], np.cumsum(weights)])[starts]), np.repeat(np.arange(len(sizes)), sizes)
    order = np.lexsort((np.where((totals > sizes)[owners], -numbers_in(literals), 0), -weights, owners))
    literals, weights, bounds = literals[order], weights[order], np.clip(bounds, -1, totals + sizes)
    is_wide = (totals >= 1 << LIMB_BITS - 1) & (bounds >= 0)
    narrow_weights = np.where((totals < 1 << LIMB_BITS - 1)[owners], weights, 0).astype(np.int64)
    narrow_bounds, done = np.where(is_wide, 0, bounds).astype(np.int64), 0
    for wide in *np.flatnonzero(is_wide).tolist(), len(bounds):
        while done < wide:
            look()
            some = narrow_bounds[done : min(wide, done + _STEP_CONSTRAINTS)]
            done += _encode_some(out, diagram, starts[done:], literals, narrow_weights, some)
        if wide < len(bounds):
            look()
            own, done = slice(starts[wide], starts[wide + 1]), wide + 1
            _encode_wide(out, literals[own], weights[own], int(bounds[wide]))
    return out
