"""What becomes of a refutation's store: it is sealed and noted as whole, then checked and exported as was asked."""

import contextlib
import shutil
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

from portfolio.common.errors import FailedCheck, InputError, SolverError
from portfolio.common.wording import size
from portfolio.launch.resources import RANK_BYTES, HostMemory
from portfolio.query.messages import ROOT, CheckReply, MemoryShort, Remark
from portfolio.query.statistics import PROGRESS_SECONDS
from portfolio.query.tasks import Cancelled
from portfolio.root.context import QueryContext, Sealing
from portfolio.store.logs import part_name
from portfolio.store.manifest import Manifest
from portfolio.store.proof_store import ProofStore
from worker.structures.paging import paged
from worker.structures.proof_files import BadStep

if TYPE_CHECKING:
    from portfolio.store.verification import Verification


_EXPORT_GROWTH = 25  # times the parts' bytes: the hints of all lemmas, and again those that the refutation needs
_NOTABLE_BYTES = 10**8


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
            return set(self._verification.busy.copy().values())
        return self.sealing.unfinished if self.sealing and not self._is_cancelled else set()

    def receive(self, reply: CheckReply) -> None:
        if self._verification:
            self._verification.receive(reply)

    def cancel(self, waits: bool = False) -> None:
        self._is_cancelled = True
        if self._verification:
            self._verification.cancel(waits)

    def relieve(self, shortage: MemoryShort) -> bool:
        """Make room on a host. Returns whether the work can go on."""
        resources, check = self._context.roster.resources, self._verification
        has_made_room = check is not None and check.make_room(lambda rank: resources[rank].host == shortage.host)
        return has_made_room or not shortage.is_exhausted

    def _slots(self, fitting: Callable[[float], int]) -> list[int]:
        """Return a rank for each task that may run at once: one for each worker, as far as its host has room."""
        roster, settings, slots = self._context.roster, self._context.settings, list[int]()
        counts = [end - first for first, end in pairwise(roster.first_workers(settings))]
        hosts = [roster.resources[rank if rank in roster.resources else ROOT] for rank in range(len(counts))]
        neighbours, taken = Counter(own.host for own in hosts), Counter[str]()
        for rank in (rank for turn in range(max(counts)) for rank, count in enumerate(counts) if turn < count):
            taken[host := hosts[rank].host] += 1
            room = HostMemory.of(hosts[rank], settings).room(neighbours[host] * RANK_BYTES)
            slots += [rank] * (taken[host] <= fitting(room))
        return slots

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
        keeps_work = False
        try:
            self._check_and_export(manifest)
            self.is_done = True
        except (BadStep, FailedCheck) as fault:
            if store.is_users and settings.keeps_folder:
                raise InputError(f"{settings.proof} holds a proof that fails its check: {fault.args[0]}") from None
            raise FailedCheck(fault.args[0]) from None
        except (Cancelled, SolverError, OSError, MemoryError):  # anything else may come of damaged work
            keeps_work = True
            raise
        finally:
            if self._verification:
                self._verification.close(keeps_work)
                self._verification = None
        with contextlib.suppress(OSError):  # the proof is whole, and nothing may put that in doubt
            self._preparation.give_up_saved_work()

    def _announce_disk(self, manifest: Manifest) -> None:
        needed, free = _EXPORT_GROWTH * manifest.length, shutil.disk_usage(self._store.folder).free
        if needed > min(_NOTABLE_BYTES, free):
            text = f"making LRAT may take {size(needed)} in {self._store.folder}, where {size(free)} are free"
            self._context.post(ROOT, Remark(text, is_warning=needed > free))

    def _check_and_export(self, manifest: Manifest) -> None:
        from portfolio.store import export, verification  # most runs need none of their kernels
        from worker.checking.files import numbers_of

        context, store, given = self._context, self._store, self._preparation.given
        settings = context.settings
        lines = export.drat_lines(store.folder, manifest, settings.binary_proof, self._look)
        if settings.writes_lrat or store.is_users or (settings.check and not manifest.is_checked):
            formula = paged(numbers_of(given.clauses, given.numbering.names))
            slots = self._slots(lambda room: verification.tasks_that_fit(room - formula.nbytes, len(formula)))
            self._verification = check = verification.Verification(slots, context.channel, self._show)
            self._look("checking")
            if settings.writes_lrat:
                self._announce_disk(manifest)
            check.run(store.folder, manifest, formula, settings.writes_lrat)
            context.statistics.notes["checked_lemmas"], self.is_checked = (
                sum(own.lemmas for own in check.states.values()),
                True,
            )
            if settings.writes_lrat:
                lines = export.lrat_lines(check, manifest, formula, settings.binary_proof, self._look)
        if file := context.outputs.proof:
            file.write_all(lines, compress=True, durable=True)
        elif settings.proof and not store.is_users:
            store.move_to(settings.proof, manifest)
