"""The process among others: the signals that stop its job, and what it tells a supervisor.

Launchers may send a rank's streams anywhere, and rank 0 may share no folder with the supervisor. So the signs go into
a file of the supervisor's where rank 0 finds one, and to standard error unless that file lies on rank 0's own host.
"""

import contextlib
import os
import re
import signal
import threading
import time
from collections.abc import Callable
from functools import partial

STOP_SIGNALS: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
STOP_SIGNALS += (signal.SIGHUP,) * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # unless under nohup
_held: list[int] = []
FLAG = "--supervised="  # then the files in hexadecimal, which no shell changes; the supervisor's local one first
SIGN = re.compile(rb"portfolio-sat: beat (\d+), saves (\d+), status (-1|\d+) *\r?\n")
_SIGN_BYTES = 80  # so that each overwrites all of the one before
_BEAT_SECONDS = 1.0
_state = {"beat": 0, "saves": 0, "status": -1}
_writers: list[Callable[[bytes], object]] = []


def hold_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: _held.append(number))


def on_stop_signal(action: Callable[[], None]) -> None:
    """It also acts at once on a signal that was held."""
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: action())
    if _held:
        action()


def die_on_stop_signal() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def _send(write: Callable[[bytes], object]) -> None:
    sign = "portfolio-sat: " + ", ".join(f"{name} {number}" for name, number in _state.items())
    with contextlib.suppress(OSError):
        write(f"{sign:{_SIGN_BYTES}}\n".encode())


def tell(status: int | None = None) -> None:
    """Say that the job ends with that status, or else that it has saved."""
    _state.update({"saves": _state["saves"] + 1} if status is None else {"status": status})
    for write in _writers:
        _send(write)


def _beat(write: Callable[[bytes], object]) -> None:
    while True:
        _state["beat"] += 1
        _send(write)
        time.sleep(_BEAT_SECONDS)


def _overwrite(path: str, sign: bytes) -> None:
    with open(path, "r+b") as file:
        file.write(sign)


def start_if_supervised(arguments: list[str], is_root: bool) -> None:
    """Take the supervisor's flag out. Each writer has a thread, so that a slow one does not look like a dead host."""
    for flag in [word for word in arguments if word.startswith(FLAG)]:
        arguments.remove(flag)
        local, *others = (os.fsdecode(bytes.fromhex(own)) for own in flag.removeprefix(FLAG).split(","))
        _writers.extend(partial(_overwrite, path) for path in (local, *others) if os.path.exists(path))
        _writers[:] = _writers[:1] + [partial(os.write, 2)] * (not os.path.exists(local))
    for write in _writers if is_root else ():
        threading.Thread(target=_beat, args=(write,), name="signs of life", daemon=True).start()
