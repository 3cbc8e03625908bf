"""Which of several jobs may replace a checkpoint: the one that claimed it last.

A job that its scheduler has given up on can still be alive, so a lock might never be released. Instead each job
writes its token into a file beside the checkpoint, and looks there before it replaces or deletes anything.
A job claims the file once it has read its formula, or after preprocessing if that is brief and there is no file yet.
"""

import contextlib
import os
from pathlib import Path

from portfolio.common.files import write_whole


class Claim:
    def __init__(self, checkpoint: str) -> None:
        self.token = os.urandom(4).hex()
        self._path = Path(f"{os.path.realpath(checkpoint)}.owner")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(self._path, self.token.encode())

    def holds(self) -> bool:
        try:
            return self._path.read_bytes() == self.token.encode()
        except OSError:  # a later job has come and gone
            return False

    def release(self) -> None:
        if self.holds():
            with contextlib.suppress(OSError):
                self._path.unlink()
