"""Watching the disk of a proof's store, so that a run can still save when it has to stop."""

import math
import shutil

from portfolio.common.wording import size

_LOOK_SECONDS = 1.0
_RESERVED_SECONDS = 15.0  # of the proof's latest growth, for stopping and sealing
_LEAST_RESERVE = 1 << 24  # bytes, for the checkpoint
_BYTES_PER_WORKER = 1 << 20  # of the segment in hand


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
