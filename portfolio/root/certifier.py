"""What becomes of a refutation's proof: it is joined into DRAT, checked, turned into LRAT, or several of those."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

from portfolio.proof.join import ProofJoin, ProofPiece, ProofRequest
from portfolio.query.messages import ROOT, CheckReply
from portfolio.root.context import QueryContext
from worker.checking.formats import Kind, ProofFormat
from worker.structures.paging import scratch_file

if TYPE_CHECKING:
    from portfolio.proof.certification import Certification


def _copied(lines: Iterable[bytes], stream: Any) -> Iterator[bytes]:
    for data in lines:
        stream.write(data)
        yield data


class Certifier:
    """`run` is slow, and has a thread of its own. The main thread feeds it."""

    def __init__(self, context: QueryContext) -> None:
        answer, preparation, settings = context.verdict.answer, context.preparation, context.settings
        assert answer and answer.proof_end and preparation
        self._context = context
        self._preparation = preparation
        self._request = ProofRequest(*answer.proof_end)
        self._join: ProofJoin | None = None
        self._certification: Certification | None = None
        self.is_checked = False
        ranks = range(context.roster.ranks if context.roster.plan else 0)
        if not settings.logs_traces:
            self._join = ProofJoin(self._request, preparation.finished_logs, ranks, context.channel)
        if settings.certifies:
            from portfolio.proof import certification  # most runs need none of its kernels

            self._certification = certification.Certification(
                range(0) if self._join else ranks,
                self._request.last_epoch,
                preparation.given.numbering.last_name,
                settings.writes_lrat,
                context.channel,
            )

    @property
    def unfinished(self) -> set[int]:
        """The ranks that it waits for."""
        waiting = self._join or self._certification
        return waiting.unfinished if waiting else set()

    def receive(self, message: ProofPiece | CheckReply) -> None:
        if isinstance(message, ProofPiece) and self._join:
            self._join.receive(message)
        elif isinstance(message, CheckReply) and self._certification:
            self._certification.receive(message)

    def cancel(self) -> None:
        if self._join:
            self._join.cancel()
        if self._certification:
            self._certification.cancel()

    def run(self) -> None:
        file = self._context.outputs.proof
        with ExitStack() as closing:
            stream = closing.enter_context(file.writing(compress=True)) if file else None
            lines = chain(self._preparation.earlier_proof(), self._join.lines()) if self._join else iter(())
            if self._certification:
                is_copied = stream and not self._context.settings.writes_lrat
                lines = self._certify(self._certification, _copied(lines, stream) if is_copied else lines, closing)
            for data in lines:
                stream.write(data)  # type: ignore[union-attr]

    def _certify(self, certification: "Certification", drat: Iterator[bytes], closing: ExitStack) -> Iterator[bytes]:
        """A joined proof is checked here, as one part. Returns the lines of the LRAT proof, if one is wanted."""
        from portfolio.proof.certification import RankChecker
        from worker.checking.assembly import LratWriter
        from worker.checking.files import ProofFile, numbers_of, trace_of_drat

        context, given, first = self._context, self._preparation.given, certification.first_request
        settings, folder, runtime = context.settings, context.outputs.proof_folder, context.channel.runtime
        list_numbers = partial(numbers_of, given.clauses, given.numbering.names)
        if self._join:
            proof, scratch = (
                ProofFile(b"", drat, ProofFormat(Kind.DRAT, settings.binary_proof)),
                closing.enter_context(scratch_file(folder)),
            )
            part = trace_of_drat(list_numbers(), proof, scratch, first.salt)
            own = RankChecker(ROOT, [part], runtime)
        else:
            own = RankChecker.of_logs(ROOT, self._preparation.finished_logs, first, runtime)
        scratch = closing.enter_context(scratch_file(folder))
        writer = LratWriter(scratch, settings.binary_proof) if settings.writes_lrat else None
        lines = certification.run(own, list_numbers, writer)
        context.statistics.notes["checked_lemmas"], self.is_checked = certification.lemmas, True
        return lines
