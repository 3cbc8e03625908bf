"""What a supervised job tells its supervisor. It goes by standard error, which every launcher brings home."""

import contextlib
import os
import re
import threading
import time

FLAG = "--supervised"
ALIVE, SAVED, STATUS = "alive", "saved", "status"
SIGN = re.compile(rb"portfolio-sat: (alive|saved|status) ?(\d*)\r?\n")
_BEAT_SECONDS = 1.0
_is_supervised = False


def tell(word: str, number: int | str = "") -> None:
    if _is_supervised:
        with contextlib.suppress(OSError):
            os.write(2, f"portfolio-sat: {word} {number}\n".encode())


def _beat() -> None:
    while True:
        tell(ALIVE)
        time.sleep(_BEAT_SECONDS)


def start(is_root: bool) -> None:
    """The signs come from a thread of their own, so a slow reader of the output does not look like a dead host."""
    global _is_supervised
    _is_supervised = True
    if is_root:
        threading.Thread(target=_beat, name="signs of life", daemon=True).start()
