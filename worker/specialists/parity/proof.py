"""DRAT for a sum of XOR constraints, by extension (Philipp and Rebola-Pardo, "DRAT Proofs for XOR Reasoning").

A constraint becomes a chain: for each of its variables in rising order, a literal for the parity up to there,
and a unit clause for the last. Two chains are added by walking both, and proving at each variable that the
three running parities sum to zero. Sums are taken pairwise, so n literals cost about n log n such steps.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from worker.data.problem import Problem
from worker.engine.proof_log import ProofLog
from worker.specialists.context import Steps
from worker.specialists.definitions import Clause, DefiningProof
from worker.specialists.parity.recovery import Xor
from worker.structures.xors import direct_encoding


class _Chain(NamedTuple):
    parities: dict[int, int]  # for each variable in rising order, the variable that holds the parity up to it
    odd: bool
    definitions: list[Clause]


def _encoding(variables: Iterable[int | None], odd: bool) -> list[Clause]:
    """A variable that is there twice cancels out, and None stands for a parity of nothing."""
    kept = [variable for variable, count in Counter(variables).items() if variable is not None and count % 2]
    return direct_encoding(kept, odd)


def _by_cases(clause: Clause, variables: list[int]) -> Iterator[Clause]:
    """Lemmas that make the clause RUP, if it is so once all these variables have values."""
    if variables:
        first, *rest = variables
        yield from _by_cases((*clause, 2 * first), rest)
        yield (*clause, 2 * first)
        yield from _by_cases((*clause, 2 * first + 1), rest)


class SumProver:
    def __init__(self, problem: Problem, log: ProofLog) -> None:
        self.extension = DefiningProof(problem, log, "parity")

    def _derive(self, clauses: list[Clause], cases: list[int]) -> list[Clause]:
        for clause in clauses:
            own = {literal >> 1 for literal in clause}
            lemmas = list(_by_cases(clause, [variable for variable in cases if variable not in own]))
            self.extension.added += *lemmas, clause
            self.extension.spent += lemmas
        return clauses

    def _extend(self, chain: _Chain, variable: int) -> int:
        """Returns the chain's new last parity."""
        parity = variable
        if chain.parities:
            parity = self.extension.new_variable()
            clauses = _encoding((parity, next(reversed(chain.parities.values())), variable), False)
            self.extension.added += clauses  # each is RAT on its first literal
            chain.definitions.extend(clauses)
        chain.parities[variable] = parity
        return parity

    def _chain_of(self, xor: Xor) -> _Chain:
        chain = _Chain({}, xor.odd, [])
        for variable in xor.variables:
            last = self._extend(chain, variable)
        self._derive(_encoding([last], xor.odd), list(xor.variables[:-1]))
        return chain

    def _add(self, left: _Chain, right: _Chain) -> _Chain:
        total = _Chain({}, left.odd != right.odd, [])
        left_parity = right_parity = total_parity = None
        invariant: list[Clause] = []
        for variable in sorted(left.parities.keys() | right.parities.keys()):
            left_parity = left.parities.get(variable, left_parity)
            right_parity = right.parities.get(variable, right_parity)
            if (variable in left.parities) != (variable in right.parities):
                total_parity = self._extend(total, variable)
            self.extension.spent += invariant
            invariant = self._derive(_encoding((left_parity, right_parity, total_parity), False), [variable])
        self._derive(_encoding([total_parity], total.odd), [])
        self.extension.spent += invariant + left.definitions + right.definitions
        return total

    def _sum(self, xors: list[Xor]) -> Steps[_Chain]:
        if len(xors) == 1:
            return self._chain_of(xors[0])
        left = yield from self._sum(xors[: len(xors) // 2])
        if left.odd and not left.parities:  # the empty clause is in the proof
            return left
        right = yield from self._sum(xors[len(xors) // 2 :])
        if right.odd and not right.parities:
            return right
        total = self._add(left, right)
        yield from self.extension.flush()
        return total

    def lasting_chain(self, xors: list[Xor]) -> Steps[_Chain]:
        """Returns their sum, whose definitions are never deleted."""
        return (yield from self._sum(xors))._replace(definitions=[])

    def prove_clause(self, clause: Clause, chains: list[_Chain]) -> Steps[None]:
        """The clause must rule out one of the assignments that the sum of the chains forbids."""
        while len(chains) > 1:
            chains = [*chains[2:], self._add(*chains[:2])]
            yield from self.extension.flush_if_due()
        self.extension.added.append(clause)
        self.extension.spent += chains[0].definitions
        yield from self.extension.flush()

    def prove_sum(self, xors: list[Xor]) -> Steps[bool]:
        """Log the clauses of a sum of at most two variables. Returns whether the empty clause came up."""
        total = yield from self._sum(xors)
        if total.parities:
            self._derive(_encoding(list(total.parities), total.odd), [])
            self.extension.spent += total.definitions
        yield from self.extension.flush()
        return total.odd and not total.parities
