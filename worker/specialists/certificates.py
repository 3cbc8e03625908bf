"""What the checks of certificates share. They read the formula as it was given, in plain Python."""

from collections.abc import Iterable

from worker.problem import Problem
from worker.structures.literals import split_clauses

Clause = frozenset[int]
ClauseSet = set[Clause]
CHECK_TICKS_PER_WORD = 20  # for making the set


def clause_set(problem: Problem) -> ClauseSet:
    clauses = map(frozenset, split_clauses(problem.clauses))
    return {clause for clause in clauses if not any(literal ^ 1 in clause for literal in clause)}


def after_units(clauses: ClauseSet, true: Iterable[int] = ()) -> tuple[ClauseSet, set[int]]:
    """What unit propagation leaves, and the literals that it makes true. A conflict leaves the empty clause."""
    assigned: set[int] = set()
    new = set(true) | {literal for clause in clauses if len(clause) == 1 for literal in clause}
    while new:
        false = {literal ^ 1 for literal in new}
        if new & false or assigned & false:
            return {frozenset()}, assigned
        assigned |= new
        clauses = {
            clause if false.isdisjoint(clause) else clause - false for clause in clauses if new.isdisjoint(clause)
        }
        new = {literal for clause in clauses if len(clause) == 1 for literal in clause}
    return clauses, assigned
