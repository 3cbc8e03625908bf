"""Constraints with unequal weights as clauses: a decision diagram while that is small, and else an adder."""

from worker.encodings.counting import Encoder, close_clause, new_literal, open_clause, put_literal, write_clause
from worker.jit import Ints, IntSpan, Longs, LongSpan, Record, entry, inline, kernel
from worker.structures.literals import NO_LITERAL

LIMB_BITS = 60  # an adder takes numbers of any size in limbs of so many bits, the lowest first
_NODES_PER_LITERAL = 30  # of a diagram; an adder takes about as many clauses, and propagates far less
_LEAST_NODES, _MOST_NODES = 500, 100_000
_STEPS_PER_NODE = 4
_TRUE, _FALSE, TOO_LARGE = 0, -1, -2  # in the place of a node's number
_NO_INTERVAL = -1


@kernel
def _write_half_adder(out: Encoder, a: int, b: int, total: int, carry: int) -> None:
    write_clause(out, a ^ 1, total, carry)
    write_clause(out, b ^ 1, total, carry)
    write_clause(out, a ^ 1, b ^ 1, carry)
    write_clause(out, a, carry ^ 1, NO_LITERAL)
    write_clause(out, b, carry ^ 1, NO_LITERAL)
    write_clause(out, a, b, total ^ 1)
    write_clause(out, total ^ 1, carry ^ 1, NO_LITERAL)


@kernel
def _write_upwards(out: Encoder, a: int, b: int, c: int, total: int, carry: int) -> None:
    """Write the half of a full adder in which true inputs imply true outputs."""
    for literal in a, b, c:
        write_clause(out, literal ^ 1, total, carry)
    open_clause(out)
    for literal in a ^ 1, b ^ 1, c ^ 1, total:
        put_literal(out, literal)
    close_clause(out)
    write_clause(out, a ^ 1, b ^ 1, carry)
    write_clause(out, a ^ 1, c ^ 1, carry)
    write_clause(out, b ^ 1, c ^ 1, carry)


