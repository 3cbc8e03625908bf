"""Linear constraints with unequal weights as clauses: a decision diagram while that is small, and else an adder."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Sequence
from itertools import accumulate

Clauses = list[list[int]]
_NODES_PER_LITERAL = 30  # of a diagram; an adder takes about as many clauses, and propagates far less
_LEAST_NODES, _MOST_NODES = 500, 100_000
_TRUE, _FALSE = 0, -1  # in the place of a node's variable


def _adder(inputs: list[int], total: int, carry: int) -> Clauses:
    if len(inputs) == 2:
        a, b = inputs
        return [
            [-a, total, carry],
            [-b, total, carry],
            [-a, -b, carry],
            [a, -carry],
            [b, -carry],
            [a, b, -total],
            [-total, -carry],
        ]
    a, b, c = inputs
    upwards = [[-a, total, carry], [-b, total, carry], [-c, total, carry], [-a, -b, -c, total]]
    upwards += [-a, -b, carry], [-a, -c, carry], [-b, -c, carry]
    return upwards + [[-literal for literal in clause] for clause in upwards]


def sum_bits(literals: Sequence[int], weights: Sequence[int], new: Callable[[], int], clauses: Clauses) -> list[int]:
    """Return the bits of the sum, the lowest first, with 0 for one that is never set.

    Warners, "A Linear-Time Transformation of Linear Inequalities into CNF". Propagation gives every bit once the
    literals have values; with clauses in one direction only, a solver has to search for them.
    """
    bits, column, places = list[int](), deque[int](), max(weights, default=0).bit_length()
    while column or len(bits) < places:
        if len(bits) < places:
            column += (literal for literal, weight in zip(literals, weights, strict=True) if weight >> len(bits) & 1)
        carries = deque[int]()
        while len(column) > 1:
            inputs = [column.popleft() for _ in range(min(len(column), 3))]
            column.append(total := new())
            carries.append(carry := new())
            clauses += _adder(inputs, total, carry)
        bits.append(column[0] if column else 0)
        column = carries
    return bits


def bits_at_most(bits: list[int], bound: int) -> Clauses:
    """Return clauses that keep a binary number within a bound, which is not negative."""
    clauses = []
    for place, bit in enumerate(() if bound >> len(bits) else bits):
        above = [bits[higher] for higher in range(place + 1, len(bits)) if bound >> higher & 1]
        if bit and not bound >> place & 1 and all(above):
            clauses.append([-bit, *(-own for own in above)])
    return clauses


def adder_clauses(literals: Sequence[int], weights: Sequence[int], bound: int, new: Callable[[], int]) -> Clauses:
    clauses: Clauses = []
    bits = sum_bits(literals, weights, new, clauses)
    return clauses + bits_at_most(bits, bound)


def _diagram(weights: Sequence[int], bound: int, most_nodes: int) -> tuple[list[tuple[int, int, int]], int] | None:
    """Return the nodes, each a level and its children for false and true, and the root. They are numbered from 1.

    All bounds of an interval share one node (Abío and others, "A New Look at BDDs for Pseudo-Boolean Constraints").
    """
    rests = [*accumulate(reversed(weights), initial=0)][::-1]
    known: list[list[tuple[float, float, int]]] = [[(-math.inf, -1, _FALSE), (rest, math.inf, _TRUE)] for rest in rests]
    nodes, waiting = list[tuple[int, int, int]](), [(0, bound)]

    def find(level: int, room: int) -> tuple[float, float, int] | None:
        found = known[level][bisect_right(known[level], (room, math.inf, math.inf)) - 1]
        return found if room <= found[1] else None

    for _ in range(4 * most_nodes):
        if not waiting:
            return nodes, (find(0, bound) or (0, 0, _FALSE))[2]
        level, room = waiting[-1]
        if find(level, room):
            waiting.pop()
        elif not (low := find(level + 1, room)):
            waiting.append((level + 1, room))
        elif not (high := find(level + 1, room - weights[level])):
            waiting.append((level + 1, room - weights[level]))
        else:
            nodes += [(level, low[2], high[2])] if low[2] != high[2] else []
            start, end = (own if abs(own) == math.inf else own + weights[level] for own in high[:2])
            interval = max(low[0], start), min(low[1], end), len(nodes) if low[2] != high[2] else low[2]
            known[level].insert(bisect_right(known[level], interval), interval)
    return None


def weighted_clauses(literals: Sequence[int], weights: Sequence[int], bound: int, new: Callable[[], int]) -> Clauses:
    """Return clauses for: the weights of the true literals sum to at most the bound."""
    if bound < 0:
        return [[]]
    terms = sorted(zip(weights, literals, strict=True), reverse=True)
    clauses = [[-literal] for weight, literal in terms if weight > bound]
    weights, literals = ([term[side] for term in terms if term[0] <= bound] for side in (0, 1))
    diagram = _diagram(weights, bound, min(max(_NODES_PER_LITERAL * len(literals), _LEAST_NODES), _MOST_NODES))
    if not diagram:
        return clauses + adder_clauses(literals, weights, bound, new)
    nodes, root = diagram
    variables = [0, *(new() for _ in nodes)]
    for variable, (level, low, high) in zip(variables[1:], nodes, strict=True):
        for child, guard in (low, [-variable]), (high, [-variable, -literals[level]]):
            clauses += [] if child == _TRUE else [guard + ([] if child == _FALSE else [variables[child]])]
    return clauses + ([] if root == _TRUE else [[variables[root]]])
