"""A hash table, the names of variables, a store of clauses, and lists that share one pool."""

from worker.jit import Ints, Longs, LongSpan, Record, entry, inline, kernel
from worker.structures.lists import check_words

MISSING = -1
_FIRST_SLOTS = 1 << 10
_FIRST_DIRECT, _DIRECT_PER_VARIABLE = 1 << 20, 8  # names that an array covers: 4 MB, and less than a table would take
_BEGIN, _END, _LIMIT, _HEAD_WORDS = range(4)


class HashTable(Record):
    """Open addressing, with a key and a value in each slot. A key of 0 marks a free slot."""

    cells: Longs
    count: int
    spare: Longs


@inline
def _home(table: HashTable, key: int) -> int:
    return (key * -0x61C8864680B583EB) >> 30 & (table.cells.size - 2)


@inline
def _slot_of(table: HashTable, key: int) -> int:
    slot = _home(table, key)
    while table.cells[slot] != key and table.cells[slot]:
        slot = (slot + 2) & (table.cells.size - 1)
    return slot


@inline
def look_up(table: HashTable, key: int) -> int:
    if not table.count:
        return MISSING
    slot = _slot_of(table, key)
    return table.cells[slot + 1] if table.cells[slot] else MISSING


@kernel
def _grow(table: HashTable) -> None:
    for word in table.cells:
        table.spare.push(word)
    table.cells.reset(max(2 * table.cells.size, 2 * _FIRST_SLOTS), 0)
    for old in range(0, table.spare.size, 2):
        if table.spare[old]:
            slot = _slot_of(table, table.spare[old])
            table.cells[slot], table.cells[slot + 1] = table.spare[old], table.spare[old + 1]
    table.spare.release()


@kernel
def enter(table: HashTable, key: int, value: int) -> None:
    if 5 * table.count >= table.cells.size:
        _grow(table)
    slot = _slot_of(table, key)
    table.count += table.cells[slot] == 0
    table.cells[slot], table.cells[slot + 1] = key, value


@kernel
def forget(table: HashTable, key: int) -> None:
    """Later keys of the same run move back, so that no slot has to be marked as deleted."""
    if look_up(table, key) == MISSING:
        return
    cells, mask, hole = table.cells.span(), table.cells.size - 1, _slot_of(table, key)
    slot = (hole + 2) & mask
    while cells[slot]:
        if (slot - _home(table, cells[slot])) & mask >= (slot - hole) & mask:
            cells[hole], cells[hole + 1] = cells[slot], cells[slot + 1]
            hole = slot
        slot = (slot + 2) & mask
    cells[hole] = 0
    table.count -= 1


@entry
def update_keys(table: HashTable, gone: LongSpan, new: LongSpan) -> None:
    for key in gone:
        forget(table, key)
    for key in new:
        enter(table, key, 0)


class Names(Record):
    """Numbers the variables of a proof from 0 as they come, so that a large name costs no more than a small one."""

    originals: Longs
    direct: Ints  # by name: its variable plus one, or 0; only for names that are not much larger than their count
    others: HashTable


@kernel
def _enter_name(names: Names, name: int) -> int:
    variable = look_up(names.others, name)
    is_new = variable == MISSING
    if is_new:
        variable = names.originals.size
        names.originals.push(name)
    if name < _FIRST_DIRECT + _DIRECT_PER_VARIABLE * names.originals.size:
        names.direct.extend(max(names.direct.size, name + 1), 0)
        names.direct[name] = variable + 1
    elif is_new:
        enter(names.others, name, variable)
    return variable


@inline
def variable_named(names: Names, name: int) -> int:
    if name < names.direct.size and names.direct[name]:
        return names.direct[name] - 1
    return _enter_name(names, name)


class Store(Record):
    """Blocks of words. A block that is given back is used for the next one of its length."""

    words: Ints
    free: Ints  # for each length, the first free block, which holds the next


@kernel
def allocate(store: Store, length: int) -> int:
    store.free.extend(max(store.free.size, length + 1), MISSING)
    block = store.free[length]
    if block != MISSING:
        store.free[length] = store.words[block]
        return block
    check_words(store.words.size + length)
    store.words.resize(store.words.size + length)
    return store.words.size - length


@inline
def give_back(store: Store, block: int, length: int) -> None:
    store.words[block], store.free[length] = store.free[length], block


class PairLists(Record):
    heads: Ints
    pool: Ints


@inline
def size_lists(lists: PairLists, count: int) -> None:
    lists.heads.extend(_HEAD_WORDS * count, 0)


@inline
def bounds_of(lists: PairLists, index: int) -> tuple[int, int]:
    return lists.heads[_HEAD_WORDS * index + _BEGIN], lists.heads[_HEAD_WORDS * index + _END]


@inline
def cut_list(lists: PairLists, index: int, end: int) -> None:
    lists.heads[_HEAD_WORDS * index + _END] = end


@kernel
def _move_to_end(lists: PairLists, head: int) -> None:
    heads, start = lists.heads.span(), lists.pool.size
    begin, length = heads[head + _BEGIN], heads[head + _END] - heads[head + _BEGIN]
    check_words(start + 2 * length + 2)
    lists.pool.resize(start + 2 * length + 2)
    for offset in range(length):
        lists.pool[start + offset] = lists.pool[begin + offset]
    heads[head + _BEGIN], heads[head + _END], heads[head + _LIMIT] = start, start + length, lists.pool.size


@inline
def push_pair(lists: PairLists, index: int, first: int, second: int) -> None:
    head = _HEAD_WORDS * index
    if lists.heads[head + _END] == lists.heads[head + _LIMIT]:
        _move_to_end(lists, head)
    end = lists.heads[head + _END]
    lists.pool[end], lists.pool[end + 1], lists.heads[head + _END] = first, second, end + 2


@kernel
def remove_pair(lists: PairLists, index: int, second: int) -> None:
    """The list must hold it. It is sought from both ends, since old and new clauses go most often."""
    pool = lists.pool.span()
    low, end = bounds_of(lists, index)
    high = end - 2
    while pool[low + 1] != second and pool[high + 1] != second:
        low, high = low + 2, high - 2
    place = low if pool[low + 1] == second else high
    pool[place], pool[place + 1] = pool[end - 2], pool[end - 1]
    cut_list(lists, index, end - 2)
