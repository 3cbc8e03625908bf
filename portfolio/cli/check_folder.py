"""`check FORMULA DIR`: check a kept proof on all ranks, and export it."""

import os
from pathlib import Path
from typing import Any, NoReturn

from portfolio.cli.parsing import given_settings
from portfolio.cli.printer import RESTART, Printer
from portfolio.cli.signals import hold_stop_signals
from portfolio.cli.solve import run_job
from portfolio.common.errors import FailedCheck, InputError, Restart, SolverError
from portfolio.common.files import own_descriptor
from portfolio.common.result import Status
from portfolio.formula.reading import read_formula
from portfolio.formula.streams import check_readable
from portfolio.launch.detection import Launch
from portfolio.preparation.kept import KeptProof
from portfolio.preparation.preparation import Preparation
from portfolio.query.outcome import Outcome
from portfolio.root.outputs import refuse_to_overwrite
from portfolio.settings.making import make_settings
from worker.data.problem import no_items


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


def check_folder(parsed: Any, launch: Launch | None, started: float) -> NoReturn:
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
