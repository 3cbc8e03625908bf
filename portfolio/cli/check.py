"""The `check` subcommand: check any solver's proof or model, or on all ranks a proof that is kept as a folder."""

import os
import threading
import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from portfolio.cli.parsing import Parser, given_settings, read_with_warnings
from portfolio.cli.printer import RESTART, Printer
from portfolio.cli.process import hold_stop_signals
from portfolio.cli.solve import run_job
from portfolio.common.configuring import checked_alone, make_settings
from portfolio.common.errors import FailedCheck, InputError, Restart, SolverError
from portfolio.common.files import own_descriptor
from portfolio.common.result import Status
from portfolio.common.settings import Face
from portfolio.common.wording import counted, printable
from portfolio.forms.preparation import Preparation
from portfolio.forms.whole import KeptProof
from portfolio.formula.formula import Formula
from portfolio.formula.output import HAS_MODEL, ModelFault, checked_models
from portfolio.formula.reading import read_formula
from portfolio.formula.streams import STANDARD_INPUT, as_utf8, byte_chunks, check_readable, decoded, display_name
from portfolio.launch.detection import Launch
from portfolio.launch.mpi import start_mpi
from portfolio.launch.resources import LOOK_SECONDS, MEGABYTE, HostMemory, resident_memory
from portfolio.query.outcome import Outcome
from portfolio.store.paths import refuse_to_overwrite
from worker.checking.checker import new_salt
from worker.checking.files import ProofFault, ProofFile, check_drat, check_lrat, numbers_of, read_head
from worker.checking.formats import Kind, format_of, is_binary, start_of_steps
from worker.data.problem import no_items
from worker.structures.paging import scratch_file

_EXAMPLES = """examples:
  python -m portfolio check problem.cnf problem.lrat.zst
  mpirun -n 128 python -m portfolio check problem.cnf proof/ --export problem.lrat
  kissat problem.cnf | python -m portfolio check problem.cnf -

exit status: 0 after `s VERIFIED`; 1 after `s NOT VERIFIED`, or an error; 75 if it was interrupted"""


class _VerdictPrinter(Printer):
    def answer(self, outcome: Outcome) -> int:
        error = outcome.error or (outcome.memory_shortage and SolverError("the check needs more memory"))
        if isinstance(error, FailedCheck):
            self.comment(error.args[0])
            self.write(b"s NOT VERIFIED\n")
            return 1
        if is_verified := outcome.status == Status.UNSAT and outcome.statistics["checked"]:
            self.comment(f"{outcome.statistics['seconds']:.2f} s, {outcome.statistics['checked_lemmas']:,} lemmas")
            self.write(b"s VERIFIED\n")
        if error:
            self.complain(f"error: {error}")
            return RESTART if isinstance(error, Restart) else 1
        return 0 if is_verified else RESTART


def _check_folder(parsed: Any, launch: Launch | None, started: float) -> NoReturn:
    hold_stop_signals()
    settings = make_settings(given_settings(parsed) | {"proof": parsed.export})
    if settings.keeps_folder:
        raise InputError("--export names a file")

    def prepare() -> Preparation:
        check_readable(parsed.formula)
        refuse_to_overwrite(settings, parsed.formula)
        return KeptProof(
            lambda look: (read_formula(Path(parsed.formula), settings, look), no_items()),
            settings,
            os.path.abspath(parsed.evidence),
        )

    is_output_binary = settings.binary_proof and own_descriptor(settings.proof or "") == 1
    run_job(prepare, settings, launch, _VerdictPrinter(False, False, is_output_binary), started)


def _check_models(formula: Formula, output: bytes) -> None:
    models, cost = checked_models(formula, output)
    print(f"c {counted(len(models), 'model')} checked")
    if cost is not None:
        print(f"c its objective is {formula.notation.sign * cost}; whether a better model exists is not checked")


def _opened(path: str) -> tuple[bytes, Iterator[bytes]]:
    """Return the first bytes of a proof or an output, and the rest. Any text comes as UTF-8."""
    head = read_head(chunks := byte_chunks(path))
    if not is_binary(head[start_of_steps(head) :]):
        head = read_head(chunks := map(as_utf8, decoded(chain([head], chunks), display_name(path))))
    return head, chunks


def _check(formula: Formula, path: str, kind: str | None) -> None:
    head, chunks = _opened(path)
    form = format_of(head, formula.count)
    if not kind and not form.is_binary and HAS_MODEL.search(head):
        _check_models(formula, b"".join([head, *chunks]))
        return
    if form.kind == Kind.FRAT:
        raise InputError(f"{display_name(path)}: this is a FRAT proof, which is not read; frat-rs turns it into LRAT")
    formula.require_plain()
    form = form._replace(kind=Kind(kind)) if kind else form
    print(f"c checking {form}")
    numbers, proof = numbers_of(formula.clauses, no_items()), ProofFile(head, chunks, form)
    if proof.is_lrat:
        check_lrat(numbers, proof)
    else:
        with scratch_file(None) as scratch:
            check_drat(numbers, proof, scratch, new_salt())


def _is_folder(path: str, launch: Launch | None) -> bool:
    """Rank 0 says so for all, since another host may not see it. A file is checked by rank 0 alone, without MPI."""
    is_folder = path.endswith(os.sep) or os.path.isdir(path)
    if launch:
        mpi = start_mpi(launch)
        if not (is_folder := mpi.COMM_WORLD.bcast(is_folder)):
            mpi.Finalize()
    return is_folder


def _watch_memory(megabytes: float) -> None:
    """End the process before it passes the limit. The check of a file has no work to save, and nothing to shed."""
    memory = HostMemory(os.uname().nodename, megabytes * MEGABYTE)
    while not memory.is_exhausted(used := sum(resident_memory())):
        time.sleep(LOOK_SECONDS / 4)
    os.write(2, f"error: out of memory: {memory.describe(used)}\n".encode())
    os._exit(1)


def run_check(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser("check", "Check a DRAT or LRAT proof, or a solver's output with a model.", _EXAMPLES, Face.CHECK)
    parser.add_argument("formula", metavar="FORMULA", help="CNF, WCNF or OPB; may be compressed")
    parser.add_argument(
        "evidence", metavar="PROOF", help="text or binary, may be compressed; - is standard input; or a folder"
    )
    parser.add_argument("--export", metavar="FILE", help="of a folder: also write it as one LRAT or DRAT file")
    parsed = parser.parse(arguments)
    if _is_folder(parsed.evidence, launch):
        _check_folder(parsed, launch, started)
    if parsed.export or parsed.binary_proof or parsed.threads or parsed.time_limit:
        raise InputError(
            "--export, --binary-proof, --threads and --time-limit are for a proof that is kept as a folder"
        )
    if launch and launch.rank:
        return 0
    if parsed.formula == parsed.evidence == STANDARD_INPUT:
        raise InputError("only one of the formula and the proof can come from standard input")
    check_readable(parsed.evidence)
    settings = checked_alone(given_settings(parsed))
    if settings.memory_limit:
        threading.Thread(target=_watch_memory, args=(settings.memory_limit,), daemon=True).start()
    formula = read_with_warnings(parsed.formula, settings)
    try:
        _check(formula, parsed.evidence, settings.proof_format)
    except OverflowError as error:
        raise InputError(f"{display_name(parsed.evidence)}: {error}") from None
    except (ProofFault, ModelFault) as fault:
        print(printable(f"c {display_name(parsed.evidence)}: {fault}"), "s NOT VERIFIED", sep="\n")
        return 1
    print("s VERIFIED")
    return 0
