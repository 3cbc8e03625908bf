"""The `check` subcommand: check a proof or a model from any solver."""

import os
import re
from collections.abc import Iterator
from itertools import chain

from portfolio.cli.parsing import Parser, add_reading_flags, given_settings, read_with_warnings
from portfolio.common.errors import InputError
from portfolio.common.wording import counted
from portfolio.formula.formula import Formula
from portfolio.formula.models import ModelFault, check_model, model_numbers, split_models
from portfolio.formula.streams import STANDARD_INPUT, as_utf8, byte_chunks, check_readable, decoded, display_name
from portfolio.launch.detection import Launch
from portfolio.launch.mpi import start_mpi
from portfolio.settings import make_settings
from worker.checking.checker import new_salt
from worker.checking.files import ProofFault, ProofFile, check_drat, check_lrat, numbers_of, read_head
from worker.checking.formats import Kind, format_of, is_binary, start_of_steps
from worker.data.problem import no_items
from worker.structures.paging import scratch_file

_MODEL = re.compile(rb"(?<![^\r\n])(?:s +SATISFIABLE|SAT\s|v +-?\d)")
_EXAMPLES = """examples:
  python -m portfolio check problem.cnf problem.lrat.zst
  mpirun -n 128 python -m portfolio check problem.cnf proof/ --export problem.lrat
  kissat problem.cnf | python -m portfolio check problem.cnf -

exit status: 0 after `s VERIFIED`; 1 after `s NOT VERIFIED`, or an error; 75 if it was interrupted"""


def _check_models(formula: Formula, output: bytes) -> None:
    models = split_models(model_numbers(output))
    print(f"c checking {counted(len(models), 'model')}")
    for index, numbers in enumerate(models, 1):
        try:
            check_model(formula, numbers)
        except ModelFault as fault:
            if (
                formula.projection
                and set(map(abs, numbers)) - {0} == set(formula.projection)
                and len(formula.projection) < formula.variables
            ):
                raise InputError("a model of only the projected variables cannot be checked") from None
            raise ModelFault(f"model {index:,}: {fault}" if len(models) > 1 else fault) from None


def _opened(path: str) -> tuple[bytes, Iterator[bytes]]:
    """Return the first bytes of a proof or an output, and the rest. Any text comes as UTF-8."""
    head = read_head(chunks := byte_chunks(path))
    if not is_binary(head[start_of_steps(head) :]):
        head = read_head(chunks := map(as_utf8, decoded(chain([head], chunks), display_name(path))))
    return head, chunks


def _check(formula: Formula, path: str, kind: str | None) -> None:
    head, chunks = _opened(path)
    form = format_of(head, formula.count)
    if not kind and not form.is_binary and _MODEL.search(head):
        _check_models(formula, b"".join([head, *chunks]))
        return
    if form.kind == Kind.FRAT:
        raise InputError(f"{display_name(path)}: this is a FRAT proof, which is not read; frat-rs turns it into LRAT")
    if formula.has_constraints:
        raise InputError("a proof refutes plain CNF, and this formula has x lines or cardinality constraints")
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


def run(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser("check", "Check a DRAT or LRAT proof, or a solver's output with a model.", _EXAMPLES)
    parser.add_argument("formula", metavar="FORMULA", help="DIMACS CNF, may be compressed")
    parser.add_argument(
        "evidence", metavar="PROOF", help="text or binary, may be compressed; - is standard input; or a folder"
    )
    parser.add_argument("--proof-format", dest="kind", choices=("drat", "lrat"), help="default: by its grammar")
    parser.add_argument("--export", metavar="FILE", help="of a folder: also write it as one LRAT or DRAT file")
    parser.add_argument("--binary-proof", action="store_true", help="export in the binary form")
    parser.add_argument("--threads", metavar="N", help="of a folder: the parts that each rank checks at once")
    parser.add_argument("--time-limit", metavar="TIME", help="of a folder: then save the work, and exit with 75")
    add_reading_flags(parser)
    parsed = parser.parse(arguments)
    if _is_folder(parsed.evidence, launch):
        from portfolio.cli.check_folder import check_folder  # only this needs a job

        check_folder(parsed, launch, started)
    if parsed.export or parsed.binary_proof or parsed.threads or parsed.time_limit:
        raise InputError(
            "--export, --binary-proof, --threads and --time-limit are for a proof that is kept as a folder"
        )
    if launch and launch.rank:
        return 0
    if parsed.formula == parsed.evidence == STANDARD_INPUT:
        raise InputError("only one of the formula and the proof can come from standard input")
    check_readable(parsed.evidence)
    formula = read_with_warnings(parsed.formula, make_settings(given_settings(parsed)))
    if formula.queries is not None:
        raise InputError(f"{parsed.formula}: a sequence of queries has no single answer to check")
    try:
        _check(formula, parsed.evidence, parsed.kind)
    except OverflowError as error:
        raise InputError(f"{display_name(parsed.evidence)}: {error}") from None
    except (ProofFault, ModelFault) as fault:
        print(f"c {display_name(parsed.evidence)}: {fault}\ns NOT VERIFIED")
        return 1
    print("s VERIFIED")
    return 0
