"""How a formula that a specialist has reworked becomes a form, which all workers can search."""

from dataclasses import replace

from worker.data.problem import UNSAT, Problem, no_items
from worker.engine.forms import Form
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import ProofLog, trace_of, voucher_of
from worker.specialists.context import SpecialistContext, Steps
from worker.structures.literals import no_facts

_LOADING_TICKS_PER_WORD = 10  # paid in advance; what preprocessing takes beyond that is paid afterwards


def preprocessed(context: SpecialistContext, form: Form) -> Steps[Form | None]:
    """Return the form with its problem preprocessed, or None if that refutes it.

    The parent's variables come first in that problem. If the form is proved, the specialist's log holds its clauses.
    """
    problem, log = form.problem, context.log if form.is_proved else None
    advance = _LOADING_TICKS_PER_WORD * len(problem.clauses)
    yield advance
    settings = context.settings | {"preprocess": True}  # which also has the log vouch for the clauses
    settings |= {"bva": False} if log else {}  # the names of added variables are those of the common preprocessing
    preprocessor = Preprocessor(settings, log)
    context.on_interrupt = preprocessor.interrupt
    status, simpler, back = preprocessor.run(replace(problem, facts=no_facts(), cardinalities=(), saved_states=()))
    yield max(preprocessor.counters.ticks - advance, 0)
    back.xors = form.back.xors if form.back else no_items()
    return None if status == UNSAT else replace(form, problem=simpler, back=back)


def offer_form(context: SpecialistContext, form: Form) -> Steps[bool]:
    """Hand a form to the team. Returns whether it is refuted, which it waits for only if the form is not proved."""
    if not (simpler := (yield from preprocessed(context, form))):
        return True
    context.forms.append(simpler)
    if not form.is_proved:
        context.awaited = form.kind
        yield 0
    return not form.is_proved


def vouched_for(problem: Problem, log: ProofLog | None) -> Problem:
    """Let a check take the problem's clauses on trust, since a certificate covers them."""
    if not log or not log.checker:
        return problem
    keys = log.checker.keys(trace_of(problem.clauses, problem.numbering.names))
    return replace(problem, vouchers=frozenset({voucher_of(keys)}))
