"""Checking a counting argument against the clauses, by code that shares nothing with the search for it.

A constraint is a list of literals, and the fewest of them that are true.
"""

from collections import Counter, defaultdict
from itertools import combinations

from worker.data.problem import Problem
from worker.specialists.certificates import TICKS_PER_LITERAL, ClauseSet, after_units, clause_set, implied_literals
from worker.specialists.context import CertificateError, Meter, Steps

Constraint = tuple[list[int], int]


class ArgumentCheck:
    """Checks arguments about the formula under some of its assumptions."""

    def __init__(self, problem: Problem, assumptions: list[int]) -> None:
        self._problem = problem
        self._assumptions = assumptions
        self._true: set[int] = set()
        self._clauses: ClauseSet = set()
        self._implied: dict[int, set[int]] = defaultdict(set)
        self._given = {(frozenset(literals), fewest) for literals, fewest in problem.cardinalities}
        self._meter = Meter()

    def _read_formula(self) -> Steps[None]:
        clauses = yield from clause_set(self._problem)
        self._true = yield from implied_literals(clauses, self._assumptions)
        self._clauses = yield from after_units(clauses, self._assumptions)
        for clause in self._clauses:
            yield from self._meter.spend(TICKS_PER_LITERAL)
            if len(clause) == 2:
                first, second = clause
                self._implied[first ^ 1].add(second)
                self._implied[second ^ 1].add(first)

    def _implies(self, literal: int, wanted: set[int]) -> Steps[bool]:
        reached, latest, missing = {literal}, {literal}, wanted - {literal}
        yield from self._meter.spend(len(wanted))
        while latest and missing:
            latest = set().union(*(self._implied[known] for known in latest))
            yield from self._meter.spend(TICKS_PER_LITERAL * (1 + len(latest)))
            latest = latest - reached
            reached |= latest
            missing -= latest
        return not missing

    def _follows(self, literals: list[int], fewest: int) -> Steps[bool]:
        if len(set(literals)) < len(literals) or not 1 <= fewest <= len(literals):
            return False
        if (frozenset(literals), fewest) in self._given or len(self._true.intersection(literals)) >= fewest:
            return True
        if fewest == len(literals) - 1:  # of each pair, one is true
            for place, literal in enumerate(literals):
                if not (yield from self._implies(literal ^ 1, set(literals[place + 1 :]))):
                    return False
            return True
        for subset in combinations(literals, len(literals) - fewest + 1):
            yield from self._meter.spend(TICKS_PER_LITERAL * len(subset))
            if frozenset(subset) not in self._clauses:
                return False
        return True

    def _require(self, literals: list[int], fewest: int) -> Steps[None]:
        if not (yield from self._follows(literals, fewest)):
            raise CertificateError("the clauses do not imply a recovered cardinality constraint")

    def check_sum(self, constraints: list[Constraint], weights: list[int]) -> Steps[None]:
        yield from self._read_formula()
        totals: Counter[int] = Counter()
        needed = 0
        for (literals, fewest), weight in zip(constraints, weights, strict=True):
            yield from self._require(literals, fewest)
            needed += weight * fewest
            for literal in literals:
                totals[literal] += weight
        most = sum(max(totals[2 * variable], totals[2 * variable + 1]) for variable in {key >> 1 for key in totals})
        if min(weights) < 0 or most >= needed:
            raise CertificateError("a sum of cardinality constraints is no contradiction")

    def check_remainder(self, equations: list[Constraint], weights: list[int], modulus: int) -> Steps[None]:
        yield from self._read_formula()
        coefficients: Counter[int] = Counter()
        constant = 0
        for (literals, total), weight in zip(equations, weights, strict=True):
            yield from self._require(literals, total)
            yield from self._require([literal ^ 1 for literal in literals], len(literals) - total)
            constant += weight * total
            for literal in literals:
                coefficients[literal >> 1] += -weight if literal & 1 else weight
                constant -= weight * (literal & 1)
        if constant % modulus == 0 or any(coefficient % modulus for coefficient in coefficients.values()):
            raise CertificateError("a sum of exactly-k constraints leaves no remainder")
