"""A specialist's own CDCL search on a formula that it has reworked. It has no port, so it can export nothing."""

import numpy as np

from worker.engine import Worker
from worker.jit import IntSpan
from worker.preprocess import Preprocessor
from worker.problem import Problem, no_items
from worker.proof_log import ProofLog
from worker.specialists.case import STEP_TICKS, Case, Finding, Steps
from worker.status import REFUTED, SAT, UNKNOWN, UNSAT

_LOADING_TICKS_PER_WORD = 10  # paid in advance; what preprocessing takes beyond that is paid afterwards


def side_search(
    case: Case, clauses: IntSpan, variables: int, assumptions: IntSpan, log: ProofLog | None = None
) -> Steps[Finding]:
    """The case's variables come first. With a `log` there are no others, and the proof must hold the clauses."""
    advance = _LOADING_TICKS_PER_WORD * len(clauses)
    yield advance
    names = case.problem.names if log else np.arange(1, variables + 1, dtype=np.int32)
    settings = case.settings | ({"bva": False} if log else {})  # the names of added variables are the preprocessor's
    preprocessor = Preprocessor(settings, log)
    case.on_interrupt = preprocessor.interrupt
    status, problem, back = preprocessor.run(Problem(variables, clauses, names, variables, assumptions))
    unpaid = max(preprocessor.counters.ticks - advance, 0)
    del preprocessor
    if status != UNKNOWN:
        return Finding(status, back.model(np.empty(0, np.int8))[:variables] if status == SAT else None, no_items())
    worker = Worker(settings)
    case.on_interrupt = worker.interrupt
    worker.load(problem, log)
    while status == UNKNOWN:
        yield unpaid
        before = worker.counters.ticks
        status = worker.run(STEP_TICKS)
        unpaid = worker.counters.ticks - before
        case.counters["side_conflicts"] = worker.counters.conflicts
    if status == SAT:
        return Finding(SAT, back.model(worker.model())[:variables])
    return Finding(UNSAT, failed=back.literals(worker.failed()) if status == REFUTED else no_items())
