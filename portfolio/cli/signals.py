"""The signals that stop a job, from before the solver is imported."""

import signal
from collections.abc import Callable

STOP_SIGNALS: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU)
STOP_SIGNALS += (signal.SIGHUP,) * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN)  # unless under nohup
_held: list[int] = []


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
