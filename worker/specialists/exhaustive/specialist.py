"""The specialist for narrow circuits. It makes a form whose cost is known, and the root decides when to pay that."""

from dataclasses import replace

import numpy as np

from worker.data.problem import Problem
from worker.engine.forms import Evaluation, Form, Reconstruction
from worker.jit import ByteSpan, IntSpan
from worker.specialists.clauses import tidied
from worker.specialists.context import Finding, SpecialistContext, Steps
from worker.specialists.exhaustive.check import check_evaluation
from worker.specialists.exhaustive.gates import LANES, PlainEvaluator, gates_of, under_assumptions
from worker.specialists.exhaustive.inputs import InputSearch, build_up, connect_clauses, peel
from worker.specialists.exhaustive.network import LANE_BITS, Network
from worker.structures.literals import no_facts

_MOST_WORDS = 300_000  # of the clauses; a larger circuit takes seconds to compile, which cannot be interrupted
_MOST_INPUTS = 56  # some core-years for a small circuit
_MOST_CANDIDATES = 96  # from so many, units and equivalences may still leave few enough
_MOST_LEFT = 0.1  # of the variables, that may be left to the search
_LEAST_GATES = 4  # that the last input must then define
_LEAST_SAVED, _EASY_INPUTS = 6, 24  # inputs by that, and so many of which no saving matters
_SAMPLES = 256  # of the plain evaluator's steps: a million lanes, since the search takes as long for one that survives
_FEW_SURVIVORS = 1000  # of all lanes, as the sample suggests
_VISITS_PER_TICK = 3
_NARROWING_PART = 0.02  # of the trial's ticks, that may go into doing with fewer inputs
_PROMISING_INPUTS = 40  # with more, the search has long enough for the usual share to be in time
_NARROW_SHARE = 1.0  # for what is left to do, which takes about as long as the process took to start
_COMPILING_TICKS_PER_WORD = 600
_INSTRUCTIONS_PER_TICK = 35


def _visited(search: InputSearch) -> int:
    ticks, search.visits = search.visits // _VISITS_PER_TICK, 0
    return ticks


def _likely_orders(search: InputSearch, problem: Problem, is_kept: ByteSpan) -> Steps[list[IntSpan]]:
    """Return orders of the variables that may start with the inputs.

    Those may be left by peeling, be in the most gates, be in the most clauses, or come first. The third suits a cipher,
    whose rounds can be peeled from either end. Units are left out, since they would hide the gates of the outputs.
    """
    clauses = yield from tidied(problem.clauses, problem.variables)
    search.formula.words.assign(clauses.select(clauses.sizes > 1))
    connect_clauses(search, problem.variables)
    peel(search, is_kept)
    yield _visited(search)
    uses = np.bincount(clauses.literals(clauses.sizes > 0) >> 1, minlength=problem.variables)
    named = problem.numbering.named_literals(problem.hints.first) >> 1
    gate_uses = search.gate_uses.span()
    keys = (-uses, -gate_uses, search.is_known.span()), (-uses, -gate_uses), (-uses,), ()
    return [np.concatenate([named, np.lexsort((*own, -is_kept))]).astype(np.int32) for own in keys]


def _best_of(
    context: SpecialistContext, search: InputSearch, orders: list[IntSpan], is_kept: ByteSpan
) -> Steps[Evaluation | None]:
    best = None
    for order in orders:
        if build_up(search, order, is_kept, len(best.inputs) - 1 if best else _MOST_CANDIDATES):
            best = Evaluation(search.inputs.take(), search.outputs.take())
            if len(best.inputs) <= _PROMISING_INPUTS:
                context.note_answer(_NARROW_SHARE)
        yield _visited(search)
    return best


def _narrowed(search: InputSearch, best: Evaluation, is_kept: ByteSpan) -> Steps[Evaluation]:
    """Do without each input in turn, since the others may make a gate of it."""
    spent = 0
    for literal in best.inputs[::-1]:
        instructions = len(best.outputs) * 2.0 ** (len(best.inputs) - LANE_BITS)
        if spent > _NARROWING_PART * instructions / _INSTRUCTIONS_PER_TICK:
            break
        build_up(search, best.inputs[best.inputs != literal] >> 1, is_kept, _MOST_CANDIDATES)
        if search.inputs.size + search.outputs.size == len(is_kept):
            best = Evaluation(search.inputs.take(), search.outputs.take())
        spent += (ticks := _visited(search))
        yield ticks
    return best


