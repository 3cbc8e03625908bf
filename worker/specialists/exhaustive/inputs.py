"""Finding a few variables from which all others follow, whatever the order and numbering of the clauses.

A variable is a *gate* over earlier ones in two cases. Its clauses over those force it under each of their values.
Or they are all the clauses of one of its literals, which then need be true only where they force it.

Gates are first peeled off from the outputs, and what cannot be peeled is likely to be the inputs. Then the circuit is
built up from those, and where that gets stuck, one more variable is taken for an input.
"""

from worker.jit import Bytes, ByteSpan, Ints, IntSpan, Longs, Record, count_ones, entry, inline, kernel
from worker.structures.heap import Heap, heap_insert, heap_pop, reset_heap, set_score
from worker.structures.literals import NO_LITERAL, negate, positive, variable_of
from worker.structures.occurrences import CLAUSE_WORDS, OPEN, Occurrences, connect, holders_of, literals_at

_MOST_CLAUSES = 64  # of one gate: an XOR of six inputs, or an AND of 62
_MOST_INPUTS = 62  # of one gate, each with a bit of a word
_MOST_CASES = 256  # of the inputs' values, that a gate's clauses may tell apart
_BASE_VISITS, _VISITS_PER_WORD = 15_000_000, 25  # of one pass; variables in very many clauses would take quadratic time
_MOST_HARM = 64  # resolvents that peeling a gate may lose, where constraints on it are in the way
_ONE_SIDED_HARM = 3  # times as much for a gate in one direction, since inputs look like those too


class InputSearch(Record):
    formula: Occurrences  # a clause can define a variable while its OPEN is 1
    is_known: Bytes  # per variable; while peeling, whether it is gone
    gate_uses: Ints  # per variable: its clauses in the gates that were peeled without harm
    inputs: Ints  # literals
    outputs: Ints  # a literal of each gate, in their order
    gate_counts: Ints  # that follow from each number of the inputs
    waiting: Ints  # variables that may have become gates
    is_waiting: Bytes
    heap: Heap
    bits: Bytes  # per variable: 1 more than its place in `support`, or 0
    support: Ints
    masks: Longs  # per clause of one variable: the bits of its other positive literals, and of the negative ones
    negatives_from: int  # the masks of its negative literal's clauses
    cases: Longs  # pairs of the bits that are true and those that are false
    visits: int


@kernel
def _gather(search: InputSearch, literal: int) -> int:
    """Add the masks of the literal's defining clauses, as far as they fit. Returns how many it has."""
    formula, count = search.formula, 0
    search.visits += holders_of(formula.index, literal).size
    for clause in holders_of(formula.index, literal):
        if formula.clauses[clause + OPEN] != 1:
            continue
        count += 1
        literals, positives, negatives = literals_at(formula, clause), 0, 0
        if search.masks.size == 2 * _MOST_CLAUSES or literals.size > _MOST_INPUTS + 1:
            continue
        fits = True
        for other in literals:
            variable = variable_of(other)
            if other != literal and not search.bits[variable] and search.support.size < _MOST_INPUTS:
                search.support.push(variable)
                search.bits[variable] = search.support.size
            fits &= other == literal or search.bits[variable] != 0
            positives |= (1 << search.bits[variable] >> 1) * (1 - (other & 1))
            negatives |= (1 << search.bits[variable] >> 1) * (other & 1)
        search.visits += literals.size
        if fits:
            search.masks.push(positives)
            search.masks.push(negatives)
    return count


@kernel
def _always_force(search: InputSearch) -> bool:
    """Return whether some gathered clause forces its variable under each value of the others."""
    masks, cases = search.masks.span(), search.cases
    cases.reset(2, 0)
    for _ in range(_MOST_CASES):
        false, true = cases.pop(), cases.pop()
        shortest, fewest = 0, _MOST_INPUTS + 1
        for clause in range(0, masks.size, 2):
            left = (masks[clause] | masks[clause + 1]) & ~(true | false)
            if count_ones(left) < fewest and not (masks[clause] & true or masks[clause + 1] & false):
                shortest, fewest = left, count_ones(left)
        search.visits += masks.size >> 1
        if fewest > _MOST_INPUTS:
            return False
        for side in range(2 * (fewest > 0)):
            cases.push(true | (shortest & -shortest) * side)
            cases.push(false | (shortest & -shortest) * (1 - side))
        if not cases.size:
            return True
    return False


@kernel
def _count_resolvents(search: InputSearch) -> int:
    """Count those of the gathered clauses that are no tautologies. A gate's own clauses have none."""
    masks, count = search.masks.span(), 0
    for first in range(0, search.negatives_from, 2):
        for second in range(search.negatives_from, masks.size, 2):
            count += not (masks[first] & masks[second + 1] or masks[first + 1] & masks[second])
    search.visits += search.negatives_from * (masks.size - search.negatives_from) >> 3
    return count


@kernel
def _gather_both(search: InputSearch, variable: int) -> tuple[int, int]:
    for known in search.support:
        search.bits[known] = 0
    search.support.clear()
    search.masks.clear()
    positives = _gather(search, positive(variable))
    search.negatives_from = search.masks.size
    return positives, _gather(search, negate(positive(variable)))


@inline
def _may_go_on(search: InputSearch) -> bool:
    return search.visits < _BASE_VISITS + _VISITS_PER_WORD * search.formula.words.size


