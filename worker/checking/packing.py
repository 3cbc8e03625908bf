"""The lines of a trace as a store keeps them. `docs/proofs.md` describes the format."""

from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Record, entry, inline
from worker.structures.proof import ADDED, header_of, kind_in, size_in
from worker.structures.proof_files import write_varint
from worker.structures.sorting import Sorter, add_keyed, item_of, sort_entries, sort_short

WITH_PIVOT = 3  # the kind of a lemma that may be a RAT step
_SHORT = 48  # literals, up to which insertion sorts faster
_MOST_CODE = 2**31 - 1


class Packing(Record):
    data: Bytes
    lines: Ints
    sorter: Sorter
    last_common: int
    position: int  # of the reader


@inline
def _sort(packing: Packing, codes: IntSpan) -> None:
    if codes.size <= _SHORT:
        sort_short(codes)
        return
    packing.sorter.entries.clear()
    for code in codes:
        add_keyed(packing.sorter, code, code)
    sort_entries(packing.sorter)
    for index in range(codes.size):
        codes[index] = item_of(packing.sorter.entries[index])


@entry
def pack_lines(packing: Packing, lines: IntSpan) -> None:
    """It sorts each line's literals in place."""
    data, start, end = packing.data, 0, packing.data.size
    data.resize(end + 5 * lines.size)
    while start < lines.size:
        kind, codes = kind_in(lines[start]), lines[start + 1 : start + 1 + size_in(lines[start])]
        pivot = codes[0] if kind == ADDED and codes.size and codes[0] >> 1 > packing.last_common else 0
        end = write_varint(data, end, header_of(WITH_PIVOT if pivot else kind, codes.size))
        if pivot:
            end = write_varint(data, end, pivot)
        rest, previous = codes[int(pivot > 0) : codes.size], 0
        _sort(packing, rest)
        for code in rest:
            end, previous = write_varint(data, end, code - previous), code
        start += 2 + codes.size
    data.size = end


@inline
def _read_varint(packing: Packing, data: ByteSpan) -> int:
    """Past the end, or for a number that is too long, it gives one that no line may hold."""
    number = shift = 0
    while packing.position < data.size and shift < 35:
        byte = data[packing.position]
        packing.position += 1
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte >= 0:
            return number
    return _MOST_CODE + 1


@entry
def unpack_lines(packing: Packing, data: ByteSpan) -> bool:
    """Put the lines into `lines`. Returns whether the data holds whole lines and nothing else."""
    lines, packing.position = packing.lines, 0
    while packing.position < data.size:
        header, previous = _read_varint(packing, data), 0
        if header > _MOST_CODE:
            return False
        has_pivot = kind_in(header) == WITH_PIVOT
        header = header_of(ADDED, size_in(header)) if has_pivot else header
        lines.push(header)
        for index in range(size_in(header)):
            code = previous + _read_varint(packing, data)
            if not 2 <= code <= _MOST_CODE:
                return False
            lines.push(code)
            previous = 0 if has_pivot and not index else code
        lines.push(header)
    return True