def _with_some_left(search: InputSearch, clauses: IntSpan, order: IntSpan, most: int) -> Steps[Evaluation | None]:
    """Leave a few variables to the search, if that saves inputs, and few lanes come as far as those."""
    variables = len(is_kept := np.zeros(search.is_known.size, np.int8))
    build_up(search, order, is_kept, most)
    yield _visited(search)
    counts = search.gate_counts.take()
    inputs = 1 + int(np.flatnonzero(np.diff(counts) >= _LEAST_GATES).max(initial=-1))
    if not inputs or inputs + counts[inputs] < (1 - _MOST_LEFT) * variables:
        return None
    build_up(search, order, is_kept, inputs)
    yield _visited(search)
    evaluation = Evaluation(search.inputs.take(), search.outputs.take())
    plain = PlainEvaluator(gates := (yield from gates_of(clauses, evaluation, variables)))
    steps, survivors = max((1 << inputs) // LANES, 1), 0
    for step in np.random.default_rng(0).choice(steps, min(steps, _SAMPLES), replace=False).tolist():
        yield int(gates.ticks_per_assignment * LANES)
        survivors += len(plain.models(range(step * LANES, min((step + 1) * LANES, 1 << inputs)), _FEW_SURVIVORS + 1))
        if survivors * max(steps / _SAMPLES, 1) > _FEW_SURVIVORS:
            return None
    return evaluation


def _priced(clauses: IntSpan, evaluation: Evaluation, variables: int, is_checked: bool) -> Steps[Evaluation]:
    """Return it with its cost. A circuit that is soon done is not worth compiling."""
    gates, assignments = (yield from gates_of(clauses, evaluation, variables)), 2.0 ** len(evaluation.inputs)
    plain, compiling = gates.ticks_per_assignment * assignments, _COMPILING_TICKS_PER_WORD * len(clauses)
    if plain < compiling and not is_checked:
        return evaluation._replace(ticks=plain)
    order, instructions = (yield from Network(gates).build()).best_order()
    ticks = instructions * assignments / 2**LANE_BITS / _INSTRUCTIONS_PER_TICK + plain * is_checked
    return Evaluation(evaluation.inputs[order], evaluation.outputs, ticks, compiling)


def work(context: SpecialistContext) -> Steps[Finding | None]:
    problem, search = context.problem, InputSearch()
    if not 0 < len(problem.clauses) <= _MOST_WORDS:
        return None
    is_kept = np.zeros(problem.variables, np.int8)
    is_kept[problem.projection >> 1] = 1
    orders = yield from _likely_orders(search, problem, is_kept)
    if (clauses := (yield from under_assumptions(problem))) is None:
        return None
    search.formula.words.assign(clauses)
    connect_clauses(search, problem.variables)
    if evaluation := (yield from _best_of(context, search, orders, is_kept)):
        evaluation = yield from _narrowed(search, evaluation, is_kept)
    for order in orders[:2] if not context.is_checked and not len(problem.projection) else ():
        most = min(len(evaluation.inputs) - _LEAST_SAVED, _MOST_INPUTS) if evaluation else _MOST_INPUTS
        if most > _EASY_INPUTS:
            evaluation = (yield from _with_some_left(search, clauses, order, most)) or evaluation
    if not evaluation:
        return None
    inputs = context.counters["inputs"] = len(evaluation.inputs)
    if inputs > _MOST_INPUTS or (len(problem.projection) and not is_kept[evaluation.inputs >> 1].all()):
        return None
    evaluation = yield from _priced(clauses, evaluation, problem.variables, context.is_checked)
    yield from check_evaluation(problem, evaluation)
    context.remarks.append(
        f"{len(evaluation.outputs):,} of {problem.variables:,} variables follow from {inputs} inputs"
    )
    own = replace(problem, facts=no_facts(), cardinalities=(), saved_states=())
    back = Reconstruction.identity(problem.variables)
    context.forms.append(Form("exhaustive", own, back, is_proved=not context.must_prove, evaluation=evaluation))
    return None
