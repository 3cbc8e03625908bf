"""What becomes of a refutation's store: it is sealed and noted as whole, then checked and exported as was asked."""

import contextlib
from itertools import pairwise
from typing import TYPE_CHECKING

from portfolio.checkpoint.format import delete_checkpoint
from portfolio.common.errors import FailedCheck
from portfolio.proof.manifest import Manifest
from portfolio.proof.outlet import part_name
from portfolio.proof.store import ProofStore, remove_store
from portfolio.query.messages import ROOT, CheckReply, Remark
from portfolio.query.statistics import PROGRESS_SECONDS
from portfolio.query.tasks import Cancelled
from portfolio.root.context import QueryContext
from portfolio.root.sealing import Sealing
from worker.structures.proof_files import BadStep

if TYPE_CHECKING:
    from portfolio.proof.verification import Verification


class Certifier:
    """Call `run` once `sealing` is whole. It is slow, and has a thread of its own, which the main thread feeds."""

    def __init__(self, context: QueryContext, store: ProofStore) -> None:
        answer, preparation = context.verdict.answer, context.preparation
        assert answer and answer.proof_end and preparation
        self._context = context
        self._preparation = preparation
        self._store = store
        self._winner, self._was_checked = part_name(store.run, answer.proof_end[0]), answer.is_checked
        self._verification: Verification | None = None
        self._is_cancelled = False
        self._show_at = context.now() + PROGRESS_SECONDS
        self.sealing: Sealing | None = None if preparation.refutation else context.seal_through(answer.proof_end[1])
        self.can_go_on_later = store.is_lasting and not self.sealing  # the same command would not search again
        self.is_checked = self.is_done = False

    @property
    def unfinished(self) -> set[int]:
        """The ranks that it waits for."""
        if self._verification:
            return set(self._verification.busy.copy())
        return self.sealing.unfinished if self.sealing and not self._is_cancelled else set()

    def receive(self, reply: CheckReply) -> None:
        if self._verification:
            self._verification.receive(reply)

    def cancel(self, waits: bool = False) -> None:
        self._is_cancelled = True
        if self._verification:
            self._verification.cancel(waits)

    def _show(self, text: str) -> None:
        context = self._context
        if context.now() >= self._show_at:
            self._show_at = context.now() + PROGRESS_SECONDS
            context.post(ROOT, Remark(f"{context.statistics.elapsed():7.1f} s  proof: {text}"))

    def _look(self, text: str) -> None:
        if self._is_cancelled:
            raise Cancelled
        self._show(text)

    def run(self) -> None:
        store, settings, manifest = self._store, self._context.settings, self._preparation.refutation
        if not manifest:
            assert self.sealing
            manifest = store.with_run(self.sealing.epoch, self.sealing.parts)
            manifest = manifest._replace(winner=self._winner, is_checked=self._was_checked)
            store.keep(manifest, is_durable=bool(settings.checkpoint))
            self.can_go_on_later = store.is_lasting
        self._context.statistics.notes["proof_bytes"], self.is_checked = manifest.length, manifest.is_checked
        has_failed = False
        try:
            self._check_and_export(manifest)
            self.is_done = True
        except (BadStep, FailedCheck) as fault:
            has_failed = True
            raise FailedCheck(fault.args[0]) from None
        finally:
            if self._verification:
                self._verification.close(keeps_work=not self.is_done and not has_failed)
                self._verification = None
        if not store.is_users:
            with contextlib.suppress(OSError):  # the proof is whole, and nothing may put that in doubt
                delete_checkpoint(settings.checkpoint) if settings.checkpoint else remove_store(store.folder)

    def _check_and_export(self, manifest: Manifest) -> None:
        from portfolio.proof import export, verification  # most runs need none of their kernels
        from worker.checking.files import numbers_of

        context, store, given = self._context, self._store, self._preparation.given
        settings = context.settings
        lines = export.drat_lines(store.folder, manifest, settings.binary_proof, self._look)
        if settings.writes_lrat or (settings.check and not manifest.is_checked):
            first_workers = context.roster.first_workers(settings)
            slots = [end - first for first, end in pairwise(first_workers)]
            self._verification = check = verification.Verification(slots, context.channel, self._show)
            self._look("checking")
            formula = numbers_of(given.clauses, given.numbering.names)
            check.run(store.folder, manifest, formula, settings.writes_lrat)
            context.statistics.notes["checked_lemmas"], self.is_checked = check.lemmas, True
            if settings.writes_lrat:
                lines = export.lrat_lines(check, manifest, formula, settings.binary_proof, self._look)
        if settings.proof and settings.keeps_folder:
            store.move_to(settings.proof, manifest)
        elif file := context.outputs.proof:
            file.write_all(lines, compress=True)
