"""The counting specialist: pigeonholes, chessboards, subset cardinality, colourings with a large clique, matchings."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from worker.data.problem import UNSAT
from worker.jit import IntSpan
from worker.specialists.clauses import Clauses, hashes, propagated, tidied
from worker.specialists.context import PROVING_SHARE, SURE_SHARE, CertificateError, Finding, SpecialistContext, Steps
from worker.specialists.counting.check import ArgumentCheck, Constraint
from worker.specialists.counting.cliques import find_cliques
from worker.specialists.counting.inequalities import find_contradiction
from worker.specialists.counting.proof import CountingProver
from worker.specialists.counting.remainders import PRIMES, find_remainder
from worker.specialists.counting.subsets import SIZES, find_subset_constraints
from worker.specialists.definitions import DefiningProof
from worker.structures.literals import clause_list, unit_clauses

_MOSTLY_BINARY = 0.8  # of the clauses: what at-most-one constraints look like before they are recovered
_PROMISING_SHARE = 0.05
_STATED_SHARE = 1.0  # while it tries the constraints that the user has stated
_STATED_TICKS = 20_000_000  # for that try, a third of a second; after those it goes on with its usual share
_TICKS_PER_EQUATION_LITERAL = 20


class _Constraints:
    """Rows of literals, of each of which at least so many are true."""

    def __init__(self, parts: list[tuple[Clauses, np.ndarray]], variables: int) -> None:
        self.rows = Clauses(np.concatenate([rows.words for rows, _ in parts]), variables)
        self.bounds = np.concatenate([bounds for _, bounds in parts])

    def listed(self, indices: np.ndarray) -> list[Constraint]:
        return [(self.rows.clause(index).tolist(), int(self.bounds[index])) for index in indices]

    def equations(self) -> np.ndarray:
        """One of each two rows that bound the same literals from both sides to the same number."""
        rows = self.rows
        is_size = np.zeros(len(rows.words), bool)
        is_size[rows.starts] = True
        own = np.add.reduceat(hashes(rows.words) * ~is_size, rows.starts) + self.bounds
        opposite = np.add.reduceat(hashes(rows.words ^ 1) * ~is_size, rows.starts) + rows.sizes - self.bounds
        return np.flatnonzero(np.isin(opposite, own) & (own < opposite))


def _demanding_binaries(clauses: Clauses) -> np.ndarray:
    """Flags the binary clauses that ask for one of two, as in a board's corner, rather than forbid a pair."""
    indices, binaries = clauses.of_size(2)
    occurrences = np.bincount(binaries.ravel(), minlength=2 * clauses.variables)
    chosen = np.zeros(len(clauses.sizes), bool)
    chosen[indices] = (occurrences[binaries] < occurrences[binaries ^ 1]).all(axis=1)
    return chosen


def _stated(context: SpecialistContext, clauses: Clauses, true: IntSpan) -> _Constraints:
    """Return the user's cardinality constraints, with the clauses and units over their variables. No encoding is."""
    stated, variables = context.problem.cardinalities, clauses.variables
    rows = Clauses(clause_list(literals for literals, _ in stated), variables)
    is_named = np.zeros(variables, bool)
    is_named[rows.literals(rows.sizes > 0) >> 1] = True
    is_foreign = np.ones(len(clauses.words), bool)
    is_foreign[clauses.starts] = False
    is_foreign[is_foreign] = ~is_named[clauses.words[is_foreign] >> 1]
    is_plain = ~np.logical_or.reduceat(is_foreign, clauses.starts)
    plain = Clauses(np.concatenate([clauses.select(is_plain), unit_clauses(true[is_named[true >> 1]])]), variables)
    bounds = np.array([fewest for _, fewest in stated], np.int64)
    return _Constraints([(plain, np.ones_like(plain.sizes)), (rows, bounds)], variables)


def _recover(context: SpecialistContext, clauses: Clauses) -> Steps[_Constraints | None]:
    """Cliques are sought among the literals of long clauses, and then also of the binary clauses that ask for some."""
    variables, subsets = clauses.variables, list(context.problem.cardinalities)
    asks = (clauses.sizes > 2) | _demanding_binaries(clauses)
    counts = np.zeros(2 * variables, bool)
    counts[clauses.literals(clauses.sizes > 2)] = True
    cliques = [(yield from find_cliques(clauses, counts))]
    if not counts[demanded := clauses.literals(asks)].all():
        counts[demanded] = True
        cliques.append((yield from find_cliques(clauses, counts)))
    for size in SIZES:
        subsets += yield from find_subset_constraints(clauses, size)
    at_most_one = Clauses(np.concatenate(cliques), variables)
    sizes = at_most_one.sizes
    at_most_one.words ^= 1  # all but one of their negations are true
    at_most_one.words[at_most_one.starts] = sizes
    context.counters["at_most_one"] = int(np.count_nonzero(sizes > 2))
    context.counters["at_least_k"] = len(subsets)
    if not context.counters["at_most_one"] and not subsets:
        return None
    plain = Clauses(clauses.select(asks | _plain_binaries(clauses, counts)), variables)
    at_least_k = Clauses(clause_list(literals for literals, _ in subsets), variables)
    bounds = np.array([fewest for _, fewest in subsets], np.int64)
    return _Constraints([(plain, np.ones_like(plain.sizes)), (at_most_one, sizes - 1), (at_least_k, bounds)], variables)


