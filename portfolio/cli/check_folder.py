"""`check FORMULA DIR`: check a kept proof on all ranks, and export it."""

import os
from typing import Any, NoReturn

from portfolio.cli.parsing import given_settings
from portfolio.cli.printer import RESTART, Printer
from portfolio.cli.signals import hold_stop_signals
from portfolio.cli.solve import run_job
from portfolio.common.errors import FailedCheck, InputError, Restart
from portfolio.common.files import own_descriptor
from portfolio.common.result import Status
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.streams import check_readable
from portfolio.launch.detection import Launch
from portfolio.preparation.kept import KeptProof
from portfolio.preparation.preparation import Preparation
from portfolio.query.outcome import Outcome
from portfolio.root.outputs import refuse_to_overwrite
from portfolio.settings import make_settings
from worker.data.problem import no_items


class _VerdictPrinter(Printer):
    def answer(self, outcome: Outcome) -> int:
        if isinstance(outcome.error, FailedCheck):
            self.comment(outcome.error.args[0])
            self.write(b"s NOT VERIFIED\n")
        elif outcome.status == Status.UNSAT and outcome.statistics["checked"]:
            self.comment(f"{outcome.statistics['seconds']:.2f} s, {outcome.statistics['checked_lemmas']:,} lemmas")
            self.write(b"s VERIFIED\n")
        if outcome.error and not isinstance(outcome.error, FailedCheck):
            self.complain(f"error: {outcome.error}")
        return (
            1
            if outcome.error and not isinstance(outcome.error, Restart)
            else 0
            if outcome.status == Status.UNSAT
            else RESTART
        )


def check_folder(parsed: Any, launch: Launch | None, started: float) -> NoReturn:
    hold_stop_signals()
    settings = make_settings(given_settings(parsed) | {"proof": parsed.export, "proof_format": parsed.kind})
    if settings.keeps_folder:
        raise InputError("--export names a file")

    def prepare() -> Preparation:
        check_readable(parsed.formula)
        refuse_to_overwrite(settings, parsed.formula)
        return KeptProof(
            lambda look: (read_dimacs(parsed.formula, settings.strictness, look), no_items()),
            settings,
            os.path.abspath(parsed.evidence),
        )

    is_output_binary = settings.binary_proof and own_descriptor(settings.proof or "") == 1
    run_job(prepare, settings, launch, _VerdictPrinter(False, False, is_output_binary), started)
