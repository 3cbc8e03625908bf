"""The main command: solve one formula, and print the answer as the SAT Competition does."""

import contextlib
import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn

from portfolio import __version__
from portfolio.cli.main import STOP_SIGNALS, early_signals
from portfolio.cli.parsing import Parser, add_job_flags, given_settings, option_reference
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.streams import STANDARD_INPUT, check_readable
from portfolio.job.loop import Job
from portfolio.job.outcome import Observer, Outcome
from portfolio.job.preparation import Source
from portfolio.launcher import Launch, start_mpi
from portfolio.result import Status
from portfolio.settings import Settings, make_settings
from sharing.transport import InProcessTransport, MpiTransport
from worker.jit import cache, native
from worker.problem import no_items

ANSWERS = {Status.SAT: ("SATISFIABLE", 10), Status.UNSAT: ("UNSATISFIABLE", 20), Status.UNKNOWN: ("UNKNOWN", 0)}
_FINALIZE_SECONDS = 20
_EXAMPLES = """examples:
  python -m portfolio problem.cnf                  use all cores of this machine
  mpirun -n 128 python -m portfolio problem.cnf.xz --time-limit 3600
  python -m portfolio problem.cnf --proof problem.drat
  python -m portfolio problem.cnf --import-heuristic wls -o omega=8 --stats-json stats.json

subcommands, each with its own --help:
  sweep, report    compare configurations on many formulas
  warmup           compile the solver now
  doctor           say what is wrong with this MPI set-up

exit status: 10 satisfiable, 20 unsatisfiable, 0 unknown, 1 error"""


def _parser() -> Parser:
    parser = Parser("", "A parallel and distributed SAT solver.", _EXAMPLES)
    parser.add_argument("file", metavar="FILE", nargs="?", default=STANDARD_INPUT, help="DIMACS CNF, may be compressed")
    add_job_flags(parser)
    parser.add_argument("--proof", metavar="FILE", help="write a DRAT proof if the answer is UNSAT")
    parser.add_argument("--binary-proof", action="store_true", help="in the binary DRAT format")
    parser.add_argument("--stats-json", metavar="FILE", help="write the statistics")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no c lines")
    parser.add_argument("-n", "--no-model", action="store_true", help="print no v lines")
    parser.add_argument("--list-options", action="store_true", help="list what -o can set, and the presets")
    parser.add_argument("--version", action="version", version=f"portfolio-sat {__version__}")
    return parser


class _Printer(Observer):
    """Writes unbuffered. When the output is closed, it ends the job and stays silent."""

    def __init__(self, quiet: bool) -> None:
        self._quiet, self.closed = quiet, False
        self.failure: OSError | None = None
        self.on_close: Callable[[], None] = lambda: None

    def write(self, data: bytes) -> None:
        view = memoryview(data)
        try:
            while view and not self.closed:
                view = view[os.write(1, view) :]
        except OSError as error:
            self.closed, self.failure = True, None if isinstance(error, BrokenPipeError) else error
            self.on_close()

    def comment(self, text: str) -> None:
        if not self._quiet:
            self.write(f"c {text}\n".encode())

    def warning(self, text: str) -> None:
        self.complain(f"warning: {text}")

    def complain(self, text: str) -> None:
        with contextlib.suppress(OSError):
            os.write(2, f"{text}\n".encode(errors="replace"))

    def answer(self, outcome: Outcome, with_model: bool) -> int:
        """Returns the exit status. An answer is printed even if its proof could not be written."""
        word, status = ANSWERS[outcome.status]
        if not outcome.error or outcome.status != Status.UNKNOWN:
            conflicts = sum(worker["conflicts"] for worker in outcome.statistics["workers"])
            self.comment(
                f"{outcome.statistics['seconds']:.2f} s, {conflicts:,} conflicts, {outcome.statistics['rounds']} rounds"
            )
            self.write(f"s {word}\n".encode())
        for lines in outcome.model.lines() if outcome.model and with_model else ():
            self.write(lines)
            if self.closed:
                break
        if error := outcome.error or (self.failure and f"cannot write the output: {self.failure.strerror}"):
            self.complain(f"error: {error}")
            return 1
        return status


def _leave(mpi: Any, orderly: bool, is_root: bool, status: int) -> NoReturn:
    """Skip the interpreter's own shutdown, which would wait for threads and free memory piece by piece."""
    cache.stop_compilers()
    if mpi and not orderly:
        time.sleep(0.2)  # the launcher is still passing the output on
        mpi.COMM_WORLD.Abort(status if status or is_root else 1)
    elif mpi:
        if is_root:  # MPI_Finalize waits for all ranks; the alarm's default action ends that
            signal.alarm(_FINALIZE_SECONDS)
        mpi.Finalize()
        native.close_gate()
        ctypes.PyDLL(None).exit(status)  # MPICH signs off in a C exit handler; without it mpirun loses the status
    os._exit(status)


def run(arguments: list[str], launch: Launch | None, started: float) -> int:
    parsed, is_root = _parser().parse_args(arguments), launch is None or launch.rank == 0
    if parsed.list_options:
        sys.stdout.write(option_reference() if is_root else "")
        return 0
    settings = make_settings(given_settings(parsed))

    def prepare() -> tuple[Source, Settings]:
        check_readable(parsed.file)
        settings.refuse_to_overwrite(parsed.file)
        printer.comment(f"portfolio-sat {__version__}")
        if parsed.file == STANDARD_INPUT:
            printer.comment("reading the formula from standard input")
        return lambda checkpoint: (read_dimacs(parsed.file, settings.strict, checkpoint), no_items()), settings

    mpi = start_mpi(launch) if launch else None
    transport = MpiTransport(mpi.COMM_WORLD) if mpi else InProcessTransport()
    job = Job(transport, printer := _Printer(parsed.quiet), started)
    printer.on_close = job.interrupt
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: job.interrupt())
    if early_signals:
        job.interrupt()
    try:
        outcome = job.run(prepare)
    except Exception as error:  # from MPI itself; all else has become a message to the root
        printer.complain(f"error: rank {transport.rank}: {type(error).__name__}: {error}")
        job.close(wait=False)
        _leave(mpi, False, False, 1)
    job.close(wait=False)
    for number in STOP_SIGNALS if transport.rank == 0 and outcome.model else ():
        signal.signal(number, signal.SIG_DFL)  # a long model may block on a full pipe
    if transport.rank == 0:
        _leave(mpi, outcome.orderly, True, printer.answer(outcome, not parsed.no_model))
    if outcome.error:
        printer.complain(f"error: {outcome.error}")
    _leave(mpi, outcome.orderly, False, 0)
