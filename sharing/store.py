"""A size-ordered store of fixed capacity, for clauses on their way out of or into a worker."""

from sharing.buffers import merge_into
from worker.jit import Ints, IntSpan, Record, entry


class ClauseStore(Record):
    """Short clauses push out long ones. Units are kept apart, outside the capacity, and never lost."""

    capacity: int  # in literals
    units: Ints
    clauses: Ints  # a buffer
    spare: Ints


@entry
def add_buffer(store: ClauseStore, buffer: IntSpan) -> None:
    start = 0
    while start < buffer.size and buffer[start] == 1:
        store.units.push(buffer[start + 1])
        start += 2
    store.spare.resize(store.clauses.size + buffer.size)
    store.clauses.resize(
        merge_into(store.clauses.span(), buffer[start : buffer.size], store.capacity, store.spare.span())
    )
    for index in range(store.clauses.size):
        store.clauses[index] = store.spare[index]


@entry
def take_shortest(store: ClauseStore, limit: int, taken: Ints) -> int:
    """Move clauses of up to `limit` literals in all to `taken`; returns how many."""
    clauses, end, count = store.clauses, 0, 0
    while end < clauses.size and clauses[end] <= limit:
        limit, end, count = limit - clauses[end], end + 1 + clauses[end], count + 1
    taken.resize(end)
    for index in range(end):
        taken[index] = clauses[index]
    for index in range(end, clauses.size):
        clauses[index - end] = clauses[index]
    clauses.size -= end
    return count


@entry
def longest_if_full(store: ClauseStore, slack: int) -> int:
    """The size of the longest clause if fewer than `slack` more literals would fit, else 0."""
    start = literals = longest = 0
    while start < store.clauses.size:
        longest = store.clauses[start]
        start, literals = start + 1 + longest, literals + longest
    return longest if literals + slack > store.capacity else 0
