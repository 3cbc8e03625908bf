"""The circuit specialist.

Its first pass comes before preprocessing, while the gates are whole, and lasts while merges pay for it.
Further passes run beside the search, with ever more conflicts for each question.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from worker.config.options import fill_options
from worker.data.problem import UNSAT, no_items
from worker.engine.forms import Form
from worker.jit import IntSpan
from worker.simplify.gates import connected, list_gates
from worker.specialists.circuits.recovery import TRUE, Circuit, Recovery, recover
from worker.specialists.circuits.state import SweepState
from worker.specialists.circuits.sweep import adopt, advance, start_pass, start_sweep
from worker.specialists.clauses import Clauses, tidied
from worker.specialists.context import STEP_TICKS, Finding, SpecialistContext, Steps, freshness, pieces
from worker.specialists.publishing import offer_form
from worker.structures.literals import fact_clauses
from worker.structures.proof import Proof

_LEAST_DEFINED = 0.5  # share of the variables that gates must define
_LEAST_CANDIDATES = 0.02  # share of the gates that simulation must leave equal to another
_MITER_CANDIDATES = 0.1  # with this share of candidates, the formula may compare two circuits
_MITER_MERGED = 0.2  # and it does, if this share of the candidates has been merged
_SIMULATION_ROUNDS = 18
_GATE_TICKS_PER_WORD = 5
_RECOVERY_STAGES = 3  # that share those ticks: connecting the clauses, listing the gates, and ordering them
_FIRST_CONFLICTS = 200  # for one question
_LATER_CONFLICTS = (1000, 5000, 25_000)  # what is harder still is left to a full search
_TICKS_PER_HASHED = 1000  # what a merge by structure earns
_TICKS_PER_PROVED = 10_000  # about three times the cost of an easy proof
_MOST_CREDIT = 15_000_000  # so that a run of easy merges does not pay for a long dry stretch
_LEAST_SHARE, _MOST_SHARE = 0.05, 2.0  # beside the search
_SHARE_PER_NEW_MERGES = 5  # as a part of the gates; only by those does its own search differ from its host's
_PATIENT_TICKS_PER_PROVED = 5_000_000  # beyond which its share fades; where sweeping pays, a proof takes half at most
_TICKS_TO_EQUAL_SHARE = 300_000_000  # the longer the search fails on a miter, the likelier sweeping is the only way


def _may_be_circuit(clauses: Clauses) -> bool:
    """A gate has a clause of three or more literals, and no more than about twenty short clauses."""
    gates = _LEAST_DEFINED * clauses.variables
    return bool(np.count_nonzero(clauses.sizes > 2) >= gates and len(clauses.words) <= 20 * 4 * clauses.variables)


def _recover(context: SpecialistContext, sweep: SweepState) -> Steps[bool]:
    problem = context.problem
    clauses = yield from tidied(problem.clauses, problem.variables)
    if not _may_be_circuit(clauses):
        return False
    price = _GATE_TICKS_PER_WORD * len(clauses.words)
    if context.is_first_look and context.credit < price:
        return False
    yield price // _RECOVERY_STAGES
    units, values = clauses.of_size(1)[1].ravel(), np.full(problem.variables, -1, np.int32)
    values[units >> 1] = units
    words = clauses.select(clauses.sizes > 1) if len(units) else clauses.words
    del clauses  # on a large formula, each of these copies counts
    simplifier = connected(words, problem.variables)
    del words
    for variables, ticks in pieces(problem.variables, price // _RECOVERY_STAGES):
        yield ticks
        list_gates(simplifier, variables)
    yield price // _RECOVERY_STAGES
    recover(Recovery(), simplifier, values, sweep.circuit)
    context.counters["gates"] = sweep.circuit.defined
    return sweep.circuit.defined >= max(_LEAST_DEFINED * problem.variables, 1)


def _as_nodes(circuit: Circuit, literals: IntSpan) -> IntSpan:
    """Negative for a variable outside the circuit."""
    return 2 * circuit.nodes.span()[literals >> 1] + (literals & 1)


class _Sweeping:
    def __init__(self, context: SpecialistContext, sweep: SweepState) -> None:
        self._context = context
        self._sweep = sweep
        self._solver = sweep.prover.solver
        self._adopted = 0
        self.facts = [context.problem.facts]

    @property
    def merged(self) -> int:
        return self._sweep.hashed + self._sweep.proved + self._adopted

    def adopt(self, pairs: IntSpan) -> None:
        """In a pair of a literal and -1, the literal is true."""
        nodes = np.where(pairs >= 0, _as_nodes(self._sweep.circuit, pairs), TRUE).astype(np.int32).reshape(-1, 2)
        self._adopted += adopt(self._sweep, nodes[(nodes >= 0).all(axis=1)].ravel())

    def _hand_over(self) -> None:
        context, sweep = self._context, self._sweep
        pairs = sweep.merges.take().reshape(-1, 2)
        literals = 2 * sweep.circuit.variables.span()[pairs >> 1] + (pairs & 1)
        constant = pairs[:, 1] >> 1 == 0
        literals[constant] = np.stack([literals[constant, 0] ^ pairs[constant, 1], np.full(constant.sum(), -1)], axis=1)
        context.facts.append(literals)
        self.facts.append(literals)
        dict.update(context.counters, hashed=sweep.hashed, proved=sweep.proved, disproved=sweep.disproved)
        context.counters["undecided"] = sweep.undecided

    def _reward(self, earned: int) -> None:
        context = self._context
        context.credit = max(context.credit, min(context.credit + earned, _MOST_CREDIT))
        fading = freshness(_PATIENT_TICKS_PER_PROVED * (self._sweep.proved + 1), context.ticks)
        context.share = _LEAST_SHARE + fading * min(context.searched / _TICKS_TO_EQUAL_SHARE, _MOST_SHARE)

    def run_pass(self, conflict_limit: int) -> Steps[None]:
        context, sweep, counters = self._context, self._sweep, self._solver.counters
        start_pass(sweep, conflict_limit)
        ended = False
        while not ended:
            for facts in context.host.new_facts() if context.host and context.parts > 1 else ():
                self.facts.append(facts)
                self.adopt(facts)
            hashed, proved, ticks = sweep.hashed, sweep.proved, counters.ticks
            ended = advance(sweep, ticks + STEP_TICKS)
            self._hand_over()
            self._reward(_TICKS_PER_HASHED * (sweep.hashed - hashed) + _TICKS_PER_PROVED * (sweep.proved - proved))
            candidates = context.counters["candidates"]
            is_miter = (
                candidates >= _MITER_CANDIDATES * sweep.circuit.defined and self.merged >= _MITER_MERGED * candidates
            )
            context.promising = is_miter and (sweep.undecided > 0 or not ended)
            yield counters.ticks - ticks


def work(context: SpecialistContext) -> Steps[Finding | None]:
    sweep, problem = SweepState(), context.problem
    context.share = _LEAST_SHARE  # beside the search it runs only after a promising first look
    if not (yield from _recover(context, sweep)):
        return None
    solver, nodes = sweep.prover.solver, sweep.circuit.starts.size
    fill_options(solver.options, {})
    solver.interrupted.reset(1, 0)
    context.on_interrupt = partial(solver.interrupted.__setitem__, 0, 1)
    solver.random.state = context.part
    if context.log:
        context.log.connect(Proof(), problem.numbering.names)
        context.log.give_problem(problem)
        context.log.connect(solver.proof, problem.numbering.names[sweep.circuit.variables.span()])
    yield _SIMULATION_ROUNDS * nodes
    start_sweep(sweep, _SIMULATION_ROUNDS)
    candidates = np.count_nonzero(sweep.classes.leaders.span() != np.arange(nodes))
    context.counters["candidates"] = int(candidates)
    if candidates < _LEAST_CANDIDATES * nodes:
        return None
    sweeping = _Sweeping(context, sweep)
    sweeping.adopt(problem.facts)
    known = sweeping.merged
    sweep.parts = 1
    yield from sweeping.run_pass(_FIRST_CONFLICTS)
    sweep.parts = context.parts
    for number, conflict_limit in enumerate(() if context.is_first_look else _LATER_CONFLICTS):
        if sweep.undecided and not solver.inconsistent:
            sweep.part = (context.part + number) % context.parts
            yield from sweeping.run_pass(conflict_limit)
    if solver.inconsistent:
        return Finding(UNSAT, failed=no_items())
    if context.is_first_look or context.part:
        return None
    context.remarks.append(f"{sweeping.merged:,} of {sweep.circuit.defined:,} gates are merged; searching what is left")
    new_share = (sweeping.merged - known) / sweep.circuit.defined
    context.share = min(_LEAST_SHARE + _SHARE_PER_NEW_MERGES * new_share, _MOST_SHARE)
    clauses = np.concatenate([problem.clauses, *map(fact_clauses, sweeping.facts)])
    del sweep, solver, sweeping
    form = Form("simplified", replace(problem, clauses=clauses), weight=context.share)
    return Finding(UNSAT, failed=no_items()) if (yield from offer_form(context, form)) else None
