"""Choosing the subcommand, and turning errors into one line."""

import contextlib
import importlib
import os
import signal
import sys

from portfolio import launcher
from portfolio.errors import SolverError

SUBCOMMANDS = ("sweep", "report", "warmup", "doctor")
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
early_signals: list[int] = []  # what arrived while the solver was still being imported


def run(arguments: list[str], started: float) -> int:
    launch = launcher.detect()
    is_root = launch is None or launch.rank == 0
    name = arguments.pop(0) if arguments and arguments[0] in SUBCOMMANDS else "solve"
    if name == "solve":
        for number in STOP_SIGNALS:
            signal.signal(number, lambda number, _: early_signals.append(number))
    try:
        status: int = importlib.import_module(f"portfolio.cli.{name}").run(arguments, launch, started)
        sys.stdout.flush()
    except SolverError as error:
        # Every rank meets the same bad flag. The others end with 0, or the launcher might kill the root mid-sentence.
        if is_root:
            print(f"error: {error}", file=sys.stderr)
        return int(is_root)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        with contextlib.suppress(OSError):
            print(f"error: {error.filename or 'input or output'}: {error.strerror}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return status
