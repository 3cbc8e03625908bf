"""The parity specialist. Elimination gives a conflict, units and equivalences, or a model.

Where XORs are much of the formula, it makes a form of the other clauses, with a matrix of what the system says about
their variables. The way back from its models fills in the rest by substitution.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from worker.data.problem import UNSAT, no_items
from worker.engine.forms import Form, Reconstruction
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.certificates import ClauseSet, clause_set
from worker.specialists.clauses import Clauses, tidied
from worker.specialists.context import STEP_TICKS, SURE_SHARE, Finding, Meter, SpecialistContext, Steps, pieces
from worker.specialists.parity.check import check_sum, check_xor
from worker.specialists.parity.gauss import Echelon, XorSum, eliminate_sparsely
from worker.specialists.parity.proof import SumProver
from worker.specialists.parity.recovery import Xor, recover_xors
from worker.specialists.publishing import offer_form, preprocessed
from worker.structures.literals import NO_LITERAL, clause_list, split_clauses
from worker.structures.proof import Proof

_MOSTLY_XORS = 0.6  # of the clauses; circuits have up to a half
_MANY_XORS = 0.4  # of the clauses, from which on the search gets a trial with a small share
_PRIVATE_SHARE = 0.3  # of the variables, in no other clause, so that the XORs combine into long ones
_PROMISING_SHARE = 1.0
_EVEN_WEIGHT = 0.125  # of its form at equal forecasts; where it wins, it leads by 6 bits
_TICKS_PER_ROW = 1000  # for reading a reduced row
_TICKS_PER_ORIGIN = 50
_LONGEST_PROVED_FACT = 200  # in constraints summed; longer sums would swell the proof for little


class _Equation(NamedTuple):
    variables: np.ndarray  # the pivot first
    odd: bool
    rows: tuple[int, ...]  # of the echelon form, that it is the sum of


def _as_xors(equations: Iterable[tuple[np.ndarray, bool]]) -> IntSpan:
    """Return them listed as clauses are. Of each, an odd number of literals is true."""
    return clause_list((2 * own + (np.arange(len(own)) == 0) * (not odd)).tolist() for own, odd in equations)


class _System:
    def __init__(self, context: SpecialistContext, xors: list[Xor]) -> None:
        self._context = context
        self._xors = xors
        self._prover = SumProver(context.problem, context.log) if context.log else None
        self._clauses: ClauseSet | None = None
        self._checked: set[int] = set()
        self._meter = Meter()
        self.equations: list[_Equation] = []

    def eliminate(self, removable: np.ndarray) -> Steps[bool]:
        """Removable variables become pivots first. Returns whether the system was small enough."""
        rows: list[XorSum] = []
        for part, ticks in pieces(len(self._xors), _TICKS_PER_ORIGIN * len(self._xors)):
            yield ticks
            rows += (XorSum(set(self._xors[index].variables), self._xors[index].odd, {index}) for index in part)
        rows, self._solved = yield from eliminate_sparsely(rows, removable)
        columns = sorted(set().union(*(row.variables for row in rows)), key=lambda v: (not removable[v], v))
        self._echelon = Echelon(rows, columns)
        if not self._echelon.fits:
            return False
        yield from self._echelon.reduce()
        for part, ticks in pieces(len(rows), _TICKS_PER_ROW * len(rows)):
            yield ticks
            reduced = (_Equation(*self._echelon.equation(index), (index,)) for index in part)
            self.equations += (equation for equation in reduced if equation.odd or len(equation.variables))
        return True

    def origins(self, equation: _Equation) -> Steps[list[int]]:
        found: set[int] = set()
        for index in equation.rows:
            for origins in self._echelon.origins(index):
                yield from self._meter.spend(_TICKS_PER_ORIGIN + len(origins))
                found ^= origins
        return sorted(found)

    def certify(self, equation: _Equation) -> Steps[bool]:
        """Prove it or check it. Returns whether the formula is refuted by that."""
        if not self._prover:
            yield from self.check(equation)
            return not len(equation.variables)
        origins = yield from self.origins(equation)
        return (yield from self._prover.prove_sum([self._xors[index] for index in origins]))

    def row_prover(self, equations: list[_Equation]) -> Steps[Callable[[IntSpan], Steps[None]]]:
        """A sum of these equations holds the pivots of just those that are in it."""
        prover, chains = self._prover, {}
        assert prover
        for equation in equations:
            xors = [self._xors[index] for index in (yield from self.origins(equation))]
            chains[int(equation.variables[0])] = yield from prover.lasting_chain(xors)
        yield from prover.extension.flush()

        def prove_rows(clauses: IntSpan) -> Steps[None]:
            prover.extension.reconnect()
            for clause in split_clauses(clauses):
                yield from prover.prove_clause(clause, [chains[own >> 1] for own in clause if own >> 1 in chains])

        return prove_rows

    def check(self, equation: _Equation) -> Steps[None]:
        origins = yield from self.origins(equation)
        xors = [self._xors[index] for index in origins]
        if self._clauses is None:
            self._clauses = yield from clause_set(self._context.problem)
        yield _TICKS_PER_ORIGIN * len(origins)
        for index in set(origins) - self._checked:
            yield from self._meter.spend(_TICKS_PER_ORIGIN << len(self._xors[index].variables))
            check_xor(self._clauses, self._xors[index])
        self._checked.update(origins)
        check_sum(xors, Xor(tuple(equation.variables.tolist()), equation.odd))

    def short_equations(self) -> Iterator[_Equation]:
        """Of one or two variables: reduced rows, and sums of two that differ only in their pivots."""
        by_tail: dict[bytes, _Equation] = {}
        for equation in self.equations:
            twin = by_tail.setdefault(equation.variables[1:].tobytes(), equation)
            if len(equation.variables) <= 2:
                yield equation
            elif twin is not equation:
                pivots = np.array([twin.variables[0], equation.variables[0]])
                yield _Equation(pivots, twin.odd != equation.odd, twin.rows + equation.rows)

    def equations_without(self, removable: np.ndarray) -> list[_Equation]:
        """All that the system says about the other variables."""
        return [equation for equation in self.equations if not removable[equation.variables[0]]]

    def definitions(self, removable: np.ndarray) -> IntSpan:
        """Return XORs that give the removable variables their values, one after another."""
        solved = ((np.array([pivot, *row.variables - {pivot}]), row.odd) for pivot, row in reversed(self._solved))
        return _as_xors([*(own[:2] for own in self.equations if removable[own.variables[0]]), *solved])


def _hand_over_facts(context: SpecialistContext, system: _System) -> Steps[bool]:
    """Returns whether the formula was refuted on the way."""
    facts = []
    for equation in system.short_equations():
        count = len((yield from system.origins(equation)))
        if count > 1 and (not context.log or count <= _LONGEST_PROVED_FACT):
            if (yield from system.certify(equation)):
                return True
            first, *second = (2 * equation.variables).tolist()
            facts.append((first, second[0] + equation.odd) if second else (first + (not equation.odd), NO_LITERAL))
    context.counters["facts"] = len(facts)
    if facts:
        context.facts.append(np.array(facts, np.int32))
        context.remarks.append(f"units and equivalences from elimination: {len(facts):,}")
    return False


def _prove_refutation(context: SpecialistContext, system: _System, kept: list[_Equation], form: Form) -> Steps[Finding]:
    """Search again, and prove each row. That is far dearer, and so has waited until a refutation is certain."""
    log = context.log
    assert log
    context.note_answer(max(context.share, _PROMISING_SHARE))
    prove_rows = yield from system.row_prover(kept)
    if simpler := (yield from preprocessed(context, replace(form, is_proved=True))):
        worker = Worker(context.settings)
        context.on_interrupt = worker.interrupt
        worker.load(simpler.problem, log)
        log.connect(Proof(), no_items())  # the search's lines wait in its record, until their rows are in the proof
        worker.log = None
        while not worker.is_refuted:
            before = worker.counters.ticks
            worker.run(STEP_TICKS)
            lines = worker.solver.proof.lines.take()
            yield from prove_rows(worker.to_shared(worker.methods.xors.unproved.take()))
            log.flush()
            log.append(lines)
            yield worker.counters.ticks - before
    return Finding(UNSAT, failed=no_items())


def _publish_the_rest(
    context: SpecialistContext, system: _System, rest: IntSpan, removable: np.ndarray
) -> Steps[Finding | None]:
    kept = system.equations_without(removable)
    yield _TICKS_PER_ROW * len(kept)
    for equation in () if context.must_prove else kept:
        yield from system.check(equation)
    problem = replace(context.problem, clauses=rest, xors=_as_xors(own[:2] for own in kept))
    problem.frozen = np.concatenate([problem.frozen, *(2 * own.variables for own in kept)]).astype(np.int32)
    back = Reconstruction(np.zeros(0, np.int8), xors=system.definitions(removable))
    form = Form("parity", problem, back, weight=_EVEN_WEIGHT)
    form.is_private, form.is_proved = context.must_prove, not context.must_prove
    if not (yield from offer_form(context, form)):
        return None
    return (
        Finding(UNSAT, failed=no_items())
        if form.is_proved
        else (yield from _prove_refutation(context, system, kept, form))
    )


def _only_in_xors(context: SpecialistContext, clauses: Clauses, is_covered: np.ndarray) -> np.ndarray:
    private = np.ones(context.problem.variables, bool)
    private[clauses.literals(~is_covered) >> 1] = False
    private[context.problem.assumptions >> 1] = False
    return private


def work(context: SpecialistContext) -> Steps[Finding | None]:
    clauses = yield from tidied(context.problem.clauses, context.problem.variables)
    xors, is_covered = yield from recover_xors(clauses)
    context.counters["xors"] = len(xors)
    if not xors:
        return None
    private = _only_in_xors(context, clauses, is_covered)
    is_the_problem = is_covered.mean() >= _MOSTLY_XORS and private.mean() >= _PRIVATE_SHARE
    if is_the_problem:
        context.share = _PROMISING_SHARE
        context.remarks.append(f"{len(xors):,} XOR constraints make up {is_covered.mean():.0%} of the clauses")
    searches = is_the_problem or (is_covered.mean() >= _MANY_XORS and not context.problem.is_large)
    system = _System(context, xors)
    if not (yield from system.eliminate(private)):
        searches = False
        if not (yield from system.eliminate(np.ones_like(private))):  # that keeps every conflict, but few facts
            return None
    conflicts = [equation for equation in system.equations if not len(equation.variables)]
    if conflicts:
        context.note_answer(SURE_SHARE)
        lengths = []
        for equation in conflicts:
            lengths.append(len((yield from system.origins(equation))))
        context.remarks.append(f"{min(lengths):,} XOR constraints sum to 0 = 1")
        yield from system.certify(conflicts[lengths.index(min(lengths))])
        return Finding(UNSAT, failed=no_items())
    if not is_covered.all() and (yield from _hand_over_facts(context, system)):
        return Finding(UNSAT, failed=no_items())
    if not searches:
        return None
    return (yield from _publish_the_rest(context, system, clauses.select(~is_covered), private))
