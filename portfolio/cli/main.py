"""Choosing the subcommand, and turning errors into one line."""

import contextlib
import gc
import importlib
import io
import os
import sys
from typing import Any, TextIO

from portfolio.cli import process
from portfolio.cli.process import hold_stop_signals
from portfolio.common.errors import (
    NO_THREAD,
    InputError,
    SolverError,
    Unsupported,
    describe_os_error,
    is_lack_of_memory,
    is_lack_of_threads,
)
from portfolio.common.wording import printable, suggestion
from portfolio.launch.detection import detect

SUBCOMMANDS = {  # each with the module that has its function `run_…`
    **{name: name for name in ("solve", "estimate", "batch", "check", "simplify", "sweep", "report", "supervise")},
    **dict.fromkeys(("templates", "warmup", "doctor"), "installation"),
}


class _ClosableOutput(io.FileIO):
    """A standard stream that drops its text once the reader has left, so that the command still reaches its status."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _closable(stream: TextIO) -> TextIO:
    raw = _ClosableOutput(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True)


def _take_subcommand(arguments: list[str]) -> str:
    first = arguments[0] if arguments else ""
    if first in SUBCOMMANDS and not (first == "solve" and os.path.isfile(first)):
        return arguments.pop(0)
    if first.isalpha() and not os.path.exists(first) and (hint := suggestion(first.lower(), SUBCOMMANDS)):
        raise InputError(f"{first} is neither a file nor a subcommand{hint}")
    return "solve"


def _load(subcommand: str) -> Any:
    """Modules make many objects and no garbage, so the collector skips them, now and later."""
    gc.disable()
    try:
        return getattr(importlib.import_module(f"portfolio.cli.{SUBCOMMANDS[subcommand]}"), f"run_{subcommand}")
    finally:
        gc.freeze()
        gc.enable()


def _give_up_for_memory(subcommand: str, is_root: bool) -> int:
    """The solver could not even be loaded."""
    if subcommand != "solve":
        print("error: out of memory", file=sys.stderr)
        return 1
    print("warning: out of memory while loading the solver", file=sys.stderr)
    if is_root:
        print("s UNKNOWN", flush=True)
    return 0


def run(arguments: list[str], started: float) -> int:
    sys.stdout, sys.stderr = (stream and _closable(stream) for stream in (sys.stdout, sys.stderr))
    launch = detect()
    is_root = launch is None or launch.rank == 0
    name = "solve"
    try:
        if arguments[:1] != ["supervise"]:
            process.start_if_supervised(arguments, is_root)
        name = _take_subcommand(arguments)
        if name in ("solve", "estimate", "batch"):
            hold_stop_signals()
        status: int = _load(name)(arguments, launch, started)
        sys.stdout.flush()
    except SolverError as error:
        # Every rank meets the same bad flag. The others end with 0, or the launcher might kill the root mid-sentence.
        if is_root:
            print("s UNSUPPORTED\n" * isinstance(error, Unsupported), end="")
            print(f"error: {printable(str(error))}", file=sys.stderr)
            process.tell(1)
        return int(is_root)
    except (OSError, MemoryError, ImportError, RuntimeError, SystemError) as error:
        if is_lack_of_threads(error):
            print(f"error: {NO_THREAD}", file=sys.stderr)
            return 1
        if is_lack_of_memory(error):
            return _give_up_for_memory(name, is_root)
        if not isinstance(error, OSError):
            raise
        with contextlib.suppress(OSError):
            print(f"error: {printable(describe_os_error(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return status
