"""The gates as a network of functions of three inputs, each of which is one instruction of AVX-512.

A function is its truth table, as a whole number. A *wire* is twice a node, plus one if it is negated. Node 0 is false,
and the inputs come next. Each new node reads through its fan-ins to theirs while that leaves it three, so a full adder
comes to two nodes however it was encoded.
"""

from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from itertools import chain, product
from operator import and_, or_
from typing import NamedTuple

from worker.specialists.context import Meter, Steps
from worker.specialists.exhaustive.gates import Clause, Gates

LANE_BITS, LOOP_BITS = 9, 6  # the last inputs differ between the 512 lanes, and those before them in nested loops
BLOCK_BITS = LANE_BITS + LOOP_BITS
_TRUE = 1  # a wire
_AND, _MUX = 0x88, 0xD8  # the last is "if the first then the second, else the third"
_MOST_TABULATED = 8  # inputs of a gate; a wider one is built clause by clause
_TICKS_PER_LITERAL = 600  # of the interpreter
_CACHED_TABLES = 4096  # a circuit has few kinds of gates
_CUTS = [sorted(product((1, 0), repeat=size), key=sum, reverse=True) for size in range(4)]  # 1 reads through


class Node(NamedTuple):
    table: int
    fanins: tuple[int, ...]  # nodes


@cache
def column(place: int, width: int = 3) -> int:
    """Return the table of one input."""
    return sum(1 << row for row in range(1 << width) if row >> place & 1)


def cofactors(table: int, place: int, width: int = 3) -> tuple[int, int]:
    """Return the tables in which that input is false, and true."""
    low, high = table & ~column(place, width), table & column(place, width)
    return low | low << (1 << place), high | high >> (1 << place)


@lru_cache(maxsize=_CACHED_TABLES)
def _composed(table: int, *tables: int) -> int:
    rows = (sum((own >> row & 1) << place for place, own in enumerate(tables)) for row in range(8))
    return sum((table >> own & 1) << row for row, own in enumerate(rows))


@lru_cache(maxsize=_CACHED_TABLES)
def _narrowed(table: int, width: int) -> tuple[int, list[int]]:
    """Return the table over the first three inputs that matter, and the places of all that do."""
    places = [place for place in range(width) if len(set(cofactors(table, place, width))) > 1]
    rows = (sum((row >> own & 1) << place for own, place in enumerate(places[:3])) for row in range(8))
    return sum((table >> own & 1) << row for row, own in enumerate(rows)), places


