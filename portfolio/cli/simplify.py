"""The `simplify` subcommand: write the preprocessed formula, or map one of its models back.

The map is a checkpoint of a run that has not searched yet, and so has that format and its promises.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from portfolio.cli.parsing import Parser, given_settings, read_with_warnings
from portfolio.cli.printer import Printer
from portfolio.common.configuring import make_settings
from portfolio.common.errors import InputError
from portfolio.common.files import STANDARD_OUTPUT, PendingFile
from portfolio.common.result import Status
from portfolio.common.settings import Face, Settings
from portfolio.common.wording import counted
from portfolio.formula.formula import Formula, mark_literals
from portfolio.formula.output import ModelFault, checked_models
from portfolio.formula.streams import display_name, text_chunks
from portfolio.launch.detection import Launch
from portfolio.query.model_check import ModelCheck
from portfolio.store.checkpoint_format import (
    Checkpoint,
    UselessCheckpoint,
    query_hash,
    read_checkpoint,
    write_checkpoint,
)
from portfolio.store.paths import refuse_to_lose
from worker.data.problem import UNSAT, Problem, no_items
from worker.engine.forms import Form, FormTree
from worker.engine.preprocess import Preprocessor
from worker.engine.proof_log import dimacs_lines
from worker.structures.literals import clause_list, no_facts

_REFUTED = re.compile(rb"^(?:s +)?UNSAT", re.MULTILINE)
_EXAMPLES = """examples:
  python -m portfolio simplify problem.cnf --out small.cnf --map small.map
  kissat small.cnf | python -m portfolio simplify problem.cnf --map small.map --model -"""


def _count(problem: Problem) -> int:
    mark_literals(problem.clauses, is_literal := np.zeros(len(problem.clauses), np.int8))
    return len(is_literal) - int(np.count_nonzero(is_literal))


def _dimacs(problem: Problem, is_projected: bool) -> Iterator[bytes]:
    """The projected variables are frozen, so the models that they tell apart stay, in their new numbers."""
    yield f"p cnf {problem.variables} {_count(problem)}\n".encode()
    if is_projected:
        yield " ".join(["c p show", *map(str, (problem.projection >> 1) + 1), "0\n"]).encode()
    yield dimacs_lines(problem.clauses)


def _simplify(given: Problem, is_projected: bool, settings: Settings, out: PendingFile, map_path: str | None) -> None:
    status, problem, back = Preprocessor(settings.options).run(given)
    if status == UNSAT:
        problem = replace(problem, clauses=clause_list([()]))
    if map_path:
        last_name = given.numbering.last_name
        forms = (Form("preprocessed", problem, back, replaces_parent=True),)
        write_checkpoint(map_path, Checkpoint(query_hash(given), forms, no_facts(), frozenset(), last_name))
    out.write_all(_dimacs(problem, is_projected), compress=True)
    left = f"{counted(problem.variables, 'variable')} and {counted(_count(problem), 'clause')}"
    print(f"c {left} are left", file=sys.stderr)


def _map_back(formula: Formula, given: Problem, map_path: str, output: str) -> None:
    try:
        saved = read_checkpoint(map_path, query_hash(given), Settings())
    except UselessCheckpoint:  # an earlier release passed over the projection, which can change the numbering
        given = formula.as_problem(no_items())
        saved = read_checkpoint(map_path, query_hash(given), Settings())
    if not saved:
        raise InputError(f"{map_path}: there is no such map; `simplify --out` writes it")
    forms, problem = FormTree([Form("read", given), *saved.forms]), saved.forms[0].problem
    text, name = b"".join(text_chunks(output)), display_name(output)
    if _REFUTED.search(text):
        raise InputError(f"{name}: there is no model to map back; its answer, UNSAT, holds for the given formula too")
    try:
        simple = checked_models(Formula(problem.variables, problem.clauses, 0), text)[0][0]
    except ModelFault as fault:
        raise InputError(f"{name}: {fault} of the simplified formula") from None
    found = np.sign(simple.literals(1, problem.variables)).astype(np.int8)
    model = ModelCheck(formula).model(given, forms.models_as_read(forms[1], found[np.newaxis])[0])
    Printer(quiet=True, with_models=True).result(Status.SAT, model)


def run_simplify(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser(
        "simplify", "Write the preprocessed formula, or map one of its models back.", _EXAMPLES, Face.SIMPLIFY
    )
    parser.add_argument("file", metavar="FILE", help="DIMACS CNF, may be compressed")
    parser.add_argument("--out", metavar="FILE", default=STANDARD_OUTPUT, help="default: standard output")
    parser.add_argument("--map", metavar="FILE", help="the way back from the simplified formula's models")
    parser.add_argument("--model", metavar="FILE", help="a solver's output for the simplified formula; it needs --map")
    parsed = parser.parse(arguments)
    if launch and launch.rank:
        return 0
    if parsed.model and (parsed.out != STANDARD_OUTPUT or parsed.options):
        raise InputError("--model prints a model of the given formula, and takes neither --out nor -o")
    settings = make_settings(given_settings(parsed))
    formula = read_with_warnings(parsed.file, settings)
    if formula.soft:
        raise InputError(f"{parsed.file} has an objective, and `simplify` takes only hard constraints")
    if parsed.model and not parsed.map:
        raise InputError("--model needs --map")
    is_projected = formula.projection is not None or bool(formula.projection_fault)
    given = formula.as_projected_problem(no_items()) if is_projected else formula.as_problem(no_items())
    if parsed.model:
        _map_back(formula, given, parsed.map, parsed.model)
        return 0
    refuse_to_lose([parsed.file], {"--out": parsed.out, "--map": parsed.map})
    out = PendingFile(parsed.out)  # a bad path must fail before the map of an earlier formula is replaced
    try:
        _simplify(given, is_projected, settings, out, parsed.map)
    finally:
        out.discard()
    return 0
