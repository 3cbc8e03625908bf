"""Checking a symmetry argument against the clauses, by code that shares nothing with the search for it."""

from collections import defaultdict

from worker.jit import IntSpan
from worker.problem import Problem
from worker.specialists.case import CertificateError
from worker.specialists.certificates import Clause, ClauseSet, after_units, clause_set
from worker.specialists.symmetry.fixing import Fixing


def _check_generators(clauses: ClauseSet, generators: list[IntSpan]) -> list[dict[int, int]]:
    """Returns each as a map of the literals that it moves."""
    holders: dict[int, list[Clause]] = defaultdict(list)
    for clause in clauses:
        for literal in clause:
            holders[literal].append(clause)
    maps = []
    for generator in generators:
        images = generator.tolist()
        moves = {literal: image for literal, image in enumerate(images) if literal != image}
        keeps_negation = all(images[literal ^ 1] == image ^ 1 for literal, image in moves.items())
        touched = {clause for literal in moves for clause in holders[literal]}
        keeps_clauses = all(frozenset(map(images.__getitem__, clause)) in clauses for clause in touched)
        if sorted(moves) != sorted(moves.values()) or not keeps_negation or not keeps_clauses:
            raise CertificateError("a generator is no symmetry of the clauses")
        maps.append(moves)
    return maps


def _orbit(literal: int, maps: list[dict[int, int]]) -> set[int]:
    reached, latest = {literal}, {literal}
    while latest:
        latest = {moves.get(known, known) for known in latest for moves in maps} - reached
        reached |= latest
    return reached


def check_symmetries(problem: Problem, fixings: list[Fixing], generators: list[IntSpan] | None) -> None:
    """Each fixing holds after those before it. Then the generators are symmetries, or with None, a conflict follows."""
    clauses = after_units(clause_set(problem), problem.assumptions.tolist())[0]
    for clause, linking in fixings:
        if frozenset(clause) not in clauses or not _orbit(clause[0], _check_generators(clauses, linking)) >= set(
            clause
        ):
            raise CertificateError("a literal was fixed whose clause does not lie in one orbit")
        clauses = after_units(clauses, clause[:1])[0]
    if generators is not None:
        _check_generators(clauses, generators)
    elif frozenset() not in clauses:
        raise CertificateError("the literals that were fixed lead to no conflict")
