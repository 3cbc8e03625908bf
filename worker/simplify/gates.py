"""Finding the AND, XOR and if-then-else gates that define a variable.

Each gate is appended to `simplifier.gates` as a link word, its kind, its output literal, the
number of its inputs, and the inputs in a canonical form. Its clauses go to `gate_clauses`.
"""

from worker.core.state import SolverState
from worker.jit import IntSpan, count_ones, entry, inline, kernel
from worker.simplify.database import (
    SIGNATURE,
    Simplifier,
    connect_all,
    flags_of,
    members,
    occurrences,
    partner,
    size_of,
    spend,
    store,
)
from worker.structures.literals import NO_LITERAL, listed_clause, negate, positive, variable_of
from worker.structures.sorting import sort_short

LINK, KIND, OUTPUT, ARITY, INPUTS = range(5)
AND, XOR, ITE = range(3)
_LARGEST_AND, _LARGEST_XOR = 100, 5  # as clause sizes
_PAIR_LIMIT = 4000  # pairs of a positive and a negative clause to compare for XOR and if-then-else
_MOST_GATES = 64  # of one variable; recovering a circuit reads all of a variable's clauses for each


@inline
def inputs_of(simplifier: Simplifier, gate: int) -> IntSpan:
    return simplifier.gates.part(gate + INPUTS, gate + INPUTS + simplifier.gates[gate + ARITY])


@kernel
def _new_gate(simplifier: Simplifier, kind: int, output: int, arity: int) -> IntSpan:
    gates, gate = simplifier.gates, simplifier.gates.size
    gates.resize(gate + INPUTS + arity)
    gates[gate + KIND], gates[gate + OUTPUT], gates[gate + ARITY] = kind, output, arity
    return inputs_of(simplifier, gate)


@kernel
def _find_ands(simplifier: Simplifier, output: int, first_only: bool) -> bool:
    """output = a ∧ b ∧ …, from (¬output ∨ a), (¬output ∨ b), … and (output ∨ ¬a ∨ ¬b ∨ …)."""
    marks, binaries, found, marked = simplifier.solver.marks, occurrences(simplifier, negate(output)), False, 0
    for clause in binaries:
        if size_of(simplifier, clause) == 2:
            marks[partner(simplifier, clause, negate(output))] = 1
            marked += 1
    if not marked:
        return False
    for clause in occurrences(simplifier, output):
        literals = members(simplifier, clause)
        if literals.size > min(marked + 1, _LARGEST_AND):
            continue
        arity = 0
        for literal in literals:
            if literal != output and not marks[negate(literal)]:
                break
            arity += literal != output
        if arity < literals.size - 1:
            continue
        inputs, found = _new_gate(simplifier, AND, output, arity), True
        for literal in literals:
            if literal != output:
                arity -= 1
                inputs[arity] = negate(literal)
        sort_short(inputs)
        if first_only:
            simplifier.gate_clauses.push(clause)
            for literal in inputs:
                marks[literal] = 2
            break
    for clause in binaries:
        if size_of(simplifier, clause) == 2:
            if marks[partner(simplifier, clause, negate(output))] == 2:
                simplifier.gate_clauses.push(clause)
            marks[partner(simplifier, clause, negate(output))] = 0
    return found


@inline
def _has_same_shape(simplifier: Simplifier, first: int, second: int) -> bool:
    same_signature = (flags_of(simplifier, first) ^ flags_of(simplifier, second)) & SIGNATURE == 0
    return same_signature and size_of(simplifier, first) == size_of(simplifier, second)


@kernel
def _differing_signs(simplifier: Simplifier, base: int, other: int) -> int:
    """A bit for each literal of `base` that `other` negates, or -1 if their variables differ."""
    literals, signs, shared = members(simplifier, base), 0, 0
    for index in range(literals.size):
        for literal in members(simplifier, other):
            shared += variable_of(literal) == variable_of(literals[index])
            signs |= (literal == negate(literals[index])) << index
    return signs if shared == literals.size else -1


