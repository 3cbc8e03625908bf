"""At-most-k constraints as clauses. In each encoding but the adder, propagation enforces the bound."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, repeat
from typing import NamedTuple

import numpy as np

from portfolio.formula.weighted import Clauses, adder_clauses, weighted_clauses
from worker.data.problem import Cardinality
from worker.jit import IntSpan

RELATIONS = ("<=", ">=", "=", "==", "<", ">")
_DIRECT_CLAUSES_PER_LITERAL = 3  # up to this, no encoding with new variables is smaller
_MOST_CLAUSES = 1_000_000  # of one constraint, some 150 MB on their way to the solver; beyond it, an adder is taken
_CLAUSES_PER_LITERAL = 30  # unless that is no more than twice an adder's size


class AtMost(NamedTuple):
    literals: list[int]  # one that is there twice counts twice
    bound: int
    weights: tuple[int, ...] = ()  # if they differ; they are positive, and each literal has a variable of its own

    @staticmethod
    def of_terms(terms: Iterable[tuple[int, int]], bound: int) -> "AtMost":
        """Return the plainest form of: the coefficients of the true literals sum to at most the bound."""
        signed: Counter[int] = Counter()
        for coefficient, literal in terms:
            signed[abs(literal)] += coefficient if literal > 0 else -coefficient
            bound -= coefficient * (literal < 0)
        bound -= sum(weight for weight in signed.values() if weight < 0)
        literals = [variable if weight > 0 else -variable for variable, weight in signed.items() if weight]
        weights = [abs(weight) for weight in signed.values() if weight]
        excess = sum(weights) - bound
        if 0 < excess <= min(weights, default=0):  # any one false literal is enough
            return AtMost(literals, len(literals) - 1)
        divisor = math.gcd(*weights) or 1
        return AtMost(
            literals, bound // divisor, () if len(set(weights)) < 2 else tuple(own // divisor for own in weights)
        )

    @staticmethod
    def comparing(terms: Sequence[tuple[int, int]], relation: str, bound: int) -> list["AtMost"]:
        """The relation is one of `RELATIONS`."""
        is_strict, negated = int(relation in "<>"), [(-coefficient, literal) for coefficient, literal in terms]
        below = [AtMost.of_terms(terms, bound - is_strict)] if relation[0] != ">" else []
        return below + ([AtMost.of_terms(negated, -bound - is_strict)] if relation[0] != "<" else [])

    def is_broken_by(self, true: set[int]) -> bool:
        """A variable that is missing counts against it."""
        weights = self.weights or repeat(1)
        return (
            sum(weight for weight, number in zip(weights, self.literals, strict=False) if -number not in true)
            > self.bound
        )

    @staticmethod
    def at_least(literals: list[int], bound: int) -> "AtMost":
        return AtMost([-literal for literal in literals], len(literals) - bound)

    def as_cardinality(self, variables_of: Callable[[IntSpan], IntSpan]) -> Cardinality | None:
        """Return it as counting takes it, unless it is trivial or repeats a variable."""
        if self.weights or not 0 <= self.bound < len(self.literals) == len(set(map(abs, self.literals))):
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
    literals, bound, weights = constraint
    for guard, repeats in Counter(() if weights else literals).most_common(1):
        if repeats > 1 and len(literals) - repeats <= bound:
            return [-guard], AtMost([literal for literal in literals if literal != guard], bound - repeats)
    return [], constraint


def at_most_clauses(constraint: AtMost, new: Callable[[], int]) -> Clauses:
    """Return the smallest encoding that propagates, or an adder if that is huge. `new` gives a new variable."""
    guard, (literals, bound, weights) = without_guard(constraint)
    if weights:
        return weighted_clauses(literals, weights, bound, new)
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
        return adder_clauses(literals, [1] * count, bound, new)
    return (_sequential_counter if counter_size <= network_size else _sorting_network)(literals, bound, new)
