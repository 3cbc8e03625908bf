"""Awkward formulas of about `n` clauses, on which a careless technique takes quadratic time."""

import itertools
import math
import random

from tests.formulas import Circuit, at_most_one, parity, pigeonhole, random_ksat


def _beside_a_hard_core(clauses):
    """Nothing settles the core at once, so every technique gets its turn."""
    top = max(abs(literal) for clause in clauses for literal in clause)
    core = random_ksat(random.Random(0), 300, ratio=4.5)
    return clauses + [[literal + (top if literal > 0 else -top) for literal in clause] for clause in core]


def wide_and(n):
    circuit = Circuit(n)
    circuit.gate("and", circuit.inputs)
    return circuit.clauses


def two_wide_ands(n):
    circuit = Circuit(n // 2)
    circuit.gate("xor", [circuit.gate("and", circuit.inputs) for _ in range(2)])
    return circuit.clauses


def chain(n):
    return [[-link, link + 1] for link in range(1, n)]


def chain_against_its_order(n):
    return [*reversed(chain(n)), [1]]


def pigeons_beside_a_chain(n):
    return pigeonhole(12) + [[literal + 200 * (1 if literal > 0 else -1) for literal in c] for c in [*chain(n), [1]]]


def cycle(n):
    return [*chain(n), [-n, 1]]


def copies(n):
    return [[1, 2, 3]] * n


def binary_copies(n):
    return [[1, 2], [-1, 3]] * (n // 2)


def star(n):
    return [[1, leaf] for leaf in range(2, n // 2)] + [[-1, -leaf, leaf + 1] for leaf in range(2, n // 2)]


def one_long_clause(n):
    return [list(range(1, n))] + [[-v, v % (n - 1) + 1, (v + 7) % (n - 1) + 1] for v in range(1, n)]


def two_long_clauses(n):
    return [list(range(1, n)), [-v for v in range(1, n)]]


def equivalences_in_a_long_clause(n):
    half = n // 2
    pairs = [clause for v in range(1, half) for clause in ([v, -v - half], [-v, v + half])]
    return [list(range(1, half)), [-v - half for v in range(1, half)], *pairs]


def late_units_in_a_long_clause(n):
    """Only simplification finds the unit that starts the chain."""
    start = [[1, a * (n + 1), b * (n + 2)] for a in (1, -1) for b in (1, -1)]
    return [*start, *chain(n), [*range(-n, 0), n + 3, n + 4]]


def pairwise_at_most_one(n):
    literals = list(range(1, math.isqrt(2 * n)))
    return [literals, *at_most_one(literals)]


def sequential_at_most_one(n):
    literals = list(range(1, n // 3))
    return [literals, *at_most_one(literals, Circuit(len(literals)))]


def direct_cardinality(n):
    size = round((24 * n) ** 0.25) + 2
    return [list(range(1, size + 1)), *map(list, itertools.combinations(range(-size, 0), 4))]


def biclique(n):
    side = math.isqrt(n)
    halves = range(1, side + 1), range(side + 1, 2 * side + 1)
    return [*map(list, halves), *([-a, -b] for a, b in itertools.product(*halves))]


def xor_chain_miter(n):
    circuit, ends = Circuit(n // 8), []
    for _ in range(2):
        out = 1
        for literal in circuit.inputs[1:]:
            out = circuit.gate("xor", [out, literal])
        ends.append(out)
    return [*circuit.clauses, *parity(ends, True)]


def xor_ring(n):
    size = n // 4
    return [clause for v in range(1, size + 1) for clause in parity([v, v % size + 1, size + v], True)]


def xors_on_one_variable(n):
    return [clause for v in range(2, n // 4) for clause in parity([1, v, v + 1], v % 2)]


def many_definitions_of_one_variable(n):
    pairs = [(v, v + 1) for v in range(2, 2 * (n // 3), 2)]
    return [clause for a, b in pairs for clause in ([-1, a], [-1, b], [1, -a, -b])]


def multiplexers_on_one_condition(n):
    circuit = Circuit(3)
    for _ in range(n // 4):
        circuit.gate("ite", [1, circuit.top, -(circuit.top - 1)])
    return circuit.clauses


def disjoint_triples(n):
    return [
        clause for v in range(1, 3 * (n // 4), 3) for clause in ([v, v + 1, v + 2], *at_most_one([v, v + 1, v + 2]))
    ]


SHAPES = {
    shape.__name__: shape
    for shape in (
        *(
            wide_and,
            two_wide_ands,
            chain,
            chain_against_its_order,
            pigeons_beside_a_chain,
            cycle,
            copies,
            binary_copies,
        ),
        *(star, one_long_clause, two_long_clauses, equivalences_in_a_long_clause, late_units_in_a_long_clause),
        *(pairwise_at_most_one, sequential_at_most_one, direct_cardinality, biclique, xor_chain_miter, xor_ring),
        *(xors_on_one_variable, many_definitions_of_one_variable, multiplexers_on_one_condition, disjoint_triples),
    )
}


def awkward_formula(name, n):
    clauses = SHAPES[name](n)
    return clauses if name == "pigeons_beside_a_chain" else _beside_a_hard_core(clauses)
