"""At-most-k constraints as clauses. In each encoding but the adder, propagation enforces the bound."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from worker.data.problem import Cardinality
from worker.jit import IntSpan

Clauses = list[list[int]]
_DIRECT_CLAUSES_PER_LITERAL = 3  # up to this, no encoding with new variables is smaller
_MOST_CLAUSES = 1_000_000  # of one constraint, some 150 MB on their way to the solver; beyond it, an adder is taken
_CLAUSES_PER_LITERAL = 30  # unless that is no more than four times an adder's size


class AtMost(NamedTuple):
    literals: list[int]  # one that is there twice counts twice
    bound: int

    @staticmethod
    def at_least(literals: list[int], bound: int) -> "AtMost":
        return AtMost([-literal for literal in literals], len(literals) - bound)

    def as_cardinality(self, variables_of: Callable[[IntSpan], IntSpan]) -> Cardinality | None:
        """Return it as counting takes it, unless it is trivial or repeats a variable."""
        if not 0 <= self.bound < len(self.literals) == len(set(map(abs, self.literals))):
            return None
        numbers = np.array(self.literals)
        return (2 * variables_of(np.abs(numbers)) + (numbers > 0)).tolist(), len(self.literals) - self.bound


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


def _adder(literals: list[int], bound: int, new: Callable[[], int]) -> Clauses:
    """Warners, "A Linear-Time Transformation of Linear Inequalities into CNF". The binary sum is at least the count."""
    clauses, bits, column = list[list[int]](), list[int](), deque(literals)
    while column:
        carries = deque[int]()
        while len(column) > 1:
            inputs = [-column.popleft() for _ in range(min(len(column), 3))]
            column.append(total := new())
            carries.append(carry := new())
            clauses += ([one, total, carry] for one in inputs)
            clauses += ([*two, carry] for two in combinations(inputs, 2))
            clauses += ([*three, total] for three in combinations(inputs, 3))
        bits.append(column[0])
        column = carries
    for place, bit in enumerate(bits):
        if not bound >> place & 1:
            clauses.append([-bit, *(-bits[above] for above in range(place + 1, len(bits)) if bound >> above & 1)])
    return clauses


class Totalizer:
    """A unary counter that grows with the bounds that are asked of it, so that each further bound costs little.

    Martins, Joshi, Manquinho and Lynce, "Incremental Cardinality Constraints for MaxSAT".
    """

    def __init__(self, literals: list[int]) -> None:
        half = len(literals) // 2
        self._size = len(literals)
        self._halves = (Totalizer(literals[:half]), Totalizer(literals[half:])) if half else ()
        self._outputs = [] if half else literals  # the n-th is true if n literals are

    @staticmethod
    def fits(count: int, bound: int) -> bool:
        return 0 <= bound < count and count * (bound + 1) <= _MOST_CLAUSES

    def reaches(self, count: int, new: Callable[[], int], clauses: Clauses) -> int:
        """Return a literal that is true if so many literals are, and add to `clauses` whatever that needs."""
        if count > len(self._outputs):
            for half in self._halves:
                half.reaches(min(count, half._size), new, clauses)
            left, right = ([[], *([-output] for output in half._outputs)] for half in self._halves)
            for total in range(len(self._outputs) + 1, count + 1):
                self._outputs.append(output := new())
                shares = range(max(total + 1 - len(right), 0), min(total + 1, len(left)))
                clauses += ([*left[share], *right[total - share], output] for share in shares)
        return self._outputs[count - 1]


def without_guard(constraint: AtMost) -> tuple[list[int], AtMost]:
    """Split off a literal that is repeated so often that the constraint holds whenever it is false.

    That is how MiniCard's users make one conditional. Returns its negation in a list, if there is one, and the rest.
    """
    literals, bound = constraint
    for guard, repeats in Counter(literals).most_common(1):
        if repeats > 1 and len(literals) - repeats <= bound:
            return [-guard], AtMost([literal for literal in literals if literal != guard], bound - repeats)
    return [], constraint


def at_most_clauses(constraint: AtMost, new: Callable[[], int]) -> Clauses:
    """Return the smallest encoding that propagates, or an adder if that is huge. `new` gives a new variable."""
    guard, (literals, bound) = without_guard(constraint)
    return [clause + guard for clause in _unguarded_clauses(literals, bound, new)]


def _unguarded_clauses(literals: list[int], bound: int, new: Callable[[], int]) -> Clauses:
    count = len(literals)
    if bound < 0 or bound >= count:
        return [[]] * (bound < 0)
    is_short = min(bound + 1, count - bound - 1) <= _DIRECT_CLAUSES_PER_LITERAL + 1  # or else the count is huge
    if is_short and math.comb(count, bound + 1) <= _DIRECT_CLAUSES_PER_LITERAL * count:
        return [[-literal for literal in subset] for subset in combinations(literals, bound + 1)]
    counter_size, network_size = 2 * bound * (count - bound), 0.75 * count * math.log2(count) ** 2
    if min(counter_size, network_size) > max(_MOST_CLAUSES, _CLAUSES_PER_LITERAL * count):
        return _adder(literals, bound, new)
    return (_sequential_counter if counter_size <= network_size else _sorting_network)(literals, bound, new)
