"""The `supervise` subcommand: run a job until it has an answer, and restart it from its checkpoint when it dies."""

import math
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from portfolio.cli import process
from portfolio.cli.parsing import Parser
from portfolio.cli.printer import RESTART
from portfolio.cli.process import STOP_SIGNALS
from portfolio.common.errors import InputError
from portfolio.common.flag_values import checked_flag, number_between, seconds
from portfolio.common.wording import some_of
from portfolio.launch.detection import Launch
from portfolio.launch.hosts import without_silent_hosts
from portfolio.launch.processes import end_all, signal_ranks, start_guarded

_START_SECONDS = 600.0  # until the first sign of life; a large launch may take minutes
_LEAVING_SECONDS = 3.0  # that the launcher gets once the job has said its status; Open MPI's may hang
_LOOK_SECONDS = 0.2
_USEFUL_SECONDS = 600.0  # after which a run counts as progress even without a save, as a batch or a check makes it
_EXAMPLES = """example:
  python -m portfolio supervise -- mpirun -f hosts -n 128 python -m portfolio problem.cnf --checkpoint problem.saved

exit status: the job's own, or 75 if restarts make no progress"""


class _Attempt:
    """One start of the job. Its output passes through, without the signs that are meant for the supervisor."""

    def __init__(self, command: list[str], patience: float, sign_files: list[Path]) -> None:
        self.status: int | None = None  # as the job has said it
        self.has_saved = False
        self.started = time.monotonic()
        for path in sign_files:
            path.write_bytes(b"")
        self.process = start_guarded(command, stderr=subprocess.PIPE)
        self._patience, self._left = patience, _START_SECONDS
        self._sign_files = sign_files
        self._rest, self._beat = b"", -1

    def _hear(self, text: bytes) -> bool:
        """Returns whether that is a sign."""
        if sign := process.SIGN.search(text):
            beat, saves, status = map(int, sign.groups())
            self.has_saved |= saves > 0
            if self.status is None and status >= 0:
                self.status, self._left = status, _LEAVING_SECONDS
            elif self.status is None and beat > self._beat:
                self._beat, self._left = beat, self._patience
        return bool(sign)

    def _read(self) -> bool:
        """Returns whether anything has come."""
        assert self.process.stderr
        stream = self.process.stderr.fileno()
        data = os.read(stream, 1 << 16) if select.select([stream], [], [], _LOOK_SECONDS)[0] else b""
        *lines, self._rest = (self._rest + data).split(b"\n")
        for line in lines:
            if not self._hear(line + b"\n"):
                sys.stderr.write(line.decode(errors="replace") + "\n")
        for path in self._sign_files:
            with suppress(OSError):
                self._hear(path.read_bytes())
        return bool(data)

    def watch(self) -> str:
        """Wait for its end. Returns what has become of it, for the case that it has said no status."""
        try:
            while self.process.poll() is None and self._left > 0:
                before = time.monotonic()
                if not self._read():
                    time.sleep(max(before + _LOOK_SECONDS - time.monotonic(), 0))
                self._left -= min(
                    time.monotonic() - before, 2 * _LOOK_SECONDS
                )  # this process may have been stopped too
            code = self.process.poll()
        finally:
            end_all(self.process)
        while self._read():
            pass
        self.process.wait()
        if self.status is None and self._beat < 0 and code in (0, 10, 20, 30):  # no sign has found its way here
            self.status = code
        return "shows no life" if code is None else f"has died, and its launcher gave status {code}"


def _last_value(words: list[str], flag: str) -> str | None:
    pairs = zip(["", *words], words, strict=False)
    found = [
        word if before == flag else word[len(flag) + 1 :]
        for before, word in pairs
        if flag in (before, word.partition("=")[0]) and word != flag
    ]
    return found[-1] if found else None


def _arguments_start(command: list[str]) -> int:
    """Return where the solver's own arguments start."""
    for place, word in enumerate(command):
        is_module = word == "-mportfolio" or (word == "portfolio" and re.fullmatch(r"-\w*m", command[place - 1]))
        if is_module or os.path.basename(word) == "portfolio-sat":
            return place + 1
    raise InputError("the command must run `python -m portfolio` or `portfolio-sat`")


