"""Checking a symmetry argument against the clauses, by code that shares nothing with the search for it."""

from collections import defaultdict

from worker.data.problem import Problem
from worker.jit import IntSpan
from worker.specialists.certificates import TICKS_PER_LITERAL, ClauseSet, after_units, clause_set, clauses_by_literal
from worker.specialists.context import CertificateError, Meter, Steps
from worker.specialists.symmetry.fixing import Fixing


def _check_generators(clauses: ClauseSet, generators: list[IntSpan]) -> Steps[list[dict[int, int]]]:
    """Returns each as a map of the literals that it moves."""
    holders, maps, meter = (yield from clauses_by_literal(clauses)), [], Meter()
    for generator in generators:
        images = generator.tolist()
        moves = {literal: image for literal, image in enumerate(images) if literal != image}
        keeps_negation = all(images[literal ^ 1] == image ^ 1 for literal, image in moves.items())
        touched = {clause for literal in moves for clause in holders[literal]}
        keeps_clauses = all(frozenset(map(images.__getitem__, clause)) in clauses for clause in touched)
        if sorted(moves) != sorted(moves.values()) or not keeps_negation or not keeps_clauses:
            raise CertificateError("a generator is no symmetry of the clauses")
        maps.append(moves)
        yield from meter.spend(len(images) + TICKS_PER_LITERAL * sum(map(len, touched)))
    return maps


def _orbit(literal: int, maps: list[dict[int, int]]) -> set[int]:
    images: dict[int, list[int]] = defaultdict(list)
    for moves in maps:
        for moved, image in moves.items():
            images[moved].append(image)
    reached, latest = {literal}, {literal}
    while latest:
        latest = {image for known in latest for image in images[known]} - reached
        reached |= latest
    return reached


def check_symmetries(problem: Problem, fixings: list[Fixing], generators: list[IntSpan] | None) -> Steps[None]:
    """Each fixing holds after those before it. Then the generators are symmetries, or with None, a conflict follows."""
    clauses = yield from after_units((yield from clause_set(problem)), problem.assumptions.tolist())
    for clause, linking in fixings:
        orbit = _orbit(clause[0], (yield from _check_generators(clauses, linking)))
        if frozenset(clause) not in clauses or not orbit >= set(clause):
            raise CertificateError("a literal was fixed whose clause does not lie in one orbit")
        clauses = yield from after_units(clauses, clause[:1])
    if generators is not None:
        yield from _check_generators(clauses, generators)
    elif frozenset() not in clauses:
        raise CertificateError("the literals that were fixed lead to no conflict")
