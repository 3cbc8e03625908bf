"""The body of `portfolio.solve_many`."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from portfolio.api.solve import result_of
from portfolio.batch.manager import Entry, Finished, Manager
from portfolio.batch.rank import BatchRank
from portfolio.common.configuring import make_settings
from portfolio.common.errors import InputError, SolverError
from portfolio.common.flag_values import checked_flag, seconds
from portfolio.common.result import Result, Status
from portfolio.common.settings import Face, Settings
from portfolio.formula.formula import Formula
from portfolio.formula.reading import is_path, read_formula
from portfolio.goals.table import goal_of
from portfolio.job.loop import Loop, transport_for
from portfolio.query.messages import ROOT


def _source(given: Any, settings: Settings) -> str | Formula | InputError:
    """A file is read by the rank that solves it."""
    try:
        if is_path(given):
            return os.path.abspath(os.fsdecode(given))
        return read_formula(given, replace(settings, xors=()), preferred="cnf")
    except InputError as error:
        return error


def _result(finished: Finished) -> Result:
    outcome = finished.outcome
    outcome.statistics["warnings"] = list(finished.entry.warnings)
    if not outcome.error:
        return result_of(outcome)
    warnings.warn(f"formula {finished.entry.index}: {outcome.error}", stacklevel=5)
    return Result(Status.UNKNOWN, None, None, outcome.statistics | {"error": str(outcome.error)})


def solve_all(formulas: Iterable[Any], comm: Any, options: dict[str, Any]) -> Generator[tuple[int, Result], None, None]:
    rank = BatchRank(Loop(transport_for(comm)))
    if rank.loop.rank != ROOT:
        rank.serve()
        return
    manager = Manager(rank, Settings(), None, 0.0)  # it lets the other ranks go, if the options are refused
    try:
        limit = options.pop("formula_limit", None)
        limit = None if limit is None else checked_flag("formula_limit", limit, seconds)
        settings = make_settings(options)
        settings.refuse_unfit(Face.MANY, "solve_many")
        goal_of(settings)
        if is_path(formulas) or not isinstance(formulas, Iterable):
            raise InputError(f"solve_many takes an iterable of formulas, not {formulas!r:.60}")
        manager = Manager(rank, settings, limit, rank.loop.runtime.now())
        manager.preferred_format = "cnf"
        with tempfile.TemporaryDirectory() as folder:
            numbered = enumerate(formulas)
            entries = (Entry(index, _source(own, settings), Path(folder, str(index))) for index, own in numbered)
            with closing(manager.run(entries, Path(folder), is_steady=False)) as results:
                for finished in filter(None, results):
                    shutil.rmtree(finished.entry.folder, ignore_errors=True)
                    yield finished.entry.index, _result(finished)
        if not manager.has_finished_all:
            raise SolverError("the time limit was reached before the last formula had its result")
    finally:
        manager.wind_up()