@inline
def _bit_of(limbs: LongSpan, place: int) -> int:
    return limbs[place // LIMB_BITS] >> place % LIMB_BITS & 1 if place < LIMB_BITS * limbs.size else 0


@entry
def write_sum(out: Encoder, literals: IntSpan, weights: LongSpan) -> None:
    """Leave the bits of the sum in `out.gates`, the lowest first, with NO_LITERAL for one that is never set.

    Warners, "A Linear-Time Transformation of Linear Inequalities into CNF". Propagation gives every bit once the
    literals have values; with clauses in one direction only, a solver has to search for them.
    """
    bits, column, carries, limbs = out.gates, out.wires, out.others, weights.size // max(literals.size, 1)
    bits.clear()
    carries.clear()
    while carries.size or bits.size < LIMB_BITS * limbs:
        column.clear()
        for carry in carries:
            column.push(carry)
        for index in range(literals.size):
            if _bit_of(weights[index * limbs : (index + 1) * limbs], bits.size):
                column.push(literals[index])
        carries.clear()
        head = 0
        while column.size - head > 1:
            a, b, total, carry = column[head], column[head + 1], new_literal(out), new_literal(out)
            if column.size - head == 2:
                _write_half_adder(out, a, b, total, carry)
            else:
                _write_upwards(out, a, b, column[head + 2], total, carry)
                _write_upwards(out, a ^ 1, b ^ 1, column[head + 2] ^ 1, total ^ 1, carry ^ 1)
            head = min(head + 3, column.size)
            column.push(total)
            carries.push(carry)
        bits.push(column[head] if column.size else NO_LITERAL)


@entry
def write_at_most(out: Encoder, bits: IntSpan, bound: LongSpan) -> None:
    """Keep a binary number within a bound, which is not negative."""
    places = max(bits.size, LIMB_BITS * bound.size)
    for place in range(bits.size):
        can_exceed = bits[place] != NO_LITERAL and not _bit_of(bound, place)
        for higher in range(place + 1, places * can_exceed):
            can_exceed &= not _bit_of(bound, higher) or (higher < bits.size and bits[higher] != NO_LITERAL)
        if can_exceed:
            open_clause(out)
            for higher in range(place, bits.size):
                if higher == place or _bit_of(bound, higher):
                    put_literal(out, bits[higher] ^ 1)
            close_clause(out)


class Diagram(Record):
    """All bounds of an interval share one node (Abío and others, "A New Look at BDDs for Pseudo-Boolean Constraints").

    Each level's intervals form a search tree, whose root is the interval at twice the level.
    """

    lows: Longs  # of each interval
    highs: Longs
    targets: Ints  # its node
    children: Ints  # its two in the search tree
    nodes: Ints  # three for each: its level, and its children for false and true. They are numbered from 1.
    rooms: Longs  # the bound that is being worked on at each level


@kernel
def _add_interval(diagram: Diagram, slot: int, low: int, high: int, target: int) -> None:
    if slot >= 0:
        diagram.children[slot] = diagram.lows.size
    diagram.lows.push(low)
    diagram.highs.push(high)
    diagram.targets.push(target)
    diagram.children.push(_NO_INTERVAL)
    diagram.children.push(_NO_INTERVAL)


@kernel
def _find_interval(diagram: Diagram, level: int, room: int) -> tuple[int, int]:
    """Return the interval that holds this bound, or else the slot where that belongs."""
    found, slot = 2 * level, 0
    while found != _NO_INTERVAL and not diagram.lows[found] <= room <= diagram.highs[found]:
        slot = 2 * found + (room > diagram.highs[found])
        found = diagram.children[slot]
    return found, slot


@kernel
def _start_diagram(diagram: Diagram, weights: LongSpan, bound: int) -> None:
    diagram.lows.size = diagram.highs.size = diagram.targets.size = diagram.children.size = 0
    diagram.nodes.size = diagram.rooms.size = rest = 0
    for weight in weights:
        rest += weight
    beyond = rest + bound + 1
    for level in range(weights.size + 1):
        _add_interval(diagram, -1, -beyond, -1, _FALSE)
        _add_interval(diagram, 4 * level + 1, rest, beyond, _TRUE)
        rest -= weights[level] if level < weights.size else 0
    diagram.rooms.push(bound)


@kernel
def build_diagram(diagram: Diagram, weights: LongSpan, bound: int) -> int:
    """Return the root, or TOO_LARGE. The weights fall, and none exceeds the bound."""
    lows, highs, targets, rooms = diagram.lows, diagram.highs, diagram.targets, diagram.rooms
    _start_diagram(diagram, weights, bound)
    for _ in range(_STEPS_PER_NODE * min(max(_NODES_PER_LITERAL * weights.size, _LEAST_NODES), _MOST_NODES)):
        if not rooms.size:
            return targets[_find_interval(diagram, 0, bound)[0]]
        level, room = rooms.size - 1, rooms[rooms.size - 1]
        known, slot = _find_interval(diagram, level, room)
        if known != _NO_INTERVAL:
            rooms.pop()
            continue
        weight = weights[level]
        low, high = _find_interval(diagram, level + 1, room)[0], _find_interval(diagram, level + 1, room - weight)[0]
        if low == _NO_INTERVAL or high == _NO_INTERVAL:
            rooms.push(room if low == _NO_INTERVAL else room - weight)
            continue
        target = targets[low]
        if target != targets[high]:
            for word in level, targets[low], targets[high]:
                diagram.nodes.push(word)
            target = diagram.nodes.size // 3
        _add_interval(diagram, slot, max(lows[low], lows[high] + weight), min(highs[low], highs[high] + weight), target)
    return TOO_LARGE


@entry
def write_diagram(out: Encoder, literals: IntSpan, nodes: IntSpan, root: int) -> None:
    before = 2 * out.variables - 2  # plus twice a node's number, it gives that node's literal
    for start in range(0, nodes.size, 3):
        node = new_literal(out)
        for side in range(2):
            child, condition = nodes[start + 1 + side], literals[nodes[start]] ^ 1 if side else NO_LITERAL
            if child != _TRUE:
                write_clause(out, node ^ 1, condition, NO_LITERAL if child == _FALSE else before + 2 * child)
    if root != _TRUE:
        write_clause(out, before + 2 * root, NO_LITERAL, NO_LITERAL)
