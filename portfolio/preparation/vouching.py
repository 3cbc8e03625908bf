"""What a run takes on trust under a check: the formula as read, and a checkpoint that says that it is checked."""

from collections.abc import Iterable
from dataclasses import replace

from portfolio.checkpoint.format import Checkpoint
from portfolio.cubes.check import negations
from worker.data.numbering import OwnedNames
from worker.data.problem import Problem
from worker.engine.proof_log import trace_of, voucher_of
from worker.jit import IntSpan
from worker.structures.literals import fact_clauses


def _lists_in(problem: Problem) -> list[IntSpan]:
    return [problem.clauses, fact_clauses(problem.facts), *(state.clause_list() for state in problem.saved_states)]


def vouched_for(problem: Problem, salt: int | None) -> Problem:
    if salt is None:
        return problem
    from worker.checking.checker import Checker  # most runs need none of its kernels

    checker, names = Checker(salt, OwnedNames.of("root", 0)), problem.numbering.names
    return replace(
        problem, vouchers=frozenset(voucher_of(checker.keys(trace_of(own, names))) for own in _lists_in(problem))
    )


def held_by(checkpoint: Checkpoint, given: Problem) -> Iterable[tuple[IntSpan, IntSpan]]:
    """Yield each clause list that a resumed run rests on, with its names."""
    yield fact_clauses(checkpoint.facts), given.numbering.names
    for clauses in *_lists_in(checkpoint.problem), negations(cube.literals for cube in checkpoint.cubes.refuted):
        yield clauses, checkpoint.problem.numbering.names
