"""What the checks of certificates share. They read the formula as it was given, in plain Python."""

from collections import defaultdict
from collections.abc import Iterable

from worker.data.problem import Problem
from worker.specialists.context import Meter, Steps
from worker.structures.literals import split_clauses

Clause = frozenset[int]
ClauseSet = set[Clause]
TICKS_PER_LITERAL = 20  # that the interpreter puts into a set, or looks up in one


def clause_set(problem: Problem) -> Steps[ClauseSet]:
    clauses, meter = set[Clause](), Meter()
    for clause in map(frozenset, split_clauses(problem.clauses)):
        yield from meter.spend(TICKS_PER_LITERAL * (1 + len(clause)))
        if not any(literal ^ 1 in clause for literal in clause):
            clauses.add(clause)
    return clauses


def clauses_by_literal(clauses: ClauseSet) -> Steps[dict[int, list[Clause]]]:
    holders, meter = defaultdict[int, list[Clause]](list), Meter()
    for clause in clauses:
        yield from meter.spend(TICKS_PER_LITERAL * len(clause))
        for literal in clause:
            holders[literal].append(clause)
    return holders


def implied_literals(clauses: ClauseSet, true: Iterable[int]) -> Steps[set[int]]:
    """The literals that unit propagation makes true. After a conflict, two of them are opposite."""
    waiting = [*true, *(literal for clause in clauses if len(clause) == 1 for literal in clause)]
    holders = (yield from clauses_by_literal(clauses)) if waiting else {}
    assigned, meter = set[int](), Meter()
    false_counts: dict[Clause, int] = defaultdict(int)
    for literal in waiting:
        if literal in assigned:
            continue
        assigned.add(literal)
        if literal ^ 1 in assigned:
            break
        for clause in holders.get(literal ^ 1, ()):
            yield from meter.spend(TICKS_PER_LITERAL)
            false_counts[clause] += 1
            if false_counts[clause] == len(clause) - 1:
                waiting += (other for other in clause if other ^ 1 not in assigned)
    return assigned


def after_units(clauses: ClauseSet, true: Iterable[int] = ()) -> Steps[ClauseSet]:
    """What unit propagation leaves of the clauses. A conflict leaves the empty clause."""
    assigned = yield from implied_literals(clauses, true)
    false = {literal ^ 1 for literal in assigned}
    if assigned & false:
        return {frozenset()}
    left, meter = set[Clause](), Meter()
    for clause in clauses:
        yield from meter.spend(TICKS_PER_LITERAL)
        if assigned.isdisjoint(clause):
            left.add(clause if false.isdisjoint(clause) else clause - false)
    return left