class Network:
    """The nodes of some gates, once it has been built."""

    def __init__(self, gates: Gates) -> None:
        self.inputs = len(gates.inputs)
        self.nodes = [Node(0, ()), *(Node(column(0), (node,)) for node in range(1, self.inputs + 1))]
        self._numbers: dict[Node, int] = {}
        self._wires = {literal >> 1: 2 * node for node, literal in enumerate(gates.inputs, 1)}
        self._gates = gates

    def build(self) -> Steps["Network"]:
        meter, constraints = Meter(), set[int]()
        for output, clauses in self._gates.clauses.items():
            self._wires[output >> 1] = self._any_false(clauses) ^ output & 1
            yield from meter.spend(_TICKS_PER_LITERAL * (2 + sum(map(len, clauses))))
        for clause in self._gates.constraints:
            constraints.add(self._any_false([clause]) ^ 1)
            yield from meter.spend(_TICKS_PER_LITERAL * (2 + len(clause)))
        self.constraints = sorted(constraints - {_TRUE})
        self.reaches = [0, *(1 << place for place in range(self.inputs))]  # per node: a bit for each input below it
        for node in self.nodes[self.inputs + 1 :]:
            self.reaches.append(reduce(or_, map(self.reaches.__getitem__, node.fanins)))
        return self

    def _node(self, table: int, *wires: int) -> int:
        """Return the wire of that function of up to three wires."""
        latest_first = sorted({wire >> 1 for wire in wires} - {0}, reverse=True)
        for cut in _CUTS[len(latest_first)]:
            parts = {
                node: self.nodes[node] if is_read_through else Node(column(0), (node,))
                for node, is_read_through in zip(latest_first, cut, strict=True)
            }
            if len(leaves := sorted({*chain(*(part.fanins for part in parts.values()))})) <= 3:
                break
        tables = {0: 0} | {
            node: _composed(part.table, *(column(leaves.index(fanin)) for fanin in part.fanins))
            for node, part in parts.items()
        }
        table = _composed(table, *(tables[wire >> 1] ^ 0xFF * (wire & 1) for wire in wires))
        table, places = _narrowed(table, 3)
        node, sign = Node(table ^ 0xFF * (table & 1), tuple(leaves[place] for place in places)), table & 1
        if len(places) < 2:
            return 2 * sum(node.fanins) + sign
        if self._numbers.setdefault(node, len(self.nodes)) == len(self.nodes):
            self.nodes.append(node)
        return 2 * self._numbers[node] + sign

    def _function(self, table: int, wires: Sequence[int]) -> int:
        """Split off one input after another, first those that only an AND or an XOR ties to the rest."""
        width, full = len(wires), (1 << (1 << len(wires))) - 1
        narrow, places = _narrowed(table, width)
        if len(places) <= 3:
            return self._node(narrow, *(wires[place] for place in places))
        halves = {place: cofactors(table, place, width) for place in reversed(places)}
        simple = (place for place, (low, high) in halves.items() if {low, high} & {0, full} or low ^ high == full)
        low, high = halves[place := next(simple, places[-1])]
        return self._node(_MUX, wires[place], self._function(high, wires), self._function(low, wires))

    def _all(self, wires: list[int]) -> int:
        return reduce(lambda total, wire: self._node(_AND, total, wire), sorted(wires), _TRUE)

    def _any_false(self, clauses: Sequence[Clause]) -> int:
        terms = [[self._wires[literal >> 1] ^ literal & 1 ^ 1 for literal in clause] for clause in clauses]
        support = sorted({wire & ~1 for term in terms for wire in term})
        if len(support) > _MOST_TABULATED:
            return self._all([self._all(term) ^ 1 for term in terms]) ^ 1
        full = (1 << (1 << len(support))) - 1
        tables = {
            wire + sign: column(place, len(support)) ^ full * sign
            for place, wire in enumerate(support)
            for sign in (0, 1)
        }
        return self._function(
            reduce(or_, (reduce(and_, map(tables.__getitem__, own), full) for own in terms), 0), support
        )

    def cones(self) -> list[tuple[list[int], int]]:
        """Return each constraint's wire after the nodes that it needs, and that no earlier one has needed."""
        found, is_listed = [], [node <= self.inputs for node in range(len(self.nodes))]
        for wire in self.constraints:
            cone, waiting = [], [wire >> 1]
            while waiting:
                if missing := [fanin for fanin in self.nodes[waiting[-1]].fanins if not is_listed[fanin]]:
                    waiting.append(missing[0])
                elif not is_listed[node := waiting.pop()]:
                    is_listed[node] = True
                    cone.append(node)
            found.append((cone, wire))
        return found

    def best_order(self) -> tuple[list[int], float]:
        """Order the inputs so that the inner loops reach few nodes. Returns also the instructions for all lanes."""
        reaches = [self.reaches[node] for cone, wire in self.cones() for node in (*cone, wire >> 1)]
        others, loops, instructions = list(range(self.inputs)), list[int](), 0.0
        for depth in range(min(LOOP_BITS, self.inputs - LANE_BITS)):
            place = min(others, key=lambda place: sum(reach >> place & 1 for reach in reaches))
            others.remove(place)
            loops.insert(0, place)
            outer = [reach for reach in reaches if not reach >> place & 1]
            instructions, reaches = instructions + (len(reaches) - len(outer) + 1) / 2**depth, outer
        lanes, others = others[:LANE_BITS], others[LANE_BITS:]
        return [*others, *loops, *lanes], instructions + len(reaches) / 2 ** len(loops)
