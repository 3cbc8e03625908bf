"""What a supervised job tells its supervisor: that it lives, that it has saved, and at last its status.

Launchers may send a rank's streams anywhere, and rank 0 may share no folder with the supervisor. So the signs go into
a file of the supervisor's where rank 0 finds one, and to standard error unless that file lies on rank 0's own host.
"""

import contextlib
import os
import re
import threading
import time
from collections.abc import Callable
from functools import partial

FLAG = "--supervised="  # then the files in hexadecimal, which no shell changes; the supervisor's local one first
SIGN = re.compile(rb"portfolio-sat: beat (\d+), saves (\d+), status (-1|\d+) *\r?\n")
_SIGN_BYTES = 80  # so that each overwrites all of the one before
_BEAT_SECONDS = 1.0
_state = {"beat": 0, "saves": 0, "status": -1}
_outlets: list[Callable[[bytes], object]] = []


def _send(outlet: Callable[[bytes], object]) -> None:
    sign = "portfolio-sat: " + ", ".join(f"{name} {number}" for name, number in _state.items())
    with contextlib.suppress(OSError):
        outlet(f"{sign:{_SIGN_BYTES}}\n".encode())


def tell(status: int | None = None) -> None:
    """Say that the job ends with that status, or else that it has saved."""
    _state.update({"saves": _state["saves"] + 1} if status is None else {"status": status})
    for outlet in _outlets:
        _send(outlet)


def _beat(outlet: Callable[[bytes], object]) -> None:
    while True:
        _state["beat"] += 1
        _send(outlet)
        time.sleep(_BEAT_SECONDS)


def _overwrite(path: str, sign: bytes) -> None:
    with open(path, "r+b") as file:
        file.write(sign)


def start_if_supervised(arguments: list[str], is_root: bool) -> None:
    """Take the supervisor's flag out. Each outlet has a thread, so that a slow one does not look like a dead host."""
    for flag in [word for word in arguments if word.startswith(FLAG)]:
        arguments.remove(flag)
        local, *others = (os.fsdecode(bytes.fromhex(own)) for own in flag.removeprefix(FLAG).split(","))
        _outlets.extend(partial(_overwrite, path) for path in (local, *others) if os.path.exists(path))
        _outlets[:] = _outlets[:1] + [partial(os.write, 2)] * (not os.path.exists(local))
    for outlet in _outlets if is_root else ():
        threading.Thread(target=_beat, args=(outlet,), name="signs of life", daemon=True).start()
