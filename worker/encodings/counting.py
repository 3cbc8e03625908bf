"""At-most-k constraints as clauses in which propagation enforces the bound."""

import math

from worker.jit import Ints, IntSpan, Record, inline, kernel
from worker.structures.literals import NO_LITERAL
from worker.structures.sorting import Sorter, add_keyed, item_of, sort_entries

MOST_CLAUSES = 1_000_000  # of one constraint; beyond that an adder is taken
_CLAUSES_PER_LITERAL = 30  # unless that is no more than twice an adder's size
_DIRECT_CLAUSES_PER_LITERAL = 3  # up to this, no encoding with new variables is smaller


class Encoder(Record):
    """Writes clauses, and numbers the variables that they add."""

    clauses: Ints  # a clause list
    count: int
    variables: int
    guard: int  # a literal that every clause gets, or NO_LITERAL
    start: int  # of the open clause
    wires: Ints
    others: Ints
    gates: Ints
    sorter: Sorter


@inline
def new_literal(out: Encoder) -> int:
    out.variables += 1
    return 2 * out.variables - 2


@inline
def open_clause(out: Encoder) -> None:
    out.start = out.clauses.size
    out.clauses.push(0)


@inline
def put_literal(out: Encoder, literal: int) -> None:
    if literal != NO_LITERAL:
        out.clauses.push(literal)


@inline
def close_clause(out: Encoder) -> None:
    put_literal(out, out.guard)
    out.clauses[out.start] = out.clauses.size - out.start - 1
    out.count += 1


@kernel
def write_clause(out: Encoder, first: int, second: int, third: int) -> None:
    """Write a clause of up to three literals. NO_LITERAL stands for none."""
    open_clause(out)
    put_literal(out, first)
    put_literal(out, second)
    put_literal(out, third)
    close_clause(out)


@kernel
def _write_subsets(out: Encoder, literals: IntSpan, size: int) -> None:
    """Forbid each subset of that size, in lexicographic order."""
    chosen, place = out.wires, 0
    chosen.reset(size, -1)
    while place >= 0:
        chosen[place] += 1
        for later in range(place + 1, size):
            chosen[later] = chosen[later - 1] + 1
        open_clause(out)
        for index in chosen:
            put_literal(out, literals[index] ^ 1)
        close_clause(out)
        place = size - 1
        while place >= 0 and chosen[place] == literals.size - size + place:
            place -= 1


@kernel
def _write_counter(out: Encoder, literals: IntSpan, bound: int) -> None:
    """Sinz, "Towards an Optimal CNF Encoding of Boolean Cardinality Constraints", without counts that cannot matter."""
    unreached = out.wires  # for each count, a literal that is false if the literals so far reach it
    unreached.reset(bound + 1, NO_LITERAL)
    for index in range(literals.size):
        least, most = max(bound + 2 - literals.size + index, 1), min(index + 1, bound)
        fewer, full = unreached[least - 1], unreached[bound]
        for count in range(least, most + 1):
            reached = new_literal(out)
            if unreached[count] != NO_LITERAL:
                write_clause(out, unreached[count], reached, NO_LITERAL)
            write_clause(out, literals[index] ^ 1, reached, fewer)
            fewer, unreached[count] = unreached[count], reached ^ 1
        if full != NO_LITERAL:
            write_clause(out, literals[index] ^ 1, full, NO_LITERAL)


@kernel
def _list_comparators(gates: Ints, count: int) -> None:
    """List the pairs of Batcher's merge exchange, which sorts any number of wires."""
    top = 1
    while 2 * top < count:
        top *= 2
    step = top
    gates.clear()
    while step:
        span, phase, distance = top, 0, step
        while distance:
            for wire in range(count - distance):
                if wire & step == phase:
                    gates.push(wire)
                    gates.push(wire + distance)
            span, phase, distance = span >> 1, step, span - step
        step >>= 1


@kernel
def _write_network(out: Encoder, literals: IntSpan, bound: int) -> None:
    """Sort the true literals first, and make the wire after the bound false. Only what leads there is written."""
    gates, wires, is_needed = out.gates, out.wires, out.others
    _list_comparators(gates, literals.size)
    is_needed.reset(literals.size, 0)
    is_needed[bound] = 1
    for place in range(gates.size - 2, -1, -2):  # each end of a gate gets a bit that says whether it is needed
        high, low = gates[place], gates[place + 1]
        gates[place], gates[place + 1] = 2 * high + is_needed[high], 2 * low + is_needed[low]
        is_needed[high] = is_needed[low] = is_needed[high] | is_needed[low]
    wires.clear()
    for literal in literals:
        wires.push(literal)
    for place in range(0, gates.size, 2):
        high, low = gates[place] >> 1, gates[place + 1] >> 1
        first, second = wires[high] ^ 1, wires[low] ^ 1
        if gates[place] & 1:
            wires[high] = new_literal(out)
            write_clause(out, first, wires[high], NO_LITERAL)
            write_clause(out, second, wires[high], NO_LITERAL)
        if gates[place + 1] & 1:
            wires[low] = new_literal(out)
            write_clause(out, first, second, wires[low])
    write_clause(out, wires[bound] ^ 1, NO_LITERAL, NO_LITERAL)


@inline
def _has_few_subsets(count: int, size: int) -> bool:
    subsets, most = 1, _DIRECT_CLAUSES_PER_LITERAL * count
    for taken in range(min(size, count - size, _DIRECT_CLAUSES_PER_LITERAL + 2)):
        subsets = min(subsets * (count - taken) // (taken + 1), most + 1)
    return subsets <= most


@kernel
def write_count(out: Encoder, literals: IntSpan, bound: int) -> bool:
    """Write the smallest encoding that propagates, unless that is huge. Returns whether it has."""
    count = literals.size
    if bound < 0:
        write_clause(out, NO_LITERAL, NO_LITERAL, NO_LITERAL)
    elif bound < count and _has_few_subsets(count, bound + 1):
        _write_subsets(out, literals, bound + 1)
    elif bound < count:
        counter_size, network_size = 2 * bound * (count - bound), 0.75 * count * math.log2(count) ** 2
        if min(counter_size, network_size) > max(MOST_CLAUSES, _CLAUSES_PER_LITERAL * count):
            return False
        if counter_size <= network_size:
            _write_counter(out, literals, bound)
        else:
            _write_network(out, literals, bound)
    return True


@kernel
def split_off_guard(out: Encoder, literals: IntSpan, bound: int) -> int:
    """Take out a literal that is repeated so often that the constraint holds whenever it is false.

    That is how MiniCard's users make one conditional. The rest moves to the front, and its size is returned.
    """
    entries, most, first = out.sorter.entries, 1, 0
    entries.clear()
    for index in range(literals.size):
        add_keyed(out.sorter, literals[index], index)
    sort_entries(out.sorter)
    start = 0
    for end in range(1, entries.size + 1):
        if end == entries.size or entries[end] >> 32 != entries[start] >> 32:
            if end - start > most or (end - start == most and item_of(entries[start]) < first):
                most, first = end - start, item_of(entries[start])
            start = end
    if most == 1 or literals.size - most > bound:
        return literals.size
    out.guard, kept = literals[first] ^ 1, 0
    for literal in literals:
        literals[kept] = literal
        kept += literal != out.guard ^ 1
    return kept
