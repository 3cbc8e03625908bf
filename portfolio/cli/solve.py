"""The main command: solve one formula, and print the answer as the SAT Competition does."""

import contextlib
import ctypes
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from portfolio import __version__
from portfolio.cli import process
from portfolio.cli.parsing import Parser, given_settings, option_listing
from portfolio.cli.printer import Printer
from portfolio.cli.process import die_on_stop_signal, on_stop_signal
from portfolio.common.configuring import make_settings
from portfolio.common.errors import InputError
from portfolio.common.files import own_descriptor
from portfolio.common.result import Status
from portfolio.common.settings import Face, Settings
from portfolio.forms.preparation import Preparation
from portfolio.forms.whole import FormulaPreparation
from portfolio.formula.reading import read_formula
from portfolio.formula.streams import STANDARD_INPUT, check_readable
from portfolio.goals.table import goal_of
from portfolio.job.blocking import BlockingJob
from portfolio.launch.detection import Launch
from portfolio.launch.mpi import start_mpi
from portfolio.launch.release import mpi_transport
from portfolio.query.outcome import Outcome
from portfolio.store.paths import refuse_to_overwrite, refuse_unless_proof
from sharing.transport import InProcessTransport
from worker.data.problem import no_items
from worker.jit import cache, native
from worker.jit.memory import map_large_blocks

_FINALIZE_SECONDS = 20
_EXAMPLES = """examples:
  python -m portfolio problem.cnf                  use all cores of this machine
  mpirun -n 128 python -m portfolio problem.cnf.xz --time-limit 3600
  python -m portfolio problem.cnf --proof problem.drat
  python -m portfolio problem.cnf --import-heuristic wls -o omega=8 --stats-json stats.json

subcommands, each with its own --help:
  batch            answer many formulas
  estimate         say how long a refutation would take
  check            check any solver's proof or model
  simplify         write the preprocessed formula, and map its models back
  sweep, report    compare configurations on many formulas
  supervise        restart a job until it has an answer
  templates        write the sbatch scripts, hostfiles, IPASIR library and examples
  warmup           compile the solver now
  doctor           say what is wrong with this MPI set-up

exit status: 10 satisfiable, 20 unsatisfiable, 30 optimum found, 0 unknown, 1 error, 75 run it again"""


def _parser() -> Parser:
    parser = Parser("", "A parallel and distributed SAT solver.", _EXAMPLES, Face.SOLVE)
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default=STANDARD_INPUT, help="CNF, WCNF or OPB; may be packed"
    )
    parser.add_argument("proof_file", metavar="PROOF", nargs="?", help="the same as --proof")
    parser.add_argument("-q", "--quiet", action="store_true", help="print no c lines")
    parser.add_argument("-n", "--no-model", action="store_true", help="print no v lines")
    parser.add_argument("--list-options", action="store_true", help="list what -o can set, and the presets")
    parser.add_argument("--version", action="version", version=f"portfolio-sat {__version__}")
    return parser


def leave(mpi: Any, orderly: bool, is_root: bool, status: int) -> NoReturn:
    """Skip the interpreter's own shutdown, which would wait for threads and free memory piece by piece."""
    cache.stop_compilers()
    if is_root:
        process.tell(status)
    if mpi and not orderly:
        if is_root:  # srun reports every abort as 137, so `slurm/solve.sbatch` reads the status here
            with contextlib.suppress(OSError):
                os.write(2, f"warning: the job ends by an abort, with status {status}\n".encode())
        time.sleep(0.2)  # the launcher is still passing the output on
        mpi.COMM_WORLD.Abort(status if status or is_root else 1)
    elif mpi:
        if is_root:  # MPI_Finalize waits for all ranks; the alarm's default action ends that
            signal.alarm(_FINALIZE_SECONDS)
        mpi.Finalize()
        native.close_gate()
        ctypes.PyDLL(None).exit(status)  # MPICH signs off in a C exit handler; without it mpirun loses the status
    os._exit(status)


def prepare_file(file: str, settings: Settings, printer: Printer, second_file: str | None = None) -> Preparation:
    check_readable(file)
    refuse_to_overwrite(settings, file)
    if second_file:
        refuse_unless_proof(second_file)
    printer.comment(f"portfolio-sat {__version__}")
    if file == STANDARD_INPUT:
        printer.comment("reading the formula from standard input")
    is_pipe = file == STANDARD_INPUT or not os.path.isfile(file)
    is_live = is_pipe and settings.answers_queries and not settings.strict  # the others need the whole file first
    return FormulaPreparation(
        lambda look: (read_formula(Path(file), settings, look, is_live=is_live), no_items()),
        settings,
        has_backup=True,
    )


def _solve(
    prepare: Callable[[], Preparation], settings: Settings, mpi: Any, printer: Printer, started: float
) -> Outcome:
    job = BlockingJob(mpi_transport(mpi.COMM_WORLD) if mpi else InProcessTransport())
    printer.on_close = job.interrupt
    on_stop_signal(job.interrupt)
    try:
        outcome = job.serve(may_be_aborted=True) if job.rank else job.ask(prepare, printer, started)
        if outcome.sequence:
            from portfolio.cli.sequence import answer_sequence  # not needed for one query

            outcome = answer_sequence(outcome.sequence, settings, job, printer, started)
        elif not job.rank:
            job.finish(outcome, share=False)
    except Exception as error:  # from MPI itself; all else has become a message to the root
        printer.complain(f"error: rank {job.rank}: {type(error).__name__}: {error}")
        if printer.best:
            printer.result(Status.SAT, printer.best)
        job.close(wait=False)
        leave(mpi, False, False, 1)
    job.close(wait=False)
    return outcome


def run_solve(arguments: list[str], launch: Launch | None, started: float) -> int:
    parsed = _parser().parse(arguments)
    is_root = launch is None or launch.rank == 0
    if parsed.list_options:
        sys.stdout.write(option_listing() if is_root else "")
        return 0
    if parsed.proof and parsed.proof_file:
        raise InputError(f"both --proof and the second file, {parsed.proof_file}, name the proof")
    parsed.proof = parsed.proof_file or parsed.proof
    settings = make_settings(given_settings(parsed))
    goal_of(settings)
    is_output_binary = settings.binary_proof and own_descriptor(settings.proof or "") == 1
    printer = Printer(parsed.quiet, not parsed.no_model, is_output_binary)
    run_job(
        partial(prepare_file, parsed.file, settings, printer, parsed.proof_file), settings, launch, printer, started
    )


def run_job(
    prepare: Callable[[], Preparation], settings: Settings, launch: Launch | None, printer: Printer, started: float
) -> NoReturn:
    """Solve on all ranks, print the answer, and end the process."""
    is_root = launch is None or launch.rank == 0
    deadline = math.inf if settings.time_limit is None else started + settings.time_limit
    map_large_blocks()
    mpi = start_mpi(launch, deadline) if launch else None
    outcome = _solve(prepare, settings, mpi, printer, started)
    is_backup = not is_root and outcome.status != Status.UNKNOWN
    if is_backup:
        printer.warning("rank 0 does not answer, so the last rank prints the answer, and no statistics are written")
    if is_root or is_backup:
        if outcome.model:
            die_on_stop_signal()  # a long model may block on a full pipe
        leave(mpi, outcome.orderly, True, printer.answer(outcome))
    if outcome.error:
        printer.complain(f"error: {outcome.error}")
    leave(mpi, outcome.orderly, False, 0)
