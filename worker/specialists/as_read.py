"""A plain search on the formula as read. Preprocessing costs more than some formulas do, and hides the model of others.

Its first look tries the lucky assignments and a few conflicts. After that it goes on with a small share.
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


def _search_briefly(context: SpecialistContext, worker: Worker) -> int:
    words = len(context.problem.clauses)
    conflicts = worker.counters.conflicts + _FIRST_CONFLICTS + words // _WORDS_PER_CONFLICT
    return worker.run(STEP_TICKS + _FIRST_TICKS_PER_WORD * words, conflicts)


def _take_first_look(context: SpecialistContext, worker: Worker) -> int:
    if _is_lucky(worker, len(context.problem.clauses)):
        return SAT
    context.promising = not context.problem.is_large
    return _search_briefly(context, worker)


def _go_on(context: SpecialistContext, worker: Worker) -> Steps[int]:
    status = _search_briefly(context, worker)
    while status == UNKNOWN and not context.problem.is_large:
        context.counters["conflicts"] = worker.counters.conflicts
        yield max(worker.counters.ticks - context.ticks, 0)
        status = worker.run(STEP_TICKS)
    return status


def work(context: SpecialistContext) -> Steps[Finding | None]:
    worker = Worker(context.settings | _UNTOUCHED, context.seed)
    context.on_interrupt = worker.interrupt
    yield len(context.problem.clauses)
    worker.load(context.problem, context.log)
    status = _take_first_look(context, worker) if context.is_first_look else (yield from _go_on(context, worker))
    context.ticks = worker.counters.ticks
    if status == UNKNOWN:
        return None
    if status == SAT:
        return Finding(SAT, worker.model())
    return Finding(UNSAT, failed=worker.failed() if status == REFUTED else no_items())
