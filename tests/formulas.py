"""Seeded formula generators. Clauses are lists of DIMACS literals."""

import itertools


def variable_count(clauses):
    return max((abs(literal) for clause in clauses for literal in clause), default=0)


def dimacs(clauses):
    lines = (" ".join(map(str, [*clause, 0])) for clause in clauses)
    return f"p cnf {variable_count(clauses)} {len(clauses)}\n" + "".join(f"{line}\n" for line in lines)


def signed(rng, variables):
    return [rng.choice((-1, 1)) * variable for variable in variables]


def random_ksat(rng, variables, k=3, ratio=4.26):
    return [signed(rng, rng.sample(range(1, variables + 1), k)) for _ in range(int(ratio * variables))]


def pigeonhole(holes):
    rows = [[pigeon * holes + hole + 1 for hole in range(holes)] for pigeon in range(holes + 1)]
    return rows + [[-a, -b] for column in zip(*rows, strict=True) for a, b in itertools.combinations(column, 2)]


def parity(literals, odd):
    return [
        [sign * literal for sign, literal in zip(signs, literals, strict=True)]
        for signs in itertools.product((1, -1), repeat=len(literals))
        if signs.count(-1) % 2 != odd
    ]


class Circuit:
    def __init__(self, inputs):
        self.inputs, self.top, self.clauses = list(range(1, inputs + 1)), inputs, []

    def gate(self, kind, inputs):
        self.top = out = self.top + 1
        if kind == "and":
            self.clauses += [[-out, literal] for literal in inputs] + [[out, *(-literal for literal in inputs)]]
        elif kind == "xor":
            self.clauses += parity([out, *inputs], False)
        else:
            c, t, e = inputs
            self.clauses += [[-c, -t, out], [-c, t, -out], [c, -e, out], [c, e, -out]]
        return out

    def rebuilt_gate(self, kind, inputs):
        """The same function out of other gates."""
        if kind == "ite":
            c, t, e = inputs
            return -self.gate("and", [-self.gate("and", [c, t]), -self.gate("and", [-c, e])])
        out = inputs[0]
        for literal in inputs[1:]:
            out = self.gate("and", [out, literal]) if kind == "and" else self.gate("ite", [literal, -out, out])
        return out


def miter(rng, inputs, gates, rebuilt=0.3, faults=0.0, distinct=False):
    """Two versions of one random circuit, and the claim that their outputs differ."""
    circuit = Circuit(inputs)
    left, right = list(circuit.inputs), list(circuit.inputs)
    for _ in range(gates):
        kind = rng.choice(("and", "xor", "ite"))
        places = [max(0, len(left) - 1 - int(rng.expovariate(1 / inputs))) for _ in range(3)]
        places = rng.sample(range(len(left) - inputs, len(left)), 3) if distinct else places
        places = places[: 3 if kind == "ite" else rng.randint(2, 3)]
        signs = [rng.choice((-1, 1)) for _ in places]
        left.append(circuit.gate(kind, [sign * left[place] for sign, place in zip(signs, places, strict=True)]))
        signs[0] *= -1 if rng.random() < faults else 1
        build = circuit.rebuilt_gate if rng.random() < rebuilt else circuit.gate
        right.append(build(kind, [sign * right[place] for sign, place in zip(signs, places, strict=True)]))
    differences = [circuit.gate("xor", pair) for pair in zip(left[-4:], right[-4:], strict=True)]
    return [*circuit.clauses, differences]


def xor_system(rng, variables):
    rows = (rng.sample(range(1, variables + 1), rng.randint(2, 4)) for _ in range(variables + rng.randint(-2, 2)))
    return [clause for row in rows for clause in parity(row, rng.random() < 0.5)]