def _plain_binaries(clauses: Clauses, counts: np.ndarray) -> np.ndarray:
    """Flags the binary clauses that no clique stands for."""
    indices, binaries = clauses.of_size(2)
    chosen = np.zeros(len(clauses.sizes), bool)
    chosen[indices] = ~counts[binaries ^ 1].all(axis=1)
    return chosen


def _prover(context: SpecialistContext) -> CountingProver | None:
    """A proof may be far longer than its certificate, so the search goes on beside it."""
    if not context.must_prove or not context.log:
        return None
    context.note_answer(PROVING_SHARE)
    return CountingProver(DefiningProof(context.problem, context.log, "counting"))


def _checked(
    context: SpecialistContext, used: list[Constraint], check: Callable[[ArgumentCheck], Steps[None]]
) -> Steps[Finding]:
    """Check an argument. Its core is the assumptions that share a clause with its constraints, if those are enough."""
    context.note_answer(SURE_SHARE)
    problem = context.problem
    failed = problem.assumptions
    if len(failed):
        clauses = yield from tidied(problem.clauses, problem.variables)
        near = np.array([literal >> 1 for literals, _ in used for literal in literals])
        is_near = np.isin(clauses.words >> 1, near)
        is_near[clauses.starts] = False
        touching = clauses.literals(np.logical_or.reduceat(is_near, clauses.starts))
        fewer = failed[np.isin(failed >> 1, np.concatenate([near, touching >> 1]))]
        with suppress(CertificateError):
            yield from check(ArgumentCheck(problem, fewer.tolist()))
            return Finding(UNSAT, failed=fewer, is_certified=True)
    yield from check(ArgumentCheck(problem, failed.tolist()))
    return Finding(UNSAT, failed=failed, is_certified=not context.must_prove)


def _refute_by_remainder(context: SpecialistContext, constraints: _Constraints) -> Steps[Finding | None]:
    yield 2 * len(constraints.rows.words)
    indices = constraints.equations()
    yield _TICKS_PER_EQUATION_LITERAL * int(constraints.rows.sizes[indices].sum())
    equations = constraints.listed(indices)
    for prime in PRIMES if equations else ():
        if all_weights := (yield from find_remainder(equations, prime)):
            used = [equation for equation, weight in zip(equations, all_weights, strict=True) if weight]
            weights = list(filter(None, all_weights))
            finding = yield from _checked(
                context, used, partial(ArgumentCheck.check_remainder, equations=used, weights=weights, modulus=prime)
            )
            if prover := _prover(context):
                yield from prover.prove_remainder(used, weights, prime)
            context.remarks.append(f"{len(used):,} exactly-k constraints contradict each other modulo {prime}")
            return finding
    return None


def _refute_by_sum(context: SpecialistContext, constraints: _Constraints) -> Steps[Finding | None]:
    rows = constraints.rows
    all_weights = yield from find_contradiction(
        rows.words, rows.starts, constraints.bounds, rows.variables, context.must_prove
    )
    if all_weights is None:
        return None
    used, weights = constraints.listed(np.flatnonzero(all_weights)), all_weights[all_weights != 0].tolist()
    finding = yield from _checked(context, used, partial(ArgumentCheck.check_sum, constraints=used, weights=weights))
    if prover := _prover(context):
        yield from prover.prove_sum(used, weights)
    context.remarks.append(f"{len(used):,} cardinality constraints sum to a contradiction")
    return finding


def _refute(context: SpecialistContext, constraints: _Constraints) -> Steps[Finding | None]:
    return (yield from _refute_by_sum(context, constraints)) or (yield from _refute_by_remainder(context, constraints))


def _refute_stated(context: SpecialistContext, constraints: _Constraints, usual_share: float) -> Steps[Finding | None]:
    """The large share lasts only for a while, unless a refutation has raised it further."""
    steps, end = _refute(context, constraints), context.ticks + _STATED_TICKS
    try:
        while True:
            yield next(steps)
            if context.ticks > end and context.share == _STATED_SHARE:
                context.share = usual_share
    except StopIteration as ended:
        context.share = usual_share
        return ended.value


def work(context: SpecialistContext) -> Steps[Finding | None]:
    problem, usual_share = context.problem, context.share
    context.share = _STATED_SHARE if problem.cardinalities else usual_share
    clauses = yield from tidied(problem.clauses, problem.variables)
    if np.count_nonzero(clauses.sizes == 2) > _MOSTLY_BINARY * len(clauses.sizes):
        usual_share = _PROMISING_SHARE
    context.share = _STATED_SHARE if problem.cardinalities else usual_share
    clauses, true = yield from propagated(clauses, problem.assumptions)
    if not len(clauses.sizes) or not clauses.sizes.all():  # propagation alone settles it, as the search will see
        return None
    if problem.cardinalities and (
        finding := (yield from _refute_stated(context, _stated(context, clauses, true), usual_share))
    ):
        return finding
    constraints = yield from _recover(context, clauses)
    return (yield from _refute(context, constraints)) if constraints else None
