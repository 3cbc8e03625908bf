"""A plain search on the formula as read. Preprocessing costs more than some formulas do, and hides the model of others.

Its first look tries the lucky assignments, a few conflicts, and all values of the inputs if those are few.
After that it goes on with a small share.
"""

from worker.config.options import PHASE_RANDOM
from worker.data.problem import no_items
from worker.data.status import REFUTED, SAT, UNKNOWN, UNSAT
from worker.engine.worker import Worker
from worker.inprocess.inputs import InputSearch, try_inputs
from worker.inprocess.lucky import LUCKY_BUDGET, try_lucky
from worker.inprocess.probe import return_to_root
from worker.specialists.context import STEP_TICKS, Finding, SpecialistContext, Steps

_FIRST_CONFLICTS = 1000  # they take about half as long as preprocessing a small formula, which they may make needless
_WORDS_PER_CONFLICT = 5000  # a large formula gets more, since its preprocessing is dear
_FIRST_TICKS_PER_WORD = 1  # of the formula, for those conflicts, beside one step
_MOST_INPUTS_SHARE = 0.5
_INPUTS_PATIENCE = 4  # it gets that share once its host has done so many times the work of trying all inputs
_UNTOUCHED = {"inprocess": False, "walk": False}


def _prepare_try(worker: Worker) -> bool:
    """Returns whether it may try whole assignments, which it does from the root and without assumptions."""
    is_free = not worker.solver.assumptions.size and not worker.solver.phases.preferred.size
    return worker.options.lucky and is_free and return_to_root(worker.solver)


def _is_lucky(worker: Worker, words: int) -> bool:
    """With random phases, each seed is to give a model of its own."""
    if worker.options.phase == PHASE_RANDOM or not _prepare_try(worker):
        return False
    return try_lucky(worker.solver, worker.counters.ticks + LUCKY_BUDGET.ticks(worker.solver, words))


def _search_briefly(context: SpecialistContext, worker: Worker) -> int:
    words = len(context.problem.clauses)
    conflicts = worker.counters.conflicts + _FIRST_CONFLICTS + words // _WORDS_PER_CONFLICT
    return worker.run(STEP_TICKS + _FIRST_TICKS_PER_WORD * words, conflicts)


def _try_inputs(context: SpecialistContext, worker: Worker) -> Steps[int]:
    solver, clauses, search, usual_share = worker.solver, context.problem.clauses, InputSearch(), context.share
    if not _prepare_try(worker):
        return UNKNOWN
    while (status := try_inputs(solver, search, clauses, worker.counters.ticks + STEP_TICKS)) == UNKNOWN:
        if search.has_given_up:
            context.share = usual_share
            return _search_briefly(context, worker) if search.dead_ends else UNKNOWN
        context.counters["dead_ends"] = search.dead_ends
        context.promising |= search.dead_ends > 0
        ripeness = min(context.searched / (_INPUTS_PATIENCE * search.estimate() + 1), 1.0)
        context.share = max(usual_share, _MOST_INPUTS_SHARE * ripeness)
        yield max(worker.counters.ticks - context.ticks, 0)
    return status


def _take_first_look(context: SpecialistContext, worker: Worker) -> Steps[int]:
    if _is_lucky(worker, len(context.problem.clauses)):
        return SAT
    context.promising = not context.problem.is_large
    status = _search_briefly(context, worker)
    return status if status != UNKNOWN else (yield from _try_inputs(context, worker))


def _go_on(context: SpecialistContext, worker: Worker) -> Steps[int]:
    """It searches first, since any other try reorders the watches, and the file's own order often leads to a model."""
    status = _search_briefly(context, worker)
    if status == UNKNOWN:
        status = yield from _try_inputs(context, worker)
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
    status = yield from (_take_first_look if context.is_first_look else _go_on)(context, worker)
    context.ticks = worker.counters.ticks
    if status == UNKNOWN:
        return None
    if status == SAT:
        return Finding(SAT, worker.model())
    return Finding(UNSAT, failed=worker.failed() if status == REFUTED else no_items())
