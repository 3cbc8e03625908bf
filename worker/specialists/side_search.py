"""A specialist's own CDCL search on a formula that it has reworked. It has no port, so it can export nothing."""

from collections.abc import Callable, Sequence

import numpy as np

from worker.data.problem import REFUTED, SAT, UNKNOWN, UNSAT, Numbering, OwnedNames, Problem, no_items
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import ProofLog, trace_of
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.context import STEP_TICKS, CertificateError, Finding, SpecialistContext, Steps
from worker.specialists.rivalry import SearchEffort, earned_share
from worker.structures.literals import clause_list
from worker.structures.proof import Proof
from worker.structures.proof_files import BadStep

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
    from worker.checking.checker import Checker, new_salt  # few runs need its kernels

    numbering, log = (
        Numbering.plain(variables),
        ProofLog(0, checker=Checker(new_salt(), OwnedNames.of("side search", variables))),
    )

    def take_rows(rows: IntSpan) -> Steps[None]:
        assert check_rows
        yield from check_rows(rows)
        log.append(trace_of(rows, numbering.names), are_vouched=True)

    try:
        for given in context.problem.clauses, *premises:
            log.append(trace_of(given, numbering.names), are_vouched=True)
        prove_rows = take_rows if check_rows else None
        finding = yield from side_search(context, clauses, variables, assumptions, log, xors, prove_rows, numbering)
        if finding.failed is None:
            return finding
        log.conclude(finding.failed, numbering.names)
    except BadStep as fault:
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
    is_rival: bool = False,
) -> Steps[Finding]:
    """The formula's own variables come first. With a `log`, the proof must hold the clauses.

    `prove_rows` derives a clause list of what the XORs imply. `numbering` replaces that of the formula in the proof.
    A rival's share follows the evidence that it will end before its host's search.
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
    if prove_rows:  # the search's lines wait in its record, until the rows that they rest on are in the proof
        assert log
        log.connect(Proof(), no_items())
        worker.log = None
    while status == UNKNOWN:
        yield unpaid
        before = worker.counters.ticks
        status = worker.run(STEP_TICKS)
        unpaid = worker.counters.ticks - before
        if prove_rows and log:
            lines = worker.solver.proof.lines.take()
            yield from prove_rows(worker.to_shared(worker.methods.xors.unproved.take()))
            log.flush()
            log.append(lines)
        context.counters["side_conflicts"] = worker.counters.conflicts
        if is_rival and context.host:
            context.share = earned_share(SearchEffort.of(worker), context.host.effort()) or context.share
    if status == SAT:
        return Finding(SAT, back.model(worker.model())[:variables])
    return Finding(
        UNSAT, failed=problem.numbering.shared_literals(worker.failed()) if status == REFUTED else no_items()
    )