class _Supervisor:
    def __init__(self, command: list[str], patience: float, started: float) -> None:
        start = _arguments_start(command)
        end = command.index("--", start) if "--" in command[start:] else len(command)
        self._start, self._arguments, self._files = command[:start], command[start:end], command[end:]
        self._checkpoint, limit = (_last_value(self._arguments, flag) for flag in ("--checkpoint", "--time-limit"))
        if not self._checkpoint and not {"batch", "check"} & set(self._arguments[:1]):
            raise InputError("a restart needs something to go on from: give the job --checkpoint FILE")
        self._deadline = started + checked_flag("time_limit", limit, seconds) if limit else math.inf
        self._patience = patience
        self._attempt: _Attempt | None = None
        self._is_stopped = self._has_saved = False

    def pass_on(self, *_: object) -> None:
        """Launchers kill their ranks at other signals, before the last save. They all pass this one on."""
        self._is_stopped = True
        if self._attempt:
            signal_ranks(self._attempt.process, signal.SIGUSR1, process.FLAG)

    def _flags(self, sign_files: list[Path]) -> list[str]:
        """The time limit holds for all attempts together."""
        flags = [process.FLAG + ",".join(os.fsencode(path).hex() for path in sign_files)]
        flags += ["--resume"] * (self._has_saved and bool(self._checkpoint))
        left = max(self._deadline - time.monotonic(), 0)
        return flags + (["--time-limit", f"{left:.1f}"] if self._attempt and left < math.inf else [])

    def run(self, most_in_vain: int, scratch: Path) -> int:
        with ExitStack() as closing:
            sign_files = [scratch / "signs"]
            with suppress(OSError):  # where the checkpoint lies, rank 0 is likely to see it from any host
                folder = os.path.dirname(os.path.realpath(self._checkpoint or "beside"))
                sign_files.append(
                    Path(closing.enter_context(tempfile.NamedTemporaryFile(prefix=".portfolio-", dir=folder)).name)
                )
            return self._try_again_and_again(most_in_vain, scratch, sign_files)

    def _try_again_and_again(self, most_in_vain: int, scratch: Path, sign_files: list[Path]) -> int:
        start, in_vain = self._start, 0
        while not self._is_stopped:
            command = [*start, *self._arguments, *self._flags(sign_files), *self._files]
            self._attempt = attempt = _Attempt(command, self._patience, sign_files)
            fate = attempt.watch()
            if attempt.status not in (None, RESTART):
                return attempt.status
            self._has_saved |= attempt.has_saved
            in_vain = 0 if attempt.has_saved or time.monotonic() - attempt.started > _USEFUL_SECONDS else in_vain + 1
            fate = "asks for a restart" if attempt.status else fate
            if in_vain > most_in_vain or self._is_stopped or time.monotonic() >= self._deadline:
                cause = "restarts make no progress" if in_vain > most_in_vain else "it was to end anyway"
                print(f"error: the job {fate}, and {cause}", file=sys.stderr)
                break
            start, silent, is_empty = without_silent_hosts(self._start, scratch)
            if is_empty:
                print(f"error: the job {fate}, and no host answers", file=sys.stderr)
                break
            print(
                f"warning: the job {fate}; restarting it" + f" without {some_of(silent)}" * bool(silent),
                file=sys.stderr,
            )
        return RESTART


def run_supervise(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser("supervise", "Run the command after `--` until it has an answer.", _EXAMPLES)
    parser.add_argument("--patience", metavar="TIME", default="15", help="with a job that shows no life; default: 15 s")
    parser.add_argument("--restarts", metavar="N", default="3", help="in a row that may save nothing; default: 3")
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    parsed, command = parser.parse(arguments[:cut]), arguments[cut + 1 :]
    if not command:
        raise InputError("give the job's command after `--`")
    most_in_vain = checked_flag("restarts", parsed.restarts, number_between(int, 0, 1e6))
    supervisor = _Supervisor(command, checked_flag("patience", parsed.patience, seconds), started)
    for number in STOP_SIGNALS:
        signal.signal(number, supervisor.pass_on)
    with tempfile.TemporaryDirectory(prefix="portfolio-") as scratch:
        return supervisor.run(most_in_vain, Path(scratch))
