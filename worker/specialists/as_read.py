"""A plain search on the formula as read. Preprocessing costs more than some formulas do, and hides the model of others.

Its first look tries the lucky assignments and a few conflicts. After that, the form keeps a small share.
"""

from worker.config.options import PHASE_RANDOM
from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT, no_items
from worker.engine.worker import Worker
from worker.inprocess.lucky import LUCKY_BUDGET, try_lucky
from worker.inprocess.probe import return_to_root
from worker.specialists.context import STEP_TICKS, Finding, SpecialistContext, Steps

_FIRST_CONFLICTS = 1000  # they take about half as long as preprocessing a small formula, which they may make needless
_WORDS_PER_CONFLICT = 5000  # a large formula gets more, since its preprocessing is dear
_FIRST_TICKS_PER_WORD = 1  # of the formula, for those conflicts, beside one step
_UNTOUCHED = {"inprocess": False, "walk": False}


def _is_lucky(worker: Worker, words: int) -> bool:
    """With random or preferred phases, the user wants another model than these."""
    solver, options = worker.solver, worker.options
    is_free = options.phase != PHASE_RANDOM and not solver.assumptions.size and not solver.phases.preferred.size
    if not (options.lucky and is_free and return_to_root(solver)):
        return False
    return try_lucky(worker.solver, worker.counters.ticks + LUCKY_BUDGET.ticks(worker.solver, words))


def work(context: SpecialistContext) -> Steps[Finding | None]:
    worker, words = Worker(context.settings | _UNTOUCHED, context.seed), len(context.problem.clauses)
    context.on_interrupt = worker.interrupt
    yield words
    worker.load(context.problem, context.log)
    if _is_lucky(worker, words):
        status = SAT
    else:
        conflicts = worker.counters.conflicts + _FIRST_CONFLICTS + words // _WORDS_PER_CONFLICT
        status = worker.run(STEP_TICKS + _FIRST_TICKS_PER_WORD * words, conflicts)
    context.ticks, context.promising = worker.counters.ticks, not context.problem.is_large
    if status == UNKNOWN:
        return None
    if status == SAT:
        return Finding(SAT, worker.model())
    return Finding(UNSAT, failed=worker.failed() if status == REFUTED else no_items())
