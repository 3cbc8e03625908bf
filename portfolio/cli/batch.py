"""The `batch` subcommand: answer many formulas in one allocation."""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from portfolio.batch.answers import ANSWERS, ERROR, Answers
from portfolio.batch.manager import Manager
from portfolio.batch.rank import BatchRank
from portfolio.cli.parsing import Parser, given_settings
from portfolio.cli.printer import RESTART, Printer
from portfolio.cli.process import on_stop_signal
from portfolio.cli.solve import leave
from portfolio.common.configuring import make_settings
from portfolio.common.errors import Restart, SolverError, describe_os_error
from portfolio.common.flag_values import checked_flag, seconds
from portfolio.common.rows import Row
from portfolio.common.settings import ESTIMATING_SECONDS, Face, Settings
from portfolio.common.wording import counted, printable
from portfolio.formula.reading import find_formulas
from portfolio.goals.table import goal_of
from portfolio.job.batch_messages import CutShort
from portfolio.job.loop import Loop
from portfolio.launch.detection import Launch
from portfolio.launch.liveness import ROOT_PATIENCE
from portfolio.launch.mpi import start_mpi
from portfolio.launch.release import mpi_transport
from portfolio.query.messages import ROOT
from sharing.transport import InProcessTransport
from worker.jit.memory import map_large_blocks

_EXAMPLES = """examples:
  mpirun -n 128 python -m portfolio batch formulas/ more/*.cnf.xz --time-limit 2h --out answers

The same command resumes a batch. Exit status: 0, or 1 if any formula had an error."""


def _parser() -> Parser:
    parser = Parser(
        "batch", "Answer many formulas, with all cores at work until the last one ends.", _EXAMPLES, Face.BATCH
    )
    parser.add_argument("sources", metavar="PATH", nargs="+", help="formulas, folders, globs or .txt lists")
    parser.add_argument("--out", metavar="DIR", default="answers", help="default: answers")
    parser.add_argument("--formula-limit", metavar="S", help="give up on a formula after so many core-seconds")
    parser.add_argument("--proof", action="store_const", const="proof", help="write a proof of each refutation")
    parser.add_argument("--estimate", action="store_true", help="estimate each refutation; a minute each by default")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the answers")
    return parser


@contextmanager
def _progress_bar(total: int, done: int, is_shown: bool) -> Iterator[Any]:
    if not is_shown:
        yield None
        return
    from tqdm import tqdm  # not needed without a terminal

    with tqdm(total=total, initial=done, unit="formula", leave=False, mininterval=0.5, miniters=0) as bar:
        yield bar


def _print_row(row: Row, printer: Printer) -> None:
    found = f": {counted(row['models'], 'model')}" if "models" in row else ""
    found = found if row.get("cost") is None else f": cost {row['cost']}"
    printer.write(f"{row['result']:7} {row['seconds']:9.2f} s  {printable(row['formula'])}{found}\n".encode())
    for warning in row["warnings"]:
        printer.warning(warning if warning.startswith(row["formula"]) else f"{printable(row['formula'])}: {warning}")
    if "error" in row:
        printer.complain(f"error: {row['error']}")


def _answer_all(manager: Manager, answers: Answers, paths: list[str], out: Path, printer: Printer, quiet: bool) -> int:
    """Returns the exit status."""
    left = {path: index for index, path in enumerate(paths) if not answers.is_finished(path)}
    printer.comment(f"{counted(len(paths), 'formula')}, of which {len(left):,} have no answer yet")
    entries = (answers.entry(index, path) for path, index in left.copy().items())
    results = manager.run(entries, out)
    with _progress_bar(len(paths), len(paths) - len(left), sys.stderr.isatty() and not quiet) as bar, closing(results):
        for finished in results:
            if finished and bar is not None:
                bar.clear()
            if finished:
                _print_row(answers.add(finished), printer)
                printer.saved()
                del left[paths[finished.entry.index]]
            if bar is not None:
                bar.update(bool(finished))
    counts = Counter(answers.rows[path]["result"] for path in paths if path not in left)
    summary = ", ".join(f"{count:,} {result}" for result, count in sorted(counts.items())) or "no answer"
    printer.comment(f"{summary} in {out / ANSWERS}")
    if left:
        printer.write(f"c unfinished: {counted(len(left), 'formula')}; the same command resumes the batch\n".encode())
    if manager.lost_work:
        raise manager.lost_work
    return int(ERROR in counts)


def _manage(parsed: Any, settings: Settings, limit: float | None, rank: BatchRank, started: float) -> tuple[int, bool]:
    """Returns the exit status, and whether all ranks took part to the end."""
    manager, printer = Manager(rank, settings, limit, started), Printer(parsed.quiet, with_models=False)
    manager.on_warning = printer.warning
    printer.on_close = lambda: rank.loop.post(ROOT, CutShort())
    try:
        paths = find_formulas(parsed.sources, Path(), printer.comment)
        with closing(Answers(Path(parsed.out), settings, limit)) as answers:
            status = _answer_all(manager, answers, paths, Path(parsed.out), printer, parsed.quiet)
    except (SolverError, OSError) as error:
        printer.complain(f"error: {describe_os_error(error) if isinstance(error, OSError) else error}")
        manager.wind_up()
        status = RESTART if isinstance(error, Restart) else 1
    return status, manager.is_orderly


def run_batch(arguments: list[str], launch: Launch | None, started: float) -> int:
    parsed = _parser().parse(arguments)
    parsed.proof = "proof" if parsed.proof_format else parsed.proof
    settings = make_settings(given_settings(parsed), "estimate" if parsed.estimate else "decide")
    goal_of(settings)
    limit = None if parsed.formula_limit is None else checked_flag("formula_limit", parsed.formula_limit, seconds)
    limit = ESTIMATING_SECONDS if parsed.estimate and limit is None and not settings.precision else limit
    deadline = math.inf if settings.time_limit is None else started + settings.time_limit
    map_large_blocks()
    mpi = start_mpi(launch, deadline) if launch else None
    rank = BatchRank(Loop(mpi_transport(mpi.COMM_WORLD) if mpi else InProcessTransport()))
    on_stop_signal(lambda: rank.loop.post(ROOT, CutShort()))
    if rank.loop.rank != ROOT:
        if not (is_orderly := rank.serve()):
            time.sleep(ROOT_PATIENCE)  # rank 0 prints and aborts; an abort from here could cut that short
        leave(mpi, is_orderly, False, 0)
    status, is_orderly = _manage(parsed, settings, limit, rank, started)
    leave(mpi, is_orderly, True, status)
