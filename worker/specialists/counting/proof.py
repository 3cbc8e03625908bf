"""A counting argument as clauses (Bryant, Biere and Heule, "Clausal Proofs for Pseudo-Boolean Reasoning").

Each constraint becomes a decision diagram over the variables in rising order, with a new variable for each node and a
unit clause for its root. That two diagrams imply a third is shown for each triple of nodes that one assignment reaches.
Constraints are added pairwise, and the diagram of the last sum is the constant false.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from operator import getitem

from worker.specialists.context import Meter, Steps
from worker.specialists.counting.check import Constraint
from worker.specialists.definitions import FALSE, TRUE, Clause, DefiningProof

_TICKS_PER_STATE = 150


class _Diagram:
    """The sum of the coefficients of the true variables is at least the bound, or equals it under a modulus.

    A state is what the variables from some place on must still give.
    """

    def __init__(self, coefficients: Counter[int], bound: int, modulus: int = 0) -> None:
        reduced = {variable: own % modulus if modulus else own for variable, own in sorted(coefficients.items())}
        self.coefficients = Counter({variable: own for variable, own in reduced.items() if own})
        self.bound, self.modulus = bound, modulus
        self.variables = list(self.coefficients)
        backwards = list(self.coefficients.values())[::-1]
        self._least = [0, *accumulate(min(own, 0) for own in backwards)][::-1]
        self._most = [0, *accumulate(max(own, 0) for own in backwards)][::-1]
        self.nodes: list[dict[int, int]] = [{} for _ in range(len(backwards) + 1)]  # each place's literal, by state
        self.definitions: list[Clause] = []
        self.first = self._clamped(0, bound)

    @staticmethod
    def of(constraint: Constraint, weight: int = 1, modulus: int = 0) -> "_Diagram":
        literals, fewest = constraint
        coefficients = Counter({literal >> 1: -weight if literal & 1 else weight for literal in literals})
        return _Diagram(coefficients, weight * (fewest - sum(literal & 1 for literal in literals)), modulus)

    def plus(self, other: "_Diagram") -> "_Diagram":
        coefficients = self.coefficients.copy()
        coefficients.update(other.coefficients)
        return _Diagram(coefficients, self.bound + other.bound, self.modulus)

    def _clamped(self, place: int, state: int) -> int:
        return state % self.modulus if self.modulus else min(max(state, self._least[place]), self._most[place] + 1)

    def after(self, place: int, state: int, is_true: bool) -> int:
        return self._clamped(place + 1, state - is_true * self.coefficients[self.variables[place]])

    def moves(self, place: int, variable: int, is_true: bool) -> dict[int, int]:
        """Returns what becomes of each state at this place, when the variable gets its value."""
        is_own = variable in self.coefficients
        return {state: self.after(place, state, is_true) if is_own else state for state in self.nodes[place]}

    def constant(self, place: int, state: int) -> int | None:
        if self.modulus:
            return None if place < len(self.variables) else FALSE if state else TRUE
        return TRUE if state <= self._least[place] else FALSE if state > self._most[place] else None

    @property
    def root(self) -> int:
        return self.nodes[0][self.first]


class CountingProver:
    def __init__(self, extension: DefiningProof) -> None:
        self._extension = extension
        self._meter = Meter()

    def _define(self, diagram: _Diagram) -> Steps[_Diagram]:
        levels = [{diagram.first}]
        for place in range(len(diagram.variables)):
            levels.append({diagram.after(place, state, value) for state in levels[-1] for value in (False, True)})
            yield from self._meter.spend(_TICKS_PER_STATE * len(levels[-1]))
        for place in reversed(range(len(levels))):
            for state in sorted(levels[place]):
                literal = diagram.constant(place, state)
                if literal is None:
                    branches = (diagram.nodes[place + 1][diagram.after(place, state, own)] for own in (True, False))
                    literal, clauses = self._extension.choice(2 * diagram.variables[place], *branches)
                    diagram.definitions += clauses
                diagram.nodes[place][state] = literal
            yield from self._extension.flush_if_due()
        return diagram

    def _prove_from_clauses(self, diagram: _Diagram, constraint: Constraint) -> Steps[None]:
        """For each way to use up the slack, propagation makes the other literals true. Then the cases are joined."""
        literals, fewest = sorted(constraint[0]), constraint[1]
        extension, lemmas = self._extension, list[Clause]()

        def prove(first: int, state: int, false: Clause) -> Steps[None]:
            states = [state]
            for place in range(first, len(literals) - 1) if fewest > 1 and len(false) < len(literals) - fewest else ():
                states.append(diagram.after(place, states[-1], not literals[place] & 1))
            for place, own in reversed(list(enumerate(states, first))):
                if len(states) > 1 and diagram.constant(place, own) is None:
                    falsified = diagram.after(place, own, bool(literals[place] & 1))
                    yield from prove(place + 1, falsified, (*false, literals[place]))
                lemmas.extend(extension.add((diagram.nodes[place][own], *false)))
                yield from extension.flush_if_due()

        yield from prove(0, diagram.first, ())
        extension.spent += lemmas

    def _imply(self, premises: list[_Diagram], conclusion: _Diagram) -> Steps[_Diagram]:
        """The premises' roots are units. Afterwards only the conclusion's diagram is left."""
        extension, diagrams = self._extension, [*premises, (yield from self._define(conclusion))]
        signs = [1] * len(premises) + [0]
        places, states = [0] * len(diagrams), {tuple(diagram.first for diagram in diagrams)}
        levels: list[tuple[int, list[Clause]]] = []
        for variable in sorted({variable for diagram in diagrams for variable in diagram.variables}):
            nodes = [diagram.nodes[place] for diagram, place in zip(diagrams, places, strict=True)]
            lemmas = {own: tuple(n[s] ^ sign for n, s, sign in zip(nodes, own, signs, strict=True)) for own in states}
            lemmas = {own: lemma for own, lemma in lemmas.items() if TRUE not in lemma}
            levels.append((variable, list(lemmas.values())))
            states = set()
            for value in False, True:
                moves = [own.moves(place, variable, value) for own, place in zip(diagrams, places, strict=True)]
                states.update(tuple(map(getitem, moves, own)) for own in lemmas)
            places = [place + (variable in own.coefficients) for own, place in zip(diagrams, places, strict=True)]
            yield from self._meter.spend(_TICKS_PER_STATE * len(lemmas))
        below: list[Clause] = []
        for variable, clauses in reversed(levels):
            extension.spent += below
            below = []
            for clause in clauses:
                extension.spent += extension.add((*clause, 2 * variable))
                below += extension.add(clause)
            yield from extension.flush_if_due()
        extension.add([conclusion.root])
        extension.spent += below + [clause for premise in premises for clause in premise.definitions]
        return conclusion

    def _recovered(self, constraint: Constraint) -> Steps[_Diagram]:
        diagram = yield from self._define(_Diagram.of(constraint))
        yield from self._prove_from_clauses(diagram, constraint)
        return diagram

    def _add_up(self, diagrams: list[_Diagram]) -> Steps[None]:
        while len(diagrams) > 1 and diagrams[-1].root != FALSE:
            diagrams = [*diagrams[2:], (yield from self._imply(diagrams[:2], diagrams[0].plus(diagrams[1])))]
        yield from self._extension.flush()

    def prove_sum(self, constraints: Iterable[Constraint], weights: list[int]) -> Steps[None]:
        diagrams = []
        for constraint, weight in zip(constraints, weights, strict=True):
            diagram = yield from self._recovered(constraint)
            diagrams.append((yield from self._imply([diagram], _Diagram.of(constraint, weight))))
        yield from self._add_up(diagrams)

    def prove_remainder(self, equations: Iterable[Constraint], weights: list[int], modulus: int) -> Steps[None]:
        diagrams = []
        for (literals, total), weight in zip(equations, weights, strict=True):
            at_least = yield from self._recovered((literals, total))
            at_most = yield from self._recovered(([literal ^ 1 for literal in literals], len(literals) - total))
            diagrams.append(
                (yield from self._imply([at_least, at_most], _Diagram.of((literals, total), weight, modulus)))
            )
        yield from self._add_up(diagrams)
