"""The dilemma rule (Li, Chai and others, "Incorporating dilemma reasoning into modern SAT Solvers").

What both branches of a split support holds in the cube that was split. With the cube's literals negated and added,
it holds for the whole formula, and so is learnt, shared and proved like any other clause.
"""

from collections import Counter

import numpy as np

from worker.cubes.branch import Branch, learn_clauses, list_branch
from worker.engine.worker import Worker
from worker.structures.literals import clause_list, split_clauses

Clause = frozenset[int]


def branch_clauses(worker: Worker, path: tuple[int, ...]) -> set[Clause] | None:
    """Returns None if propagation refutes the path."""
    worker.assume(np.array(path, np.int32))
    branch = Branch()
    return set(map(frozenset, split_clauses(branch.clauses.span()))) if list_branch(worker.solver, branch) else None


def supported_by_both(left: set[Clause], right: set[Clause]) -> set[Clause]:
    """A branch supports a clause if it has that clause, or makes one of its literals true."""

    def supports(branch: set[Clause], clause: Clause) -> bool:
        return clause in branch or any(frozenset((literal,)) in branch for literal in clause)

    return {clause for clause in left | right if supports(left, clause) and supports(right, clause)}


def _guarded(clauses: set[Clause], path: tuple[int, ...]) -> list[list[int]]:
    widened = (clause.union(literal ^ 1 for literal in path) for clause in clauses)
    return sorted(sorted(clause) for clause in widened if not any(literal ^ 1 in clause for literal in clause))


def apply_dilemma(worker: Worker, path: tuple[int, ...], literal: int, counters: Counter[str]) -> None:
    paths = (*path, literal), (*path, literal ^ 1)
    left, right = (branch_clauses(worker, branch) for branch in paths)
    if left is None or right is None:  # a refuted branch supports everything, and the search will learn that at once
        counters["passed_facts"] += len(left or right or ())
        return
    merged = supported_by_both(left, right)
    counters.update("merged_literals" if len(clause) == 1 else "merged_clauses" for clause in merged)
    halves = clause_list(_guarded(merged, paths[0]))  # each makes its merged clause follow by propagation
    if worker.log:
        worker.log.add(halves)
    learn_clauses(worker.solver, clause_list(_guarded(merged, path)))
