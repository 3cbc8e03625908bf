"""One list per literal, all in one pool. A full list moves to the pool's end with twice the room.

Watch lists keep binary clauses in BEGIN..MIDDLE and long clauses in MIDDLE..END, so neither loop of
propagation has to ask what kind an entry is. Occurrence lists use BEGIN..END alone.
"""

from worker.jit import Ints, IntSpan, Record, cold, inline, kernel

BEGIN, MIDDLE, END, LIMIT = 0, 1, 2, 3
MAX_WORDS = 2**31 - 2**20  # offsets into a pool or an arena are 32 bits wide


class Lists(Record):
    heads: Ints
    pool: Ints


@inline
def head_of(literal: int) -> int:
    return 4 * literal


@inline
def check_words(words: int) -> None:
    if words > MAX_WORDS:
        raise MemoryError("one worker's clauses pass its limit of 2^31 words (8 GB), whatever memory is free")


@inline
def whole_list(lists: Lists, literal: int) -> IntSpan:
    """Stale after anything is added to any list."""
    return lists.pool.part(lists.heads[head_of(literal) + BEGIN], lists.heads[head_of(literal) + END])


@cold
def relocate(lists: Lists, literal: int) -> None:
    head, heads = head_of(literal), lists.heads.span()
    begin, end, start = heads[head + BEGIN], heads[head + END], lists.pool.size
    limit = start + (end - begin) + max(end - heads[head + MIDDLE], (end - begin) >> 3) + 4
    check_words(limit)
    lists.pool.resize(limit)
    for index in range(end - begin):
        lists.pool[start + index] = lists.pool[begin + index]
    heads[head + BEGIN], heads[head + END], heads[head + LIMIT] = start, start + end - begin, limit
    heads[head + MIDDLE] += start - begin


@inline
def extend_list(lists: Lists, literal: int, words: int) -> int:
    """Lengthen a list by up to 4 words; returns where they start in the pool."""
    head = head_of(literal)
    if lists.heads[head + END] + words > lists.heads[head + LIMIT]:
        relocate(lists, literal)
    end = lists.heads[head + END]
    lists.heads[head + END] = end + words
    return end


@kernel
def lay_out(lists: Lists) -> None:
    """Turn sizes into empty lists with that room.

    On entry MIDDLE holds the words that each list needs before its middle, and END those after it.
    On return BEGIN stands at MIDDLE, and the caller fills the first part downwards.
    """
    heads, start = lists.heads.span(), 0
    for head in range(0, heads.size, 4):
        middle, after = start + heads[head + MIDDLE], heads[head + END]
        start = middle + after + (after >> 3 << 1) + (2 if after else 0)
        check_words(start)
        heads[head + BEGIN] = heads[head + MIDDLE] = heads[head + END] = middle
        heads[head + LIMIT] = start
    lists.pool.resize(start)
