"""A specialist's own CDCL search on a formula that it has reworked. It has no port, so it can export nothing."""

from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np

from worker.checking.formats import Kind, ProofFormat
from worker.data.numbering import Numbering
from worker.data.problem import Problem, no_items
from worker.data.status import REFUTED, SAT, UNKNOWN, UNSAT
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.context import STEP_TICKS, CertificateError, Finding, SpecialistContext, Steps
from worker.structures.literals import clause_list, unit_clauses
from worker.structures.paging import scratch_file
from worker.structures.proof import NO_FILE

_PIECE_BYTES = 1 << 20
_LOADING_TICKS_PER_WORD = 10  # paid in advance; what preprocessing takes beyond that is paid afterwards


def checked_side_search(
    context: SpecialistContext,
    clauses: IntSpan,
    variables: int,
    assumptions: IntSpan,
    premises: list[IntSpan],
    xors: Sequence[Sequence[int]] = (),
    check_rows: Callable[[IntSpan], Steps[None]] | None = None,
) -> Steps[Finding]:
    """Search with a proof of its own, and check any refutation against the formula as read and the `premises`.

    Those are clause lists that the caller's certificate covers. `check_rows` must confirm each that the XORs imply.
    """
    from worker.checking.files import ProofFault, ProofFile, drat_steps, new_salt, numbers_of  # few runs need them

    def take_rows(rows: IntSpan) -> Steps[None]:
        assert check_rows
        yield from check_rows(rows)
        premises.append(rows)

    with closing(ProofLog(scratch_file(), scratch_file(), binary=True, shared=False)) as log, scratch_file() as scratch:
        prove_rows, numbering = take_rows if check_rows else None, Numbering.plain(variables)
        finding = yield from side_search(context, clauses, variables, assumptions, log, xors, prove_rows, numbering)
        if finding.failed is None:
            return finding
        log.finish()
        given = np.concatenate([context.problem.clauses, *premises, unit_clauses(finding.failed)])
        lines = (data for _, data in log.segments(_PIECE_BYTES, is_winner=False))
        proof = ProofFile(b"", lines, ProofFormat(Kind.DRAT, is_binary=True))
        try:
            for _ in drat_steps(numbers_of(given, no_items()), proof, scratch, new_salt()):
                yield STEP_TICKS
        except ProofFault as fault:
            raise CertificateError(f"a specialist's own search fails its check: {fault}") from None
    return finding._replace(is_certified=True)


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
    """The formula's own variables come first. With a `log`, the proof must hold the clauses.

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