@inline
def _holds_all(search: InputSearch, literal: int, count: int) -> bool:
    return count == holders_of(search.formula.index, literal).size


@kernel
def _rank_as_output(search: InputSearch, variable: int, is_kept: bool) -> None:
    """The best is a gate whose clauses are all that its variable has left."""
    positives, negatives = _gather_both(search, variable)
    literal, harm = positive(variable), _MOST_HARM
    if positives + negatives <= _MOST_CLAUSES:
        lost = _count_resolvents(search) + positives + negatives - (search.masks.size >> 1)
        has_positives = positives > 0 and _holds_all(search, literal, positives)
        has_negatives = negatives > 0 and _holds_all(search, negate(literal), negatives)
        if positives and negatives and _always_force(search):
            harm = lost
        elif not is_kept and (has_positives or has_negatives):
            harm = _ONE_SIDED_HARM * (lost + (positives > 0 and negatives > 0))
    set_score(search.heap, variable, float(_MOST_HARM - harm))
    heap_insert(search.heap, variable)


@entry
def connect_clauses(search: InputSearch, variables: int) -> None:
    """Call this once `search.formula.words` holds them."""
    connect(search.formula, 2 * variables)
    search.bits.reset(variables, 0)
    search.support.clear()


@inline
def _drop(search: InputSearch, clause: int, is_harmless: bool) -> None:
    """Its variables pass for gone until they are ranked again, so that each waits only once."""
    search.formula.clauses[clause + OPEN] = 0
    for literal in literals_at(search.formula, clause):
        search.gate_uses[variable_of(literal)] += is_harmless
        if not search.is_known[variable_of(literal)]:
            search.is_known[variable_of(literal)] = 1
            search.waiting.push(variable_of(literal))


@entry
def peel(search: InputSearch, is_kept: ByteSpan) -> None:
    """Leave `is_known` false for the likely inputs. All values of a variable that `is_kept` count."""
    formula, waiting = search.formula, search.waiting
    search.is_known.reset(is_kept.size, 0)
    search.gate_uses.reset(is_kept.size, 0)
    reset_heap(search.heap, is_kept.size)
    for clause in range(0, formula.clauses.size, CLAUSE_WORDS):
        formula.clauses[clause + OPEN] = 1
    for variable in range(is_kept.size):
        _rank_as_output(search, variable, is_kept[variable] != 0)
    while search.heap.items.size and search.heap.scores[search.heap.items[0]] > 0 and _may_go_on(search):
        output = heap_pop(search.heap)
        search.is_known[output] = 1
        waiting.clear()
        for sign in range(2):
            for clause in holders_of(formula.index, positive(output) + sign):
                if formula.clauses[clause + OPEN]:
                    _drop(search, clause, search.heap.scores[output] == _MOST_HARM)
        for variable in waiting:
            search.is_known[variable] = 0
            _rank_as_output(search, variable, is_kept[variable] != 0)


@kernel
def _output_of(search: InputSearch, variable: int, is_kept: bool) -> int:
    """Return the literal that is true just where its clauses force it, if the known variables make this a gate."""
    positives, negatives = _gather_both(search, variable)
    literal = positive(variable)
    if positives + negatives and _always_force(search):
        return literal + (negatives < positives)
    if not is_kept and _holds_all(search, literal, positives):
        return literal
    return negate(literal) if not is_kept and _holds_all(search, negate(literal), negatives) else NO_LITERAL


@kernel
def _make_known(search: InputSearch, variable: int) -> None:
    formula = search.formula
    search.is_known[variable] = 1
    for sign in range(2):
        for clause in holders_of(formula.index, positive(variable) + sign):
            formula.clauses[clause + OPEN] -= 1
            search.visits += 2
            if formula.clauses[clause + OPEN] == 1:
                for literal in literals_at(formula, clause):
                    last = variable_of(literal)
                    if not search.is_known[last] and not search.is_waiting[last]:
                        search.is_waiting[last] = 1
                        search.waiting.push(last)


@entry
def build_up(search: InputSearch, candidates: IntSpan, is_kept: ByteSpan, most_inputs: int) -> bool:
    """Take each candidate in turn for an input, unless it is a gate by then. Returns whether so many were enough."""
    formula, waiting, looked_at = search.formula, search.waiting, 0
    search.is_known.reset(is_kept.size, 0)
    search.is_waiting.reset(is_kept.size, 1)
    search.inputs.clear()
    search.outputs.clear()
    waiting.clear()
    for clause in range(0, formula.clauses.size, CLAUSE_WORDS):
        formula.clauses[clause + OPEN] = literals_at(formula, clause).size
    for variable in range(is_kept.size):
        waiting.push(variable)
    for place in range(candidates.size + 1):
        while looked_at < waiting.size:
            variable, looked_at = waiting[looked_at], looked_at + 1
            search.is_waiting[variable] = 0
            if not _may_go_on(search):
                return False
            output = NO_LITERAL if search.is_known[variable] else _output_of(search, variable, is_kept[variable] != 0)
            if output != NO_LITERAL:
                search.outputs.push(output)
                _make_known(search, variable)
        search.gate_counts.resize(search.inputs.size + 1)
        search.gate_counts[search.inputs.size] = search.outputs.size
        if place < candidates.size and not search.is_known[candidates[place]]:
            if search.inputs.size >= most_inputs:
                return False
            search.inputs.push(positive(candidates[place]))
            _make_known(search, candidates[place])
    return True
