"""Core-guided search, which raises the lower bound (OLL, as in Ignatiev, Morgado and Marques-Silva, "RC2").

The objective is a constant, the lower bound, plus weighted terms. Each core moves weight from its terms into the
constant, and into new terms that count how many of those are true beyond the least. Heavy terms come first, cores are
gathered before they are relaxed, and a term that alone would pass the best cost is assumed false for good.
"""

import random
from typing import NamedTuple

import numpy as np

from portfolio.goals.optimise.cliques import cliques, exclusions
from portfolio.goals.optimise.oracle import Incumbent, Oracle, Steps
from sharing.buffers import starts_of
from worker.data.objective import Bounds, Core, Term
from worker.data.problem import REFUTED, Problem
from worker.encodings.totalizer import Clauses, Totalizer
from worker.jit import IntSpan
from worker.structures.literals import from_dimacs, listed_clause, to_dimacs

_TRIMS = 3
_MINIMISING_CONFLICTS = 300  # for each literal of a core
_MINIMISING_TICKS = 30_000_000  # for one core, which is about half a second
_EXHAUSTING_CONFLICTS = 3_000
_STRATUM_RATIO = 2  # between the heaviest term that is left out and the lightest that is then taken in
_TICKS_PER_STEP = 100  # of the interpreter, in growing a clique
_TELLING_TICKS = 50_000_000  # between two times that all cores go to the root
_MANY_CORES = 1000  # with fewer, calls find better ones, which they minimise and exhaust
_MOST_FLOAT = 10**300


class _Count(NamedTuple):
    """The terms that count the true ones of a core."""

    number: int
    literals: list[int]  # signed
    totalizer: Totalizer


