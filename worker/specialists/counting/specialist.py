"""The counting specialist: pigeonholes, chessboards, subset cardinality, colourings with a large clique, matchings."""

import numpy as np

from worker.data.problem import no_items
from worker.data.status import UNSAT
from worker.specialists.clauses import Clauses, hashes, propagated, tidied
from worker.specialists.context import PROVING_SHARE, SURE_SHARE, Finding, SpecialistContext, Steps
from worker.specialists.counting.check import Checker, Constraint
from worker.specialists.counting.cliques import find_cliques
from worker.specialists.counting.inequalities import find_contradiction
from worker.specialists.counting.proof import CountingProver
from worker.specialists.counting.remainders import PRIMES, find_remainder
from worker.specialists.counting.subsets import SIZES, find_subset_constraints
from worker.specialists.extension import Extension
from worker.structures.literals import clause_list

_MOSTLY_BINARY = 0.8  # of the clauses: what at-most-one constraints look like before they are recovered
_PROMISING_SHARE = 0.05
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
    context.share = PROVING_SHARE
    return CountingProver(Extension(context.problem, context.log, "counting"))


def _refute_by_remainder(context: SpecialistContext, constraints: _Constraints) -> Steps[bool]:
    yield 2 * len(constraints.rows.words)
    indices = constraints.equations()
    yield _TICKS_PER_EQUATION_LITERAL * int(constraints.rows.sizes[indices].sum())
    equations = constraints.listed(indices)
    for prime in PRIMES if equations else ():
        if weights := (yield from find_remainder(equations, prime)):
            used = np.flatnonzero(weights)
            context.share = SURE_SHARE
            checker = Checker(context.problem)
            yield from checker.check_remainder([equations[i] for i in used], [weights[i] for i in used], prime)
            if prover := _prover(context):
                yield from prover.prove_remainder([equations[i] for i in used], [weights[i] for i in used], prime)
            context.remarks.append(f"{len(used):,} exactly-k constraints contradict each other modulo {prime}")
            return True
    return False


def _refute_by_sum(context: SpecialistContext, constraints: _Constraints) -> Steps[bool]:
    rows = constraints.rows
    weights = yield from find_contradiction(
        rows.words, rows.starts, constraints.bounds, rows.variables, context.must_prove
    )
    if weights is None:
        return False
    used = np.flatnonzero(weights)
    context.share = SURE_SHARE
    yield from Checker(context.problem).check_sum(constraints.listed(used), weights[used].tolist())
    if prover := _prover(context):
        yield from prover.prove_sum(constraints.listed(used), weights[used].tolist())
    context.remarks.append(f"{len(used):,} cardinality constraints sum to a contradiction")
    return True


def work(context: SpecialistContext) -> Steps[Finding | None]:
    clauses = yield from tidied(context.problem.clauses, context.problem.variables)
    if np.count_nonzero(clauses.sizes == 2) > _MOSTLY_BINARY * len(clauses.sizes):
        context.share = _PROMISING_SHARE
    clauses, _ = yield from propagated(clauses, no_items())
    if not len(clauses.sizes) or not clauses.sizes.all():  # propagation alone settles it, as the search will see
        return None
    constraints = yield from _recover(context, clauses)
    if not constraints:
        return None
    for refute in _refute_by_sum, _refute_by_remainder:
        if (yield from refute(context, constraints)):
            return Finding(UNSAT, failed=no_items(), is_certified=not context.must_prove)
    return None
