"""The user's cubes as one tree of splits, which workers follow before they look ahead themselves.

The cubes may come in any order, overlap, and leave gaps. Each node splits on the variable that most of its cubes have,
so cubes that form a tree give that tree. Any tree covers the whole space, so no answer rests on this one.
"""

from collections.abc import Callable

import numpy as np

from worker.cubes.splitter import Split
from worker.jit import Bytes, Ints, IntSpan, Record, entry, inline, kernel
from worker.structures.literals import NO_LITERAL, listed_clause, negate, variable_of

# The words of a node. Its children lie side by side, the one with its literal first.
_LITERAL, _CHILDREN, _CUBES, NODE_WORDS = range(4)
_LEAVE = -1  # in place of a node on the stack: the literal there is no longer on the path
_TICKS_PER_WORD = 100  # of the cubes; a tree of cubes takes about its depth, and overlapping ones are cut off here
_FEWEST_TICKS = 50_000_000
_STEP_TICKS = 10_000_000
_GAP_WEIGHT = 0.01  # of a given cube: a gap is mostly one that the user's own lookahead has refuted


class _Builder(Record):
    nodes: Ints
    starts: Ints  # of the cubes in their list, ordered so that those of each node lie together
    stack: Ints  # four words each: a node, the literal that leads to it, and the range of its cubes
    is_on_path: Bytes  # per variable
    counts: Ints  # per variable, all zero between uses
    counted: Ints
    gaps: int
    ticks: int


@inline
def _push(builder: _Builder, node: int, literal: int, begin: int, end: int) -> None:
    builder.stack.push(node)
    builder.stack.push(literal)
    builder.stack.push(begin)
    builder.stack.push(end)


@inline
def _add_node(builder: _Builder, literal: int, begin: int, end: int) -> None:
    _push(builder, builder.nodes.size, literal, begin, end)
    builder.nodes.push(NO_LITERAL)
    builder.nodes.push(0)
    builder.nodes.push(end - begin)
    builder.gaps += begin == end


@entry
def _start(builder: _Builder, cubes: IntSpan, variables: int) -> None:
    start = 0
    while start < cubes.size:
        builder.starts.push(start)
        start += 1 + cubes[start]
    builder.is_on_path.reset(variables, 0)
    builder.counts.reset(variables, 0)
    _add_node(builder, NO_LITERAL, 0, builder.starts.size)


@kernel
def _commonest_literal(builder: _Builder, cubes: IntSpan, begin: int, end: int) -> int:
    """Return NO_LITERAL if the path has reached one of the cubes."""
    best, most, is_reached = NO_LITERAL, 0, False
    for start in builder.starts.part(begin, end):
        is_left = False
        for literal in listed_clause(cubes, start):
            if literal != NO_LITERAL and not builder.is_on_path[variable_of(literal)]:
                if not builder.counts[variable_of(literal)]:
                    builder.counted.push(literal)
                builder.counts[variable_of(literal)] += 1
                is_left = True
        is_reached |= not is_left
        builder.ticks += 1 + cubes[start]
    for literal in builder.counted:
        if builder.counts[variable_of(literal)] > most:
            best, most = literal, builder.counts[variable_of(literal)]
        builder.counts[variable_of(literal)] = 0
    builder.counted.clear()
    return NO_LITERAL if is_reached else best


@kernel
def _partition(builder: _Builder, cubes: IntSpan, begin: int, end: int, literal: int) -> int:
    """Put the cubes with that literal first, and return where the others begin."""
    starts = builder.starts
    for index in range(begin, end):
        for other in listed_clause(cubes, starts[index]):
            if other == literal:
                starts[begin], starts[index] = starts[index], starts[begin]
                begin += 1
                break
    return begin


@entry
def _grow(builder: _Builder, cubes: IntSpan, ticks_limit: int) -> None:
    stack = builder.stack
    while stack.size and builder.ticks < ticks_limit:
        end, begin, reached_by, node = stack.pop(), stack.pop(), stack.pop(), stack.pop()
        if reached_by != NO_LITERAL:
            builder.is_on_path[variable_of(reached_by)] = node != _LEAVE
        if node == _LEAVE:
            continue
        _push(builder, _LEAVE, reached_by, 0, 0)
        literal = _commonest_literal(builder, cubes, begin, end)
        if literal != NO_LITERAL:
            middle = _partition(builder, cubes, begin, end, literal)
            builder.nodes[node + _LITERAL], builder.nodes[node + _CHILDREN] = literal, builder.nodes.size
            _add_node(builder, literal, begin, middle)
            _add_node(builder, negate(literal), middle, end)


@entry
def rename_cubes(cubes: IntSpan, variables: IntSpan, numbers: IntSpan) -> None:
    """Give each of the rising `variables` its number, in place. Any other becomes NO_LITERAL."""
    start = 0
    while start < cubes.size:
        for index in range(start + 1, start + 1 + cubes[start]):
            low, high, variable = 0, variables.size, variable_of(cubes[index])
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if variables[middle] < variable else (low, middle)
            is_known = low < variables.size and variables[low] == variable
            cubes[index] = 2 * numbers[low] + (cubes[index] & 1) if is_known else NO_LITERAL
        start += 1 + cubes[start]


def build_guide(cubes: IntSpan, variables: int, raise_if_cancelled: Callable[[], None]) -> tuple[IntSpan, int]:
    """Return the tree for a clause list of cubes, and the number of its leaves that hold none of them."""
    builder, most_ticks = _Builder(), _FEWEST_TICKS + _TICKS_PER_WORD * len(cubes)
    _start(builder, cubes, variables)
    while builder.stack.size and builder.ticks < most_ticks:
        raise_if_cancelled()
        _grow(builder, cubes, builder.ticks + _STEP_TICKS)
    return builder.nodes.detach(), builder.gaps


@entry
def _node_at(guide: IntSpan, path: IntSpan) -> int:
    node = 0
    for literal in path:
        if guide[node + _LITERAL] == NO_LITERAL or variable_of(guide[node + _LITERAL]) != variable_of(literal):
            return NO_LITERAL
        node = guide[node + _CHILDREN] + NODE_WORDS * (literal != guide[node + _LITERAL])
    return node if guide[node + _LITERAL] != NO_LITERAL else NO_LITERAL


def guided_split(guide: IntSpan, path: tuple[int, ...]) -> Split | None:
    """Return the split that the user's cubes make at the end of this path, if they go on there."""
    node = _node_at(guide, np.array(path, np.int32)) if len(guide) else NO_LITERAL
    if node == NO_LITERAL:
        return None
    literal, children, cubes = guide[node : node + NODE_WORDS].tolist()
    share = (int(guide[children + _CUBES]) + _GAP_WEIGHT) / (cubes + 2 * _GAP_WEIGHT)
    return Split(literal, share) if share >= 0.5 else Split(literal ^ 1, 1 - share)
