"""The `check` subcommand: check a proof or a model from any solver."""

import re

from portfolio.cli.parsing import Parser
from portfolio.common.errors import InputError
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.formula import Formula
from portfolio.formula.models import ModelFault, check_model, model_numbers
from portfolio.formula.streams import STANDARD_INPUT, check_readable, display_name, text_chunks
from portfolio.launch.detection import Launch
from worker.checking.files import ProofFault, ProofFile, check_drat, check_lrat, new_salt, numbers_of
from worker.data.numbering import Numbering
from worker.structures.paging import scratch_file

_MODEL = re.compile(rb"(?<![^\r\n])(?:s +SATISFIABLE|SAT\s|v +-?\d)")
_EXAMPLES = """examples:
  python -m portfolio check problem.cnf problem.lrat.zst
  kissat problem.cnf | python -m portfolio check problem.cnf -

exit status: 0 after `s VERIFIED`; 1 after `s NOT VERIFIED`, or an error"""


def _check(formula: Formula, path: str) -> None:
    chunks = text_chunks(path, is_text=False)
    proof = ProofFile(chunks)
    if not proof.is_binary and _MODEL.search(proof.head):
        print("c checking a model", flush=True)
        check_model(formula, model_numbers(b"".join([proof.head, *chunks])))
        return
    if formula.has_constraints:
        raise InputError("a proof refutes plain CNF, and this formula has x lines or cardinality constraints")
    print(f"c checking {'binary ' * proof.is_binary}{'LRAT' if proof.is_lrat else 'DRAT'}", flush=True)
    numbers = numbers_of(formula.clauses, Numbering.plain(formula.variables).names)
    if proof.is_lrat:
        check_lrat(numbers, proof)
    else:
        with scratch_file(None) as scratch:
            check_drat(numbers, proof, scratch, new_salt())


def run(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser("check", "Check a DRAT or LRAT proof, or a solver's output with a model.", _EXAMPLES)
    parser.add_argument("formula", metavar="FORMULA", help="DIMACS CNF, may be compressed")
    parser.add_argument("proof", metavar="PROOF", help="text or binary, may be compressed; - is standard input")
    parsed = parser.parse(arguments)
    if launch and launch.rank:
        return 0
    if parsed.formula == parsed.proof == STANDARD_INPUT:
        raise InputError("only one of the formula and the proof can come from standard input")
    check_readable(parsed.proof)
    formula = read_dimacs(parsed.formula)
    if formula.queries is not None:
        raise InputError(f"{parsed.formula}: a sequence of queries has no single answer to check")
    try:
        _check(formula, parsed.proof)
    except (ProofFault, ModelFault) as fault:
        print(f"c {display_name(parsed.proof)}: {fault}\ns NOT VERIFIED")
        return 1
    print("s VERIFIED")
    return 0