def cardinality(rng, variables):
    """Overlapping at-most-one groups against at-least-one clauses."""
    clauses = []
    for _ in range(variables // 3):
        group = rng.sample(range(1, variables + 1), rng.randint(3, 9))
        clauses += [[-a, -b] for a, b in itertools.combinations(group, 2)]
    return clauses + [rng.sample(range(1, variables + 1), rng.randint(4, 8)) for _ in range(variables // 2)]


def untidy(rng, variables):
    """Units, repeated literals and tautologies."""
    sizes = rng.choices((1, 2, 3, 4, 7), (1, 10, 40, 10, 3), k=rng.randint(0, 5 * variables))
    return [signed(rng, rng.choices(range(1, variables + 1), k=size)) for size in sizes]


def shuffled(rng, clauses):
    names = list(range(1, variable_count(clauses) + 1))
    rng.shuffle(names)
    names = [0, *signed(rng, names)]
    renamed = [[names[abs(literal)] * (1 if literal > 0 else -1) for literal in clause] for clause in clauses]
    return [rng.sample(clause, len(clause)) for clause in rng.sample(renamed, len(renamed))]


def any_formula(rng, scale=1.0):
    def size(low, high):
        return rng.randint(low, max(low, int(high * scale)))

    clauses = rng.choice(
        (
            lambda: random_ksat(rng, size(10, 150)),
            lambda: random_ksat(rng, size(10, 45), 4, 9.9),
            lambda: miter(rng, size(4, 16), size(5, 120), rng.choice((0, 0.2, 1)), rng.choice((0, 0, 0.02))),
            lambda: xor_system(rng, size(6, 50)),
            lambda: cardinality(rng, size(12, 90)),
            lambda: rng.sample(holes := pigeonhole(size(3, 7)), len(holes) - rng.randint(0, 1)),
            lambda: untidy(rng, size(1, 40)),
            *[lambda: structured_formula(rng)] * 3,
        )
    )()
    if clauses and rng.random() < 0.3:
        clauses += untidy(rng, variable_count(clauses))[: rng.randint(1, 12)]
    return shuffled(rng, clauses) if rng.random() < 0.6 else clauses


def tseitin(rng, vertices, degree=4):
    """Odd or even charges on a random graph."""
    ends = rng.sample([vertex for vertex in range(vertices) for _ in range(degree)], vertices * degree)
    edges = [pair for pair in zip(ends[::2], ends[1::2], strict=True) if pair[0] != pair[1]]
    stars = [[number for number, edge in enumerate(edges, 1) if vertex in edge] for vertex in range(vertices)]
    return [clause for star in stars if star for clause in parity(star, rng.random() < 0.5)]


def at_most_one(literals, circuit=None):
    """Pairwise, or with a circuit to number new variables, as a sequential counter."""
    if circuit is None:
        return [[-a, -b] for a, b in itertools.combinations(literals, 2)]
    clauses = []
    for literal, following in itertools.pairwise(literals):
        circuit.top += 1
        clauses += [[-literal, circuit.top], [-circuit.top, -following]] + [[1 - circuit.top, circuit.top]] * bool(
            clauses
        )
    return clauses


def sparse_pigeonhole(rng, pigeons, holes, choices, sequential=False):
    places = [(pigeon, hole) for pigeon in range(pigeons) for hole in rng.sample(range(holes), choices)]
    rows, columns = (
        [[n for n, place in enumerate(places, 1) if place[side] == key] for key in range(max(pigeons, holes))]
        for side in (0, 1)
    )
    circuit = Circuit(len(places)) if sequential else None
    return rows[:pigeons] + [clause for column in columns for clause in at_most_one(column, circuit)]


def perfect_matching(edges):
    """Edges may have any number of ends."""
    stars = [
        [n for n, edge in enumerate(edges, 1) if vertex in edge] for vertex in sorted({v for e in edges for v in e})
    ]
    return [clause for star in stars for clause in (star, *at_most_one(star))]


def chessboard(size, cut):
    cells = set(itertools.product(range(size), repeat=2)) - set(cut)
    return perfect_matching([(a, b) for a in sorted(cells) for b in ((a[0] + 1, a[1]), (a[0], a[1] + 1)) if b in cells])


def subset_cardinality(rng, size):
    """Each row has at least half of its entries true, and each column at most half."""
    cells = {(row, (row + shift) % size) for row in range(size) for shift in (0, 1, 3, 7)}
    cells = sorted(cells | {(rng.randrange(size), rng.randrange(size))})
    clauses = []
    for key in range(size):
        row, column = ([n for n, cell in enumerate(cells, 1) if cell[side] == key] for side in (0, 1))
        clauses += map(list, itertools.combinations(row, len(row) // 2 + 1))
        clauses += map(list, itertools.combinations([-n for n in column], len(column) // 2 + 1))
    return clauses


def colouring(rng, vertices, colours, density, clique):
    edges = [(a, b) for a, b in itertools.combinations(range(vertices), 2) if b < clique or rng.random() < density]
    rows = [[vertex * colours + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    return rows + [[-x, -y] for a, b in edges for x, y in zip(rows[a], rows[b], strict=True)]


def ramsey(vertices, red, blue):
    edges = {edge: number for number, edge in enumerate(itertools.combinations(range(vertices), 2), 1)}
    return [
        [sign * edges[edge] for edge in itertools.combinations(group, 2)]
        for sign, size in ((1, red), (-1, blue))
        for group in itertools.combinations(range(vertices), size)
    ]


def binary_pigeonhole(pigeons, bits):
    return [
        [sign * (pigeon * bits + bit + 1) for pigeon in pair for bit, sign in enumerate(signs)]
        for pair in itertools.combinations(range(pigeons), 2)
        for signs in itertools.product((1, -1), repeat=bits)
    ]


def structured_formula(rng):
    """Small, with one specialist's structure, and often a little damaged."""
    size = rng.randint
    clauses = rng.choice(
        (
            lambda: tseitin(rng, size(4, 14)),
            lambda: (
                xor_system(rng, count := size(8, 30))[: rng.choice((None, 3 * count))]
                + random_ksat(rng, 6, 3, size(0, 4))
            ),
            lambda: sparse_pigeonhole(rng, (holes := size(4, 8)) + size(0, 1), holes, size(2, 4), rng.random() < 0.4),
            lambda: chessboard(side := size(3, 6), [(0, 0), (side - 1, side - size(1, 2))]),
            lambda: perfect_matching(list(itertools.combinations(range(size(4, 7)), size(2, 3)))),
            lambda: subset_cardinality(rng, size(8, 12)),
            lambda: colouring(rng, size(6, 12), colours := size(3, 5), 0.3, colours + size(0, 1)),
            lambda: ramsey(size(5, 9), 3, size(3, 4)),
            lambda: binary_pigeonhole(2 ** (bits := size(2, 3)) + size(-1, 1), bits),
            lambda: miter(rng, size(4, 12), size(10, 100), rng.choice((0.2, 1)), rng.choice((0, 0, 0.02)), True),
        )
    )()
    for _ in range(rng.choice((0, 0, 1, 2))):
        place = rng.randrange(len(clauses))
        first, *rest = clauses[place]
        clauses[place : place + 1] = rng.choice(([], [[-first, *rest]], [[first]], [[first, first, *rest]] * 2))
    return shuffled(rng, clauses)


def few_symmetric_models(rng):
    """A colouring near its threshold, or a Ramsey problem near its number. Most of its models are one another's images."""
    if rng.random() < 0.3:
        return ramsey(*rng.choice(((8, 3, 4), (9, 3, 4), (13, 3, 5), (5, 3, 3), (6, 3, 3))))
    colours, vertices = rng.choice(((3, 60), (4, 40), (5, 28), (6, 22)))
    edges = rng.sample(
        list(itertools.combinations(range(vertices), 2)), int({3: 2.2, 4: 4.0, 5: 5.6, 6: 6.6}[colours] * vertices)
    )
    has = [[vertex * colours + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    return has + [[-has[u][colour], -has[v][colour]] for u, v in edges for colour in range(colours)]


def long_xors(rng, variables=60):
    """Unsatisfiable, but only with the clauses, so that parity's own search has to refute it."""
    clauses, top = random_ksat(rng, variables, ratio=3), variables
    for _ in range(2 * variables // 3):
        first, *rest = signed(rng, rng.sample(range(1, variables + 1), variables // 3))
        for literal in rest:
            clauses += parity([first, literal, top := top + 1], False)
            first = top
        clauses.append([first])
    return clauses


def colouring_of_mycielski(colours):
    """The graph has no triangle, and needs one colour more."""
    vertices, edges = 2, [(0, 1)]
    for _ in range(colours - 1):
        twins = [(a, vertices + b) for edge in edges for a, b in (edge, edge[::-1])]
        vertices, edges = 2 * vertices + 1, edges + twins + [(vertices + a, 2 * vertices) for a in range(vertices)]
    has = [[colours * vertex + colour + 1 for colour in range(colours)] for vertex in range(vertices)]
    return has + [[-has[a][colour], -has[b][colour]] for a, b in edges for colour in range(colours)]


def product_bits(circuit, left, right):
    """Shift and add, lowest bit first."""
    total = []
    for shift, bit in enumerate(right):
        carry = []
        for place, other in enumerate(left, shift):
            a, *rest = [circuit.gate("and", [bit, other]), *total[place : place + 1], *carry]
            total[place : place + 1] = [circuit.gate("xor", [a, *rest]) if rest else a]
            if len(rest) == 2:
                carry = [circuit.gate("ite", [circuit.gate("xor", rest), a, rest[0]])]
            else:
                carry = [circuit.gate("and", [a, *rest])] if rest else []
        total += carry
    return total


def multiplier_miter(bits, copies=1):
    """Some pair of factors gives another product when they are swapped."""
    circuit, differences = Circuit(2 * bits * copies), []
    for first in range(0, 2 * bits * copies, 2 * bits):
        a, b = circuit.inputs[first : first + bits], circuit.inputs[first + bits : first + 2 * bits]
        pairs = zip(product_bits(circuit, a, b), product_bits(circuit, b, a), strict=True)
        differences += [circuit.gate("xor", pair) for pair in pairs]
    return [*circuit.clauses, differences]


def factoring(number, bits):
    circuit = Circuit(2 * bits)
    product = product_bits(circuit, circuit.inputs[:bits], circuit.inputs[bits:])
    return circuit.clauses + [[bit if number >> place & 1 else -bit] for place, bit in enumerate(product)]