@kernel
def _find_xors(simplifier: Simplifier, variable: int, first_only: bool) -> bool:
    """A clause, and all that negate an even number of its literals. The first of them stands for the gate."""
    found = False
    for base in occurrences(simplifier, positive(variable)):
        size = size_of(simplifier, base)
        if not 3 <= size <= _LARGEST_XOR or simplifier.counts[negate(positive(variable))] < 1 << (size - 2):
            continue
        patterns, start = 0, simplifier.gate_clauses.size
        for side in range(1, -1, -1):
            for other in occurrences(simplifier, positive(variable) + side):
                signs = _differing_signs(simplifier, base, other) if _has_same_shape(simplifier, base, other) else -1
                if signs >= 0 and not count_ones(signs) & 1 and (side or other >= base):
                    patterns |= 1 << signs
                    simplifier.gate_clauses.push(other)
            if not patterns:
                break
        if count_ones(patterns) < 1 << (size - 1):
            simplifier.gate_clauses.size = start
            continue
        output = negate(positive(variable))
        for literal in members(simplifier, base):
            output ^= literal & 1
        inputs, found = _new_gate(simplifier, XOR, output, size - 1), True
        for literal in members(simplifier, base):
            if variable_of(literal) != variable:
                size -= 1
                inputs[size - 1] = positive(variable_of(literal))
        sort_short(inputs)
        if first_only:
            break
    return found


@kernel
def _find_halves(simplifier: Simplifier, output: int) -> None:
    """List each "if c then output = t" as c, t and its clauses (¬c ∨ ¬t ∨ output) and (¬c ∨ t ∨ ¬output)."""
    halves = simplifier.halves
    halves.clear()
    for base in occurrences(simplifier, output):
        if size_of(simplifier, base) != 3:
            continue
        for other in occurrences(simplifier, negate(output)):
            signs = _differing_signs(simplifier, base, other) if _has_same_shape(simplifier, base, other) else 0
            if signs > 0 and count_ones(signs) == 2:
                condition = value = NO_LITERAL
                for literal in members(simplifier, base):
                    if not signs & 1:
                        condition = negate(literal)
                    elif literal != output:
                        value = negate(literal)
                    signs >>= 1
                halves.push(condition)
                halves.push(value)
                halves.push(base)
                halves.push(other)


@kernel
def _find_ites(simplifier: Simplifier, output: int, first_only: bool) -> bool:
    _find_halves(simplifier, output)
    halves, found = simplifier.halves.span(), False
    spend(simplifier, (halves.size * halves.size) >> 8)
    for then in range(0, halves.size, 4):
        for otherwise in range(0, halves.size, 4):
            if halves[then] & 1 or halves[otherwise] != negate(halves[then]):
                continue
            if halves[otherwise + 1] == negate(halves[then + 1]):  # that is an XOR
                continue
            flip, found = halves[then + 1] & 1, True
            inputs = _new_gate(simplifier, ITE, output ^ flip, 3)
            inputs[0], inputs[1], inputs[2] = halves[then], halves[then + 1] ^ flip, halves[otherwise + 1] ^ flip
            if first_only:
                for offset in range(2, 4):
                    simplifier.gate_clauses.push(halves[then + offset])
                    simplifier.gate_clauses.push(halves[otherwise + offset])
                return True
    return found


@kernel
def find_gates(simplifier: Simplifier, variable: int, first_only: bool) -> bool:
    """With `first_only`, `gate_clauses` ends up as the clauses of the one gate found."""
    output = positive(variable)
    simplifier.gate_clauses.clear()
    found = _find_ands(simplifier, output, first_only)
    if not (found and first_only):
        found |= _find_ands(simplifier, negate(output), first_only)
    if 4 <= simplifier.counts[output] * simplifier.counts[negate(output)] <= _PAIR_LIMIT:
        if not (found and first_only):
            found |= _find_ites(simplifier, output, first_only)
        if not (found and first_only):
            found |= _find_xors(simplifier, variable, first_only)
    return found


@entry
def _connect(simplifier: Simplifier, clauses: IntSpan, variables: int) -> None:
    simplifier.solver.marks.reset(2 * variables, 0)
    simplifier.counts.reset(2 * variables, 0)
    start = 0
    while start < clauses.size:
        store(simplifier, listed_clause(clauses, start), 0)
        start += 1 + clauses[start]
    connect_all(simplifier)


@entry
def _list_gates(simplifier: Simplifier, first: int, end: int) -> None:
    gates = simplifier.gates
    for variable in range(first, end):
        gate = gates.size
        find_gates(simplifier, variable, False)
        for _ in range(_MOST_GATES):
            if gate < gates.size:
                gate += INPUTS + gates[gate + ARITY]
        gates.size = gate


def connected(clauses: IntSpan, variables: int) -> Simplifier:
    """A simplifier that holds these clauses, of which none may repeat a variable."""
    simplifier = Simplifier().update({"solver": SolverState()})
    _connect(simplifier, clauses, variables)
    return simplifier


def list_gates(simplifier: Simplifier, variables: range) -> None:
    """Append these variables' gates to `simplifier.gates`. An XOR is listed once for each of its variables."""
    _list_gates(simplifier, variables.start, variables.stop)
