"""Output as the SAT Competition has it."""

import contextlib
import os
from collections.abc import Callable

import numpy as np

from portfolio.cli import process
from portfolio.common.errors import Restart, Unsupported
from portfolio.common.result import Status
from portfolio.common.wording import counted, printable
from portfolio.formula.model import Model, Notation, value_lines
from portfolio.query.outcome import Observer, Outcome
from worker.jit import IntSpan
from worker.structures.counts import Statistics

ANSWERS = {
    Status.SAT: ("SATISFIABLE", 10),
    Status.UNSAT: ("UNSATISFIABLE", 20),
    Status.UNKNOWN: ("UNKNOWN", 0),
    Status.OPTIMUM: ("OPTIMUM FOUND", 30),
}
RESTART = 75  # the exit status that asks for the same command again, as EX_TEMPFAIL does


class Printer(Observer):
    """Writes unbuffered. When the output is closed, it ends the job and stays silent."""

    def __init__(self, quiet: bool, with_models: bool, is_output_binary: bool = False) -> None:
        """A binary proof cannot hold comments, so beside one they go to standard error."""
        self._is_output_binary = is_output_binary
        self._quiet = quiet
        self._with_models = with_models
        self._has_listed = False
        self.best: Model | None = None  # of the latest `o` line
        self.closed = False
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
        if not self._quiet and self._is_output_binary:
            self.complain(f"c {text}")
        elif not self._quiet:
            self.write(f"c {printable(text)}\n".encode())

    def warning(self, text: str) -> None:
        self.complain(f"warning: {text}")

    def improved(self, cost: int, model: Model) -> None:
        self.best = model
        self.write(f"o {model.notation.sign * cost}\n".encode())

    def saved(self) -> None:
        process.tell()

    def complain(self, text: str) -> None:
        with contextlib.suppress(OSError):
            os.write(2, f"{printable(text)}\n".encode())

    def result(self, status: Status, model: Model | None = None, failed: list[int] | None = None) -> None:
        self.write(f"s {ANSWERS[status][0]}\n".encode())
        if failed is not None and self._with_models:
            self.write(" ".join(["f", *map(str, failed), "0\n"]).encode())
        for lines in model.lines() if model and self._with_models else ():
            self.write(lines)
            if self.closed:
                break

    def models(self, literals: IntSpan, notation: Notation) -> int:
        if not self._has_listed:
            self._has_listed = True
            self.result(Status.SAT)
        if self._with_models:
            lines = value_lines(np.pad(literals, ((0, 0), (0, 1))).ravel())
            self.write(notation.named(lines) if notation.names else lines)
        return 0 if self.closed else len(literals)

    def _count_models(self, statistics: Statistics) -> None:
        """Without `v` lines the count is all that was asked for, so it is printed even if comments are not."""
        rest = "there is no other" if statistics["models_complete"] else "there may be more"
        if not self._quiet or not self._with_models:
            self.write(f"c {counted(statistics['models'], 'model')}; {rest}\n".encode())

    def sum_up(self, statistics: Statistics) -> None:
        conflicts = counted(sum(worker["conflicts"] for worker in statistics["workers"]), "conflict")
        self.comment(f"{statistics['seconds']:.2f} s, {conflicts}, {counted(statistics['rounds'], 'round')}")

    def answer(self, outcome: Outcome) -> int:
        """Returns the exit status. An answer is printed even if its proof could not be written."""
        if not outcome.is_printed and outcome.is_reported:
            if "models" in outcome.statistics:
                self._count_models(outcome.statistics)
            if outcome.is_provisional:
                self.write(f"c unfinished: the least cost is at least {outcome.statistics['lower_bound']}\n".encode())
            if "workers" in outcome.statistics:
                self.sum_up(outcome.statistics)
            if not self._has_listed or outcome.status == Status.UNKNOWN:  # a list that is cut off says so
                self.result(outcome.status, outcome.model)
        if isinstance(outcome.error, Unsupported):
            self.write(b"s UNSUPPORTED\n")
        if error := outcome.error or (self.failure and f"cannot write the output: {self.failure.strerror}"):
            self.complain(f"error: {error}")
            return RESTART if isinstance(error, Restart) else 1
        return ANSWERS[outcome.status][1]
