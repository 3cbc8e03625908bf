"""Sorting. Callers pack a key above a 32-bit item, so one routine serves every order."""

from worker.jit import IntSpan, Longs, Record, inline, kernel

_INSERTION_LIMIT = 40


class Sorter(Record):
    entries: Longs
    spare: Longs
    counts: Longs


@inline
def add_keyed(sorter: Sorter, key: int, item: int) -> None:
    """Both must lie between 0 and 2^31."""
    sorter.entries.push(key << 32 | item)


@inline
def item_of(entry: int) -> int:
    return entry & 0xFFFFFFFF


@kernel
def sort_entries(sorter: Sorter) -> None:
    """Stable sort by rising key: by insertion when short, else by radix over the bytes that differ."""
    entries = sorter.entries.span()
    if entries.size <= _INSERTION_LIMIT:
        for end in range(1, entries.size):
            entry, hole = entries[end], end
            while hole and entries[hole - 1] >> 32 > entry >> 32:
                entries[hole] = entries[hole - 1]
                hole -= 1
            entries[hole] = entry
        return
    differing = 0
    for entry in entries:
        differing |= entry ^ entries[0]
    sorter.spare.resize(entries.size)
    source, target, flipped = entries, sorter.spare.span(), False
    for shift in range(32, 64, 8):
        if (differing >> shift) & 255:
            sorter.counts.reset(256, 0)
            counts, start = sorter.counts.span(), 0
            for entry in source:
                counts[(entry >> shift) & 255] += 1
            for byte in range(256):
                counts[byte], start = start, start + counts[byte]
            for entry in source:
                byte = (entry >> shift) & 255
                target[counts[byte]] = entry
                counts[byte] += 1
            source, target, flipped = target, source, not flipped
    if flipped:
        for index in range(entries.size):
            entries[index] = source[index]


@kernel
def sort_short(items: IntSpan) -> None:
    for end in range(1, items.size):
        item, hole = items[end], end
        while hole and items[hole - 1] > item:
            items[hole] = items[hole - 1]
            hole -= 1
        items[hole] = item
