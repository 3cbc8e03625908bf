"""Where one rank's traces go: into its checkers, and into the store, directly or by way of the root."""

import os
from collections import deque
from functools import partial
from typing import TYPE_CHECKING

from portfolio.common.files import holds_token
from portfolio.query.messages import ProofPiece, ProofPlan, StoredPart
from portfolio.query.news import Writer
from worker.data.problem import OwnedNames
from worker.engine.proof_log import ProofLog

if TYPE_CHECKING:
    from portfolio.store.parts import PartWriter

_MOST_UNSENT = 128  # segments, of up to half a megabyte; beyond them the rank's workers wait


def part_name(run: str, writer: Writer) -> str:
    return f"{run}-{writer[0].replace(' ', '-')}-{writer[1]}.part"


def token_path(folder: str, token: str) -> str:
    return os.path.join(folder, f"{token}.token")


class ProofLogs:
    """Makes the logs of a rank's writers. Any thread may call it."""

    def __init__(self, plan: ProofPlan | None) -> None:
        self.plan = plan
        self.unsent: deque[ProofPiece] = deque()  # for the root, where this rank does not share the store's folder
        self._writers: list[PartWriter] = []
        self._shares_folder = bool(plan and plan.folder and holds_token(token_path(plan.folder, plan.run), plan.run))

    def new_log(self, writer: Writer, epoch: int, last_name: int = 0) -> ProofLog | None:
        """A writer that defines variables needs the formula's `last_name`."""
        if not (plan := self.plan) or (plan.only_measures and not writer[0].startswith("worker")):
            return None
        from portfolio.store.parts import PartWriter  # most runs need none of these kernels
        from worker.checking.checker import Checker

        owned, name = OwnedNames.of(writer[0], last_name), part_name(plan.run, writer)
        log = ProofLog(epoch, checker=None if plan.salt is None else Checker(plan.salt, owned))
        if plan.folder or plan.only_measures:
            log.sink = part = PartWriter(name, owned, partial(_deliver, plan, self._shares_folder, self.unsent, name))
            self._writers.append(part)
        log.writer, log.lists_formula = writer, not plan.only_measures
        return log

    @property
    def is_behind(self) -> bool:
        return len(self.unsent) > _MOST_UNSENT

    @property
    def length(self) -> int:
        """The bytes that its writers have stored."""
        return sum(writer.length for writer in self._writers)

    def sealed(self) -> tuple[StoredPart, ...]:
        return tuple(writer.sealed for writer in self._writers if writer.sealed.length)


def _deliver(
    plan: ProofPlan, is_shared: bool, unsent: deque[ProofPiece], name: str, data: bytes, is_sealed: bool
) -> None:
    from portfolio.store.parts import append_to

    if plan.folder and is_shared:
        append_to(os.path.join(plan.folder, name), data, is_sealed and plan.is_durable)
    elif plan.folder:
        unsent.append(ProofPiece(name, data, is_sealed and plan.is_durable))
