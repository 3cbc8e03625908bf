"""A plain search on the formula as read. Preprocessing costs more than some formulas do, and hides the model of others.

Its first look tries the lucky assignments and a few conflicts. After that it goes on with a small share.
"""

import numpy as np

from worker.config.options import PHASE_RANDOM
from worker.data.problem import no_items
from worker.data.status import FOREVER, REFUTED, SAT, UNKNOWN, UNSAT
from worker.engine.worker import Worker
from worker.inprocess.lucky import LUCKY_BUDGET, try_lucky
from worker.inprocess.probe import return_to_root
from worker.specialists.context import SMALL_WORDS, STEP_TICKS, Finding, SpecialistContext, Steps

_FIRST_CONFLICTS = 200  # more would mostly repeat what the search after preprocessing does faster
_WORDS_PER_CONFLICT = 5000  # a large formula gets more, since its preprocessing is dear
_FIRST_TICKS_PER_WORD = 1  # of the formula, for those conflicts, beside one step
_UNTOUCHED = {"inprocess": False, "walk": False}


def _is_lucky(worker: Worker, words: int) -> bool:
    """With random phases, each seed is to give a model of its own."""
    solver, options = worker.solver, worker.options
    if not options.lucky or solver.assumptions.size or options.phase == PHASE_RANDOM or not return_to_root(solver):
        return False
    return try_lucky(solver, worker.counters.ticks + LUCKY_BUDGET.ticks(solver, words))


def work(context: SpecialistContext) -> Steps[Finding | None]:
    problem, worker = context.problem, Worker(context.settings | _UNTOUCHED, context.seed)
    context.on_interrupt = worker.interrupt
    yield len(problem.clauses)
    worker.load(problem, context.log)
    if context.is_first_look and _is_lucky(worker, len(problem.clauses)):
        return Finding(SAT, np.where(worker.solver.values.span()[::2] > 0, np.int8(1), np.int8(-1)))
    context.promising = len(problem.clauses) < SMALL_WORDS
    conflicts = _FIRST_CONFLICTS + len(problem.clauses) // _WORDS_PER_CONFLICT if context.is_first_look else FOREVER
    ticks = STEP_TICKS + context.is_first_look * _FIRST_TICKS_PER_WORD * len(problem.clauses)
    while (status := worker.run(ticks, conflicts)) == UNKNOWN and not context.is_first_look:
        context.counters["conflicts"] = worker.counters.conflicts
        yield max(worker.counters.ticks - context.ticks, 0)
    context.ticks = worker.counters.ticks
    if status == UNKNOWN:
        return None
    if status == SAT:
        return Finding(SAT, worker.model())
    return Finding(UNSAT, failed=worker.failed() if status == REFUTED else no_items())