class CoreSearch:
    """`run` ends once the bounds have met."""

    def __init__(self, oracle: Oracle, incumbent: Incumbent, problem: Problem, variant: int) -> None:
        """Variant 0 is the usual search, and each other differs a little."""
        self._oracle, self._incumbent, self._problem = oracle, incumbent, problem
        self._random, self._variant = random.Random(variant), variant
        self._lower = incumbent.offset
        self._cores: list[Core] = []
        self._pending: list[tuple[int, list[int]]] = []  # cores that are not relaxed yet: the number and the indices
        self._literals, self._rough = np.zeros(0, np.int32), np.zeros(0)  # of each term, with room for more
        self._weights: list[int] = []
        self._terms: list[Term] = []
        self._by_term: dict[Term, int] = {}
        self._by_literal: dict[int, int] = {}
        self._counts: dict[int, _Count] = {}
        self._hardened: list[int] = []  # literals
        self._is_general = not len(problem.assumptions)
        self._tell_at = 0
        names = problem.numbering.names
        for literal, weight in zip(problem.costs.tolist(), incumbent.weights, strict=True):
            self._add_term((0, int(names[literal >> 1]) * (1 - 2 * (literal & 1))), literal, weight)

    def _add_term(self, term: Term, literal: int, weight: int) -> None:
        index = self._by_term[term] = self._by_literal[literal] = len(self._terms)
        if index == len(self._rough):
            self._literals, self._rough = np.pad(self._literals, (0, index + 1)), np.pad(self._rough, (0, index + 1))
        self._terms.append(term)
        self._weights.append(0)
        self._literals[index] = literal
        self._add_weight(index, weight)

    def _add_weight(self, index: int, weight: int) -> None:
        """A hardened term is known by a negative rough weight."""
        self._weights[index] += weight
        if self._rough[index] >= 0:
            self._rough[index] = min(self._weights[index], _MOST_FLOAT)

    def _take_core(self, indices: list[int], least: int = 1, most_weight: int | None = None) -> None:
        weight = min(self._weights[index] for index in indices)
        weight = weight if most_weight is None else min(weight, most_weight)
        for index in indices:
            self._add_weight(index, -weight)
        self._lower += least * weight
        self._cores.append(Core(tuple(self._terms[index] for index in indices), weight, least, self._is_general))
        self._pending.append((len(self._cores), indices))

    def _count_further(self, number: int, count: int, weight: int, clauses: Clauses) -> int | None:
        """Put weight on the term for so many true terms of a core. Returns its index, if there can be so many."""
        _, literals, totalizer = self._counts[number]
        if count > len(literals) or not weight:
            return None
        if (number, count) in self._by_term:
            self._add_weight(self._by_term[number, count], weight)
        elif count == len(literals):
            clauses.append([*(-literal for literal in literals), output := self._oracle.new_variable()])
            self._add_term((number, count), from_dimacs(output), weight)
        else:
            self._add_term(
                (number, count), from_dimacs(totalizer.outputs(count, self._oracle.new_variable, clauses)[-1]), weight
            )
        return self._by_term[number, count]

    def _relax(self) -> Steps[list[int]]:
        """Returns the indices of the terms that have got weight."""
        clauses, raised = Clauses(), list[int | None]()
        for number, indices in self._pending:
            core, literals = self._cores[number - 1], [to_dimacs(int(self._literals[index])) for index in indices]
            for origin, count in core.terms:
                raised += [self._count_further(origin, count + 1, core.weight, clauses)] if origin else []
            self._counts[number] = _Count(number, literals, Totalizer.of(literals))
            raised.append(self._count_further(number, core.least + 1, core.weight, clauses))
        self._pending = []
        yield from self._oracle.define(clauses)
        return [index for index in raised if index is not None]

    def _replay(self, cores: tuple[Core, ...]) -> Steps[None]:
        """Reformulate the objective as an earlier search did, up to the first core that no longer fits."""
        for core in cores:
            if not all(term in self._by_term for term in core.terms):
                break
            self._is_general &= core.is_general
            self._take_core([self._by_term[term] for term in core.terms], core.least, core.weight)
            yield from self._relax()

    def _smaller(self, core: IntSpan) -> Steps[list[int]]:
        """Trim and minimise a core. Returns the indices of its terms, without the hardened ones."""
        oracle, hardened = self._oracle, np.array(self._hardened, np.int32) ^ 1

        def soft(literals: IntSpan) -> list[int]:
            return [index for index in map(self._by_literal.__getitem__, literals.tolist()) if self._rough[index] >= 0]

        def refutes(indices: list[int]) -> Steps[bool]:
            assumed = np.concatenate([hardened, self._literals[indices] ^ 1])
            return (yield from oracle.solve(assumed, _MINIMISING_CONFLICTS)) == REFUTED

        indices = soft(core)
        for _ in range(_TRIMS):
            if len(indices) < 2 or not (yield from refutes(indices[::-1])) or len(soft(oracle.core)) == len(indices):
                break
            indices = soft(oracle.core)
        if self._variant:
            self._random.shuffle(indices)
        left, needed = sorted(indices, key=self._weights.__getitem__, reverse=True), list[int]()
        end = oracle.ticks + _MINIMISING_TICKS
        for _ in range(_MINIMISING_TICKS // (10_000 + 2 * oracle.worker.solver.variables)):
            if not left or len(left) + len(needed) < 2 or oracle.ticks > end:
                break
            index = left.pop()
            if (yield from refutes(needed + left)):
                kept = set(soft(oracle.core))
                left, needed = ([own for own in part if own in kept] for part in (left, needed))
            else:
                needed.append(index)
        return needed + left

    def _harden(self) -> None:
        if (upper := self._incumbent.bounds.upper) is None:
            return
        gap = upper - self._lower
        for index in np.flatnonzero(self._rough >= max(min(gap, _MOST_FLOAT) / 2, 0.5)).tolist():
            if self._weights[index] >= gap:
                self._hardened.append(int(self._literals[index]))
                self._rough[index], self._is_general = -1, False

    def _exhaust(self, indices: list[int]) -> Steps[None]:
        """A new term that cannot be false is a core by itself, and is found far sooner alone."""
        while indices:
            index = indices.pop()
            if (
                self._rough[index] > 0
                and (yield from self._oracle.solve(self._literals[[index]] ^ 1, _EXHAUSTING_CONFLICTS)) == REFUTED
            ):
                self._take_core([index])
                indices += yield from self._relax()
                self._tell()

    def _tell(self) -> None:
        incumbent = self._incumbent
        incumbent.note_lower(self._lower)
        if incumbent.bounds.have_met or self._oracle.ticks >= self._tell_at:
            self._tell_at = self._oracle.ticks + _TELLING_TICKS
            incumbent.note(Bounds(cores=tuple(self._cores), cores_lower=self._lower))

    def _take_clauses(self) -> Steps[None]:
        """A clause over costs alone is a core. With many, a call for each would take quadratic time."""
        words, is_cost = self._problem.clauses, np.zeros(2 * self._problem.variables, bool)
        is_cost[self._problem.costs], starts = True, starts_of(words)
        is_foreign = ~is_cost[np.minimum(words, len(is_cost) - 1)] if len(is_cost) else np.zeros(len(words), bool)
        is_foreign[starts] = words[starts] == 0
        starts = starts[~np.logical_or.reduceat(is_foreign, starts)] if len(starts) else starts
        yield len(words)
        for start in starts[np.argsort(words[starts], kind="stable")] if len(starts) >= _MANY_CORES else ():
            indices = list({self._by_literal[literal] for literal in listed_clause(words, start).tolist()})
            if all(self._weights[index] for index in indices):
                self._take_core(indices)
            yield _TICKS_PER_STEP * len(indices)

    def run(self) -> Steps[None]:
        oracle, incumbent = self._oracle, self._incumbent
        yield from self._replay(self._problem.objective.start.cores)
        graph = (yield from exclusions(oracle, self._problem.costs)) if self._variant % 4 != 3 else {}
        for clique in cliques(graph, self._weights.__getitem__, self._random if self._variant else None):
            self._take_core(clique, len(clique) - 1)
            yield _TICKS_PER_STEP * len(clique) ** 2
        yield from self._take_clauses()
        yield from self._relax()
        threshold = 0.5 if self._variant % 4 == 2 else self._rough.max(initial=1.0) / _STRATUM_RATIO
        self._tell()
        while not incumbent.bounds.have_met:
            self._harden()
            active = np.flatnonzero(self._rough >= threshold)
            assumed = np.concatenate([np.array(self._hardened, np.int32), self._literals[active]]) ^ 1
            status = yield from oracle.solve(assumed)
            lighter = self._rough[(self._rough > 0) & (self._rough < threshold)]
            if status == REFUTED and (indices := (yield from self._smaller(oracle.core))):
                self._take_core(indices)
            elif status == REFUTED:  # only hardened terms are left in it, so no model is better than the best
                incumbent.note_lower(incumbent.bounds.upper or 0)
            elif self._pending:
                yield from self._exhaust((yield from self._relax()))
            elif len(lighter):
                threshold = lighter.max() / _STRATUM_RATIO
            elif oracle.cost > self._lower:
                raise RuntimeError("a model without any true term costs more than the lower bound")
            self._tell()
