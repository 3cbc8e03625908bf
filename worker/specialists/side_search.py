"""A specialist's own CDCL search on a formula that it has reworked. It has no port, so it can export nothing."""

from collections.abc import Callable, Sequence

import numpy as np

from worker.data.numbering import Numbering
from worker.data.problem import Problem, no_items
from worker.data.status import REFUTED, SAT, UNKNOWN, UNSAT
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.context import STEP_TICKS, Finding, SpecialistContext, Steps
from worker.structures.literals import clause_list
from worker.structures.proof import NO_FILE

_LOADING_TICKS_PER_WORD = 10  # paid in advance; what preprocessing takes beyond that is paid afterwards


def side_search(
    context: SpecialistContext,
    clauses: IntSpan,
    variables: int,
    assumptions: IntSpan,
    log: ProofLog | None = None,
    xors: Sequence[Sequence[int]] = (),
    prove_rows: Callable[[IntSpan], Steps[None]] | None = None,
    numbering: Numbering | None = None,
) -> Steps[Finding]:
    """The formula's own variables come first. With a `log` there are no others, and the proof must hold the clauses.

    `prove_rows` derives a clause list of what the XORs imply. `numbering` replaces that of the formula in the proof.
    """
    advance = _LOADING_TICKS_PER_WORD * len(clauses)
    yield advance
    numbering = numbering or (context.problem.numbering if log else Numbering.plain(variables))
    settings = context.settings | ({"bva": False} if log else {})  # the names of added variables are the preprocessor's
    in_xors = np.array([literal for xor in xors for literal in xor], np.int32)
    preprocessor = Preprocessor(settings, log)
    context.on_interrupt = preprocessor.interrupt
    status, problem, back = preprocessor.run(Problem(variables, clauses, numbering, assumptions, frozen=in_xors))
    unpaid = max(preprocessor.counters.ticks - advance, 0)
    del preprocessor
    if status != UNKNOWN:
        return Finding(status, failed=no_items())
    worker = Worker(settings)
    context.on_interrupt = worker.interrupt
    worker.load(problem, log)
    worker.add_xors(clause_list(problem.numbering.own_literals(np.array(xor, np.int32)) for xor in xors))
    if prove_rows:  # the search's lines wait in its buffer, until the rows that they rest on are in the proof
        assert log
        log.seal()
        worker.log, worker.solver.proof.descriptor = None, NO_FILE
    while status == UNKNOWN:
        yield unpaid
        before = worker.counters.ticks
        status = worker.run(STEP_TICKS)
        unpaid = worker.counters.ticks - before
        if prove_rows and log:
            lines = worker.solver.proof.buffer.take()
            yield from prove_rows(worker.to_shared(worker.methods.xors.unproved.take()))
            log.append(lines)
        context.counters["side_conflicts"] = worker.counters.conflicts
    if status == SAT:
        return Finding(SAT, back.model(worker.model())[:variables])
    return Finding(
        UNSAT, failed=problem.numbering.shared_literals(worker.failed()) if status == REFUTED else no_items()
    )
