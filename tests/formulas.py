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


def miter(rng, inputs, gates, rebuilt=0.3, faults=0.0):
    """Two versions of one random circuit, and the claim that their outputs differ."""
    circuit = Circuit(inputs)
    left, right = list(circuit.inputs), list(circuit.inputs)
    for _ in range(gates):
        kind = rng.choice(("and", "xor", "ite"))
        places = [max(0, len(left) - 1 - int(rng.expovariate(1 / inputs))) for _ in range(3)]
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
        )
    )()
    if clauses and rng.random() < 0.3:
        clauses += untidy(rng, variable_count(clauses))[: rng.randint(1, 12)]
    return shuffled(rng, clauses) if rng.random() < 0.6 else clauses
