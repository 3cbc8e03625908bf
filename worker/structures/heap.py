"""A binary max-heap of indices with changeable scores."""

from worker.jit import Floats, Ints, Record, inline, kernel

ABSENT = -1


class Heap(Record):
    items: Ints
    positions: Ints
    scores: Floats


@kernel
def reset_heap(heap: Heap, size: int) -> None:
    heap.items.clear()
    heap.positions.reset(size, ABSENT)
    heap.scores.reset(size, 0.0)


@inline
def _rise(heap: Heap, item: int, position: int) -> None:
    score = heap.scores[item]
    while position:
        parent = heap.items[(position - 1) >> 1]
        if heap.scores[parent] >= score:
            break
        heap.items[position], heap.positions[parent] = parent, position
        position = (position - 1) >> 1
    heap.items[position], heap.positions[item] = item, position


@inline
def _sink(heap: Heap, item: int, position: int) -> None:
    items, scores = heap.items.span(), heap.scores.span()
    score = scores[item]
    while 2 * position + 1 < items.size:
        below = 2 * position + 1
        below += scores[items[min(below + 1, items.size - 1)]] > scores[items[below]]
        child = items[below]
        if scores[child] <= score:
            break
        items[position], heap.positions[child] = child, position
        position = below
    items[position], heap.positions[item] = item, position


@inline
def heap_insert(heap: Heap, item: int) -> None:
    if heap.positions[item] == ABSENT:
        heap.items.push(item)
        _rise(heap, item, heap.items.size - 1)


@kernel
def heap_pop(heap: Heap) -> int:
    top, last = heap.items[0], heap.items.pop()
    heap.positions[top] = ABSENT
    if heap.items.size:
        _sink(heap, last, 0)
    return top


@inline
def raise_score(heap: Heap, item: int, score: float) -> None:
    heap.scores[item] = score
    if heap.positions[item] != ABSENT:
        _rise(heap, item, heap.positions[item])


@kernel
def set_score(heap: Heap, item: int, score: float) -> None:
    raise_score(heap, item, score)
    if heap.positions[item] != ABSENT:
        _sink(heap, item, heap.positions[item])
