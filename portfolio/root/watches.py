"""What the root watches while the search runs: ranks that fall silent, and the disk of the proof."""

import math
import shutil

from portfolio.common.errors import Restart
from portfolio.common.wording import size
from portfolio.launch.liveness import LONG_SILENCES
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext

_SETTLING_SILENCES = 0.25  # in which a silent rank's living neighbours come back
_LOOK_SECONDS = 1.0
_RESERVED_SECONDS = 15.0  # of the proof's latest growth, for stopping and sealing
_LEAST_RESERVE = 1 << 24  # bytes, for the checkpoint
_BYTES_PER_WORKER = 1 << 20  # of the segment in hand


class SilenceWatch:
    """Follows the roster's absent ranks while the query is open."""

    def __init__(self, context: QueryContext) -> None:
        self._context = context
        self._latest = self._told = frozenset[int]()
        self._changed_at = 0.0

    def _obstacle(self) -> str:
        context, settings = self._context, self._context.settings
        if context.is_in(RootState.PREPARING):
            return "the search cannot start"
        if next(context.roster.working(), None) is None:
            return "no worker is left"
        if settings.deterministic or settings.exchange == "allgather":
            return "the rounds wait for every rank"
        return "the proof cannot be saved" if context.proof and settings.checkpoint else ""

    def step(self) -> Restart | None:
        """Returns the reason to end the job, if there is one. Without a checkpoint, it waits long before that."""
        context, absent = self._context, self._context.roster.absent
        if absent is not self._latest:
            self._latest, self._changed_at = absent, context.now()
        silences = (context.now() - self._changed_at) / float(context.settings.option("silence"))
        if silences < _SETTLING_SILENCES or not (absent or self._told):
            return None
        if gone := absent - self._told:
            context.statistics.warn(f"{context.roster.named(gone)} fell silent")
        if back := self._told - absent:
            context.comment(f"{context.roster.named(back)} came back")
        self._told = absent
        if absent and (context.settings.checkpoint or silences >= LONG_SILENCES) and (obstacle := self._obstacle()):
            return Restart(f"without {context.roster.named(absent)}, {obstacle}")
        return None


class DiskWatch:
    def __init__(self) -> None:
        self._free, self._looked_at = 0, -math.inf
        self._length, self._grew_at, self._rate = 0, 0.0, 0.0

    def is_due(self, now: float) -> bool:
        return now >= self._looked_at + _LOOK_SECONDS

    def shortage(self, folder: str, now: float, length: int, workers: int, checkpoint_bytes: int) -> str:
        """Say why the run must stop, or nothing. `length` is that of the proof so far."""
        if length != self._length or not self._free:
            self._rate = (length - self._length) / max(now - self._grew_at, _LOOK_SECONDS) if self._free else 0.0
            self._length, self._grew_at = length, now
        self._free, self._looked_at = shutil.disk_usage(folder).free, now
        reserve = _LEAST_RESERVE + checkpoint_bytes + workers * _BYTES_PER_WORKER + _RESERVED_SECONDS * self._rate
        if self._free >= reserve:
            return ""
        return f"the disk of {folder} has only {size(self._free)} left, and the proof has {size(length)} so far"
