"""At-most-k constraints as clauses over signed numbers. In each encoding, propagation enforces the bound fully."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

Clauses = list[list[int]]
_DIRECT_CLAUSES_PER_LITERAL = 3  # up to this, no encoding with new variables is smaller


class AtMost(NamedTuple):
    literals: list[int]  # one that is there twice counts twice
    bound: int


def _sequential_counter(literals: list[int], bound: int, new: Callable[[], int]) -> Clauses:
    """Sinz, "Towards an Optimal CNF Encoding of Boolean Cardinality Constraints", without counts that cannot matter."""
    clauses: Clauses = []
    before: dict[int, int] = {}  # for each count, a variable that is true if the literals so far reach it
    for seen, literal in enumerate(literals, 1):
        after = {count: new() for count in range(max(bound + 1 - len(literals) + seen, 1), min(seen, bound) + 1)}
        for count, variable in after.items():
            clauses += [[-before[count], variable]] if count in before else []
            clauses.append([-literal, variable] + ([-before[count - 1]] if count > 1 else []))
        clauses += [[-literal, -before[bound]]] if bound in before else []
        before = after
    return clauses


def _comparators(count: int) -> Iterator[tuple[int, int]]:
    """Batcher's merge exchange, which sorts any number of wires."""
    top = step = 1 << (count - 1).bit_length() - 1
    while step:
        span, phase, distance = top, 0, step
        while distance:
            yield from ((wire, wire + distance) for wire in range(count - distance) if wire & step == phase)
            span, phase, distance = span >> 1, step, span - step
        step >>= 1


def _sorting_network(literals: list[int], bound: int, new: Callable[[], int]) -> Clauses:
    """The true literals go first, and the wire after the bound is false. Only what leads to that wire is written."""
    needed, gates = {bound}, []
    for high, low in reversed(list(_comparators(len(literals)))):
        if high in needed or low in needed:
            gates.append((high, low, high in needed, low in needed))
            needed |= {high, low}
    wires, clauses = literals.copy(), list[list[int]]()
    for high, low, needs_high, needs_low in reversed(gates):
        first, second = wires[high], wires[low]
        if needs_high:
            wires[high] = new()
            clauses += [-first, wires[high]], [-second, wires[high]]
        if needs_low:
            wires[low] = new()
            clauses.append([-first, -second, wires[low]])
    return [*clauses, [-wires[bound]]]


def at_most_clauses(constraint: AtMost, new: Callable[[], int]) -> Clauses:
    """Returns the smallest of three encodings. `new` gives a new variable."""
    literals, bound = constraint
    count = len(literals)
    if bound < 0 or bound >= count:
        return [[]] * (bound < 0)
    is_short = min(bound + 1, count - bound - 1) <= _DIRECT_CLAUSES_PER_LITERAL + 1  # or else the count is huge
    if is_short and math.comb(count, bound + 1) <= _DIRECT_CLAUSES_PER_LITERAL * count:
        return [[-literal for literal in subset] for subset in combinations(literals, bound + 1)]
    counter_size, network_size = 2 * bound * (count - bound), 0.75 * count * math.log2(count) ** 2
    return (_sequential_counter if counter_size <= network_size else _sorting_network)(literals, bound, new)
